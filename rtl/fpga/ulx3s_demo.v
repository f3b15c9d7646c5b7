`default_nettype none
// verilator lint_off TIMESCALEMOD

// A DS3994 at 50h and a DS3508 at 74h on a bare ULX3S, with emulated lamps. The gates reach no pin, since their
// feedback is emulated.
module ulx3s_demo (
    input  wire       clk_i,
    input  wire       button_n_i,    // switches both chips off
    input  wire [3:1] buttons_i,
    output wire [5:1] leds_o,
    output wire       led_ready_o,
    output wire       led_fault_o,
    output wire       esp32_gpio0_o,
    // The header
    input  wire       scl_i,
    inout  wire       sda_io,
    inout  wire       fault_n_io,    // read back for its LED
    inout  wire       lsync_io,
    inout  wire       psync_io
);
  localparam integer CLK_HZ = 25_000_000;

  wire [3:0]  ga, gb, lit, regulated, overvoltage;
  wire [11:0] bright_mv;
  wire [63:0] codes;
  wire        unused_codes = &codes[63:8];

  // The factory contents except for POSCR = 2, which dims at 167 Hz
  ds3994_dropin #(.CLK_HZ(CLK_HZ), .EEPROM(128'h21_43_65_77_20_0C_00_00_00_00_00_00_00_00_00_00)) u_ccfl (
      .clk_i            (clk_i),
      .scl_i            (scl_i),
      .sda_io           (sda_io),
      .a0_i             (1'b0),
      .fault_n_o        (fault_n_io),
      .lsync_io         (lsync_io),
      .psync_io         (psync_io),
      .posc_i           (1'b0),
      .ga_o             (ga),
      .gb_o             (gb),
      .vcc_ok_i         (button_n_i),
      .svm_ok_i         (1'b1),
      .bright_mv_i      (bright_mv),
      .lcm_lit_i        (lit),
      .lcm_regulated_i  (regulated),
      .lcm_overcurrent_i(4'b0000),
      .ovd_i            (overvoltage)
  );

  ds3508_dropin #(.CLK_HZ(CLK_HZ)) u_gamma (
      .clk_i   (clk_i),
      .scl_i   (scl_i),
      .sda_io  (sda_io),
      .a0_i    (1'b0),
      .vcc_ok_i(button_n_i),
      .ready_o (led_ready_o),
      .codes_o (codes)
  );

  paneltwin_demo_panel #(.CLK_HZ(CLK_HZ)) u_panel (
      .clk_i        (clk_i),
      .on_i         (button_n_i),
      .buttons_i    (buttons_i),
      .leds_o       (leds_o),
      .ga_i         (ga),
      .gb_i         (gb),
      .lit_o        (lit),
      .regulated_o  (regulated),
      .overvoltage_o(overvoltage),
      .bright_mv_o  (bright_mv),
      .gamma_ready_i(led_ready_o),
      .gm1_i        (codes[7:0])
  );

  assign led_fault_o   = !fault_n_io;
  assign esp32_gpio0_o = 1'b1;  // low would send the board's ESP32 into its boot loader
endmodule

`default_nettype wire
