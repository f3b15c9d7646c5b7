`default_nettype none
// verilator lint_off TIMESCALEMOD

// The two chips on a bare iCEBreaker, with emulated lamps. The gates reach no pin, since their feedback is emulated.
module icebreaker_demo #(
    parameter integer COMPARATOR_FILTER_NS = 500
) (
    input  wire       clk_i,
    input  wire       button_n_i,  // switches both chips off
    input  wire [3:1] buttons_i,   // open lamp 1; make lamp 2 arc; step BRIGHT
    output wire       led_red_n_o,
    output wire       led_green_n_o,
    output wire [5:1] leds_o,      // the four lamps, and GM1's code as brightness
    // Host
    input  wire       scl_i,
    inout  wire       sda_io,
    // Flash
    output wire       flash_cs_n_o,
    output wire       flash_sck_o,
    output wire       flash_mosi_o,
    input  wire       flash_miso_i,
    output wire       flash_wp_n_o,
    output wire       flash_hold_n_o
);
  wire rst, foreign, flash_failed, flash_in_use, sda_pull, gate_oe, fault, gamma_ready;
  wire [3:0] ga, gb, lit, regulated, overvoltage;
  wire [11:0] comparators;
  wire [11:0] bright_mv;
  wire [63:0] codes;
  wire unused_codes = &codes[63:8];

  paneltwin_panel_chips u_chips (
      .clk_i(clk_i), .rst_o(rst), .off_i(!button_n_i), .foreign_o(foreign),
      .flash_failed_o(flash_failed), .flash_in_use_o(flash_in_use),
      .scl_i(scl_i), .sda_i(sda_io), .sda_pull_o(sda_pull),
      .svm_ok_i(1'b1), .bright_mv_i(bright_mv),
      .lcm_lit_i(lit), .lcm_regulated_i(regulated), .lcm_overcurrent_i(4'b0000), .ovd_i(overvoltage),
      .ga_o(ga), .gb_o(gb), .gate_oe_o(gate_oe), .fault_o(fault),
      .gamma_ready_o(gamma_ready), .codes_o(codes),
      .flash_cs_n_o(flash_cs_n_o), .flash_sck_o(flash_sck_o), .flash_mosi_o(flash_mosi_o), .flash_miso_i(flash_miso_i)
  );

  paneltwin_demo_panel u_panel (
      .clk_i(clk_i), .on_i(gate_oe), .buttons_i(buttons_i), .leds_o(leds_o),
      .ga_i(ga), .gb_i(gb), .lit_o(comparators[3:0]), .regulated_o(comparators[7:4]), .overvoltage_o(comparators[11:8]),
      .bright_mv_o(bright_mv), .gamma_ready_i(gamma_ready), .gm1_i(codes[7:0])
  );

  paneltwin_comparator_filter #(.FILTER_NS(COMPARATOR_FILTER_NS), .WIDTH(12)) u_filter (
      .clk_i(clk_i), .rst_i(rst), .comparators_i(comparators), .filtered_o({overvoltage, regulated, lit})
  );

  paneltwin_icebreaker_leds u_leds (
      .clk_i(clk_i), .rst_i(rst), .loaded_i(gate_oe), .fault_i(fault), .foreign_i(foreign),
      .flash_failed_i(flash_failed), .flash_in_use_i(flash_in_use), .red_n_o(led_red_n_o), .green_n_o(led_green_n_o)
  );

  assign sda_io         = sda_pull ? 1'b0 : 1'bz;
  assign flash_wp_n_o   = 1'b1;
  assign flash_hold_n_o = 1'b1;
endmodule

`default_nettype wire
