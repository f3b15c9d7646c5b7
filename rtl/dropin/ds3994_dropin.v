`default_nettype none
// verilator lint_off TIMESCALEMOD

// A whole DS3994 behind its pins: ds3994_embedded and the tri-state pads.
//
// The gates float until the EEPROM is loaded and while vcc_ok_i is low, even with no clock. Resistors must hold the
// MOSFETs off.
module ds3994_dropin #(
    parameter integer CLK_HZ               = 12_000_000,
    parameter integer R_LOSC               = 32_000,  // ohms
    parameter integer R_POSC               = 24_000,  // ohms
    parameter [127:0] EEPROM               = 128'h21_43_65_77_20_08_00_00_00_00_00_00_00_00_00_00,  // F0h to FFh
    parameter integer PHASE_DEGREES        = 90,
    parameter integer WRITE_US             = 20_000,
    parameter integer QUIET_US             = 50_000,
    parameter integer TIMEOUT_SHIFT        = 0,
    parameter integer EXTRA_PROTECTION     = 1,
    parameter integer COMPARATOR_FILTER_NS = 500  // 0 turns the filter off
) (
    input  wire        clk_i,
    // Digital pins. In a group of four, bit 0 is channel 1.
    input  wire        scl_i,
    inout  wire        sda_io,
    input  wire        a0_i,
    output wire        fault_n_o,          // open drain
    inout  wire        lsync_io,
    inout  wire        psync_io,
    input  wire        posc_i,
    output wire [3:0]  ga_o,
    output wire [3:0]  gb_o,
    // In place of the analog pins
    input  wire        vcc_ok_i,
    input  wire        svm_ok_i,
    input  wire [11:0] bright_mv_i,
    input  wire [3:0]  lcm_lit_i,          // LCM over 0.4 V
    input  wire [3:0]  lcm_regulated_i,    // LCM over 1.0 V
    input  wire [3:0]  lcm_overcurrent_i,  // LCM over 2.0 V
    input  wire [3:0]  ovd_i               // OVD over 1.0 V
);
  wire       sda_pull, fault_n, lsync, lsync_oe, psync, psync_oe, gate_oe;
  wire [3:0] ga, gb;

  ds3994_embedded #(
      .CLK_HZ(CLK_HZ), .R_LOSC(R_LOSC), .R_POSC(R_POSC), .EEPROM(EEPROM), .PHASE_DEGREES(PHASE_DEGREES),
      .WRITE_US(WRITE_US), .QUIET_US(QUIET_US), .TIMEOUT_SHIFT(TIMEOUT_SHIFT), .EXTRA_PROTECTION(EXTRA_PROTECTION),
      .COMPARATOR_FILTER_NS(COMPARATOR_FILTER_NS)
  ) u_core (
      .clk_i            (clk_i),
      .scl_i            (scl_i),
      .sda_i            (sda_io),
      .sda_pull_o       (sda_pull),
      .a0_i             (a0_i),
      .fault_n_o        (fault_n),
      .lsync_i          (lsync_io),
      .lsync_o          (lsync),
      .lsync_oe_o       (lsync_oe),
      .psync_i          (psync_io),
      .psync_o          (psync),
      .psync_oe_o       (psync_oe),
      .posc_i           (posc_i),
      .ga_o             (ga),
      .gb_o             (gb),
      .gate_oe_o        (gate_oe),
      .vcc_ok_i         (vcc_ok_i),
      .svm_ok_i         (svm_ok_i),
      .bright_mv_i      (bright_mv_i),
      .lcm_lit_i        (lcm_lit_i),
      .lcm_regulated_i  (lcm_regulated_i),
      .lcm_overcurrent_i(lcm_overcurrent_i),
      .ovd_i            (ovd_i)
  );

  paneltwin_ccfl_pads u_pads (
      .sda_pull_i(sda_pull),
      .fault_n_i (fault_n),
      .lsync_i   (lsync),
      .lsync_oe_i(lsync_oe),
      .psync_i   (psync),
      .psync_oe_i(psync_oe),
      .ga_i      (ga),
      .gb_i      (gb),
      .gate_oe_i (gate_oe),
      .sda_io    (sda_io),
      .fault_n_o (fault_n_o),
      .lsync_io  (lsync_io),
      .psync_io  (psync_io),
      .ga_o      (ga_o),
      .gb_o      (gb_o)
  );

`ifdef PANELTWIN_CONTROLLER_DROPIN_PROBE  // in a simulation: the monitor that attach() reads
  `PANELTWIN_CONTROLLER_DROPIN_PROBE
`endif
endmodule

`default_nettype wire
