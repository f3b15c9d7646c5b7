`default_nettype none
// verilator lint_off TIMESCALEMOD

// The iCEBreaker as a DS3994 and a DS3508, for a real analog front end. Read docs/fpga.md before wiring one.
//
// On a V1.1a board, first cut the jumpers J4, J5 and J6. They join pins 39 to 41 to an RGB LED with no resistors.
//
// The gate pins are active high regardless of IGO. They float until the EEPROM is loaded, while the button is down and
// when the clock stops. Resistors must hold the MOSFETs off.
module icebreaker #(
    parameter integer R_LOSC               = 32_000,  // ohms: 50 kHz
    parameter integer R_POSC               = 24_000,  // 167 Hz with POSCR = 2
    parameter integer COMPARATOR_FILTER_NS = 500
) (
    input  wire       clk_i,
    input  wire       button_n_i,
    output wire       led_red_n_o,
    output wire       led_green_n_o,
    // Host
    input  wire       scl_i,
    inout  wire       sda_io,
    input  wire       bright_i,
    output wire       fault_n_o,
    // Inverters; bit 0 is channel 1
    output wire [3:0] ga_o,
    output wire [3:0] gb_o,
    input  wire [3:0] lcm_window_i,     // LCM between 0.4 V and 2.0 V
    input  wire [3:0] lcm_regulated_i,  // LCM over 1.0 V
    input  wire [3:0] ovd_i,
    input  wire       svm_ok_i,
    // Gamma DAC
    output wire       dac_scl_o,
    output wire       dac_sda_o,
    // Flash
    output wire       flash_cs_n_o,
    output wire       flash_sck_o,
    output wire       flash_mosi_o,
    input  wire       flash_miso_i,
    output wire       flash_wp_n_o,
    output wire       flash_hold_n_o
);
  wire rst, foreign, flash_failed, flash_in_use, sda_pull, gate_oe, fault, gamma_ready, dac_scl_pull, dac_sda_pull;
  wire internal_clk, clock_ok, supplied;
  wire [3:0] chip_ga, chip_gb, ga, gb, lit, regulated, overcurrent, overvoltage;
  wire [11:0] bright_mv;
  wire [63:0] codes;

  paneltwin_bright_meter u_bright (.clk_i(clk_i), .rst_i(rst), .pwm_i(bright_i), .millivolts_o(bright_mv));

  paneltwin_lcm_decoder #(.FILTER_NS(COMPARATOR_FILTER_NS), .R_LOSC(R_LOSC)) u_lcm (
      .clk_i(clk_i), .rst_i(rst), .window_i(lcm_window_i), .regulated_i(lcm_regulated_i),
      .lit_o(lit), .regulated_o(regulated), .overcurrent_o(overcurrent)
  );

  paneltwin_comparator_filter #(.FILTER_NS(COMPARATOR_FILTER_NS)) u_ovd_filter (
      .clk_i(clk_i), .rst_i(rst), .comparators_i(ovd_i), .filtered_o(overvoltage)
  );

  // The FPGA's own oscillator, at 12 MHz. To the chips, a lost clock is a loss of VCC.
  SB_HFOSC #(.CLKHF_DIV("0b10")) u_oscillator (.CLKHFPU(1'b1), .CLKHFEN(1'b1), .CLKHF(internal_clk));

  paneltwin_clock_watchdog u_watchdog (.clk_i(clk_i), .reference_clk_i(internal_clk), .ok_o(clock_ok));

  wire vcc_ok = button_n_i && clock_ok;

  paneltwin_panel_chips #(.R_LOSC(R_LOSC), .R_POSC(R_POSC)) u_chips (
      .clk_i(clk_i), .rst_o(rst), .off_i(!vcc_ok), .foreign_o(foreign),
      .flash_failed_o(flash_failed), .flash_in_use_o(flash_in_use),
      .scl_i(scl_i), .sda_i(sda_io), .sda_pull_o(sda_pull), .svm_ok_i(svm_ok_i), .bright_mv_i(bright_mv),
      .lcm_lit_i(lit), .lcm_regulated_i(regulated), .lcm_overcurrent_i(overcurrent), .ovd_i(overvoltage),
      .ga_o(chip_ga), .gb_o(chip_gb), .gate_oe_o(gate_oe), .fault_o(fault),
      .gamma_ready_o(gamma_ready), .codes_o(codes),
      .flash_cs_n_o(flash_cs_n_o), .flash_sck_o(flash_sck_o), .flash_mosi_o(flash_mosi_o), .flash_miso_i(flash_miso_i)
  );

  paneltwin_gate_polarity u_polarity (.clk_i(clk_i), .ga_i(chip_ga), .gb_i(chip_gb), .ga_o(ga), .gb_o(gb));

  paneltwin_gate_enable u_gate_enable (.clk_i(clk_i), .vcc_ok_i(vcc_ok), .enable_o(supplied));

  paneltwin_gamma_dac_port u_dac (
      .clk_i(clk_i), .run_i(gamma_ready), .codes_i(codes), .scl_pull_o(dac_scl_pull), .sda_pull_o(dac_sda_pull)
  );

  paneltwin_icebreaker_leds u_leds (
      .clk_i(clk_i), .rst_i(rst), .loaded_i(gate_oe), .fault_i(fault), .foreign_i(foreign),
      .flash_failed_i(flash_failed), .flash_in_use_i(flash_in_use), .red_n_o(led_red_n_o), .green_n_o(led_green_n_o)
  );

  assign ga_o      = gate_oe && supplied ? ga : 4'bzzzz;
  assign gb_o      = gate_oe && supplied ? gb : 4'bzzzz;
  assign sda_io    = sda_pull ? 1'b0 : 1'bz;
  assign fault_n_o = fault ? 1'b0 : 1'bz;
  assign dac_scl_o = dac_scl_pull ? 1'b0 : 1'bz;
  assign dac_sda_o = dac_sda_pull ? 1'b0 : 1'bz;

  assign flash_wp_n_o   = 1'b1;
  assign flash_hold_n_o = 1'b1;
endmodule

`default_nettype wire
