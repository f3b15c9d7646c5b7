`default_nettype none
// verilator lint_off TIMESCALEMOD

// A whole DS3984 with no tri-state: the core with a power-on reset, an EEPROM, the two oscillator resistors and a
// filter for the comparators. A low vcc_ok_i takes gate_oe_o low with no clock.
module ds3984_embedded #(
    parameter integer CLK_HZ               = 12_000_000,
    parameter integer R_LOSC               = 32_000,  // ohms
    parameter integer R_POSC               = 24_000,  // ohms
    parameter [127:0] EEPROM               = 128'h21_43_65_77_00_08_00_00_00_00_00_00_00_00_00_00,  // F0h to FFh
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
    input  wire        sda_i,
    output wire        sda_pull_o,         // 1 pulls SDA low
    input  wire        a0_i,
    output wire        fault_n_o,
    input  wire        lsync_i,
    output wire        lsync_o,
    output wire        lsync_oe_o,
    input  wire        psync_i,
    output wire        psync_o,
    output wire        psync_oe_o,
    input  wire        posc_i,
    output wire [3:0]  ga_o,
    output wire [3:0]  gb_o,
    output wire        gate_oe_o,          // while it is low, hold the MOSFETs off regardless of ga_o and gb_o
    // In place of the analog pins
    input  wire        vcc_ok_i,
    input  wire        svm_ok_i,
    input  wire [11:0] bright_mv_i,
    input  wire [3:0]  lcm_lit_i,          // LCM over 0.4 V
    input  wire [3:0]  lcm_regulated_i,    // LCM over 1.0 V
    input  wire [3:0]  lcm_overcurrent_i,  // LCM over 2.0 V
    input  wire [3:0]  ovd_i               // OVD over 1.0 V
);
  // The core's other ports, under their own names, so that a testbench can treat this module as a core
  wire        rst_i, nv_rst_o, nv_write_o, nv_commit_o, lamp_lock_o, ramp_start_o;
  wire        nv_ready_i = 1'b1;
  wire [3:0]  nv_addr_o;
  wire [7:0]  nv_rdata_i, nv_wdata_o;
  wire [9:0]  ramp_o;
  wire [11:0] state_o;
  wire [16:0] r_losc_i = R_LOSC[16:0];
  wire [15:0] r_posc_i = R_POSC[15:0];
  wire        unused_status = &{lamp_lock_o, ramp_start_o, ramp_o, state_o};

  wire       sda_pull, fault_n, lsync, lsync_oe, psync, psync_oe, gate_oe;
  wire [3:0] ga, gb, lit, regulated, overcurrent, overvoltage;

  paneltwin_comparator_filter #(.CLK_HZ(CLK_HZ), .FILTER_NS(COMPARATOR_FILTER_NS), .WIDTH(16)) u_filter (
      .clk_i        (clk_i),
      .rst_i        (rst_i),
      .comparators_i({ovd_i, lcm_overcurrent_i, lcm_regulated_i, lcm_lit_i}),
      .filtered_o   ({overvoltage, overcurrent, regulated, lit})
  );

  ds3984 #(
      .CLK_HZ(CLK_HZ), .PHASE_DEGREES(PHASE_DEGREES), .WRITE_US(WRITE_US), .QUIET_US(QUIET_US),
      .TIMEOUT_SHIFT(TIMEOUT_SHIFT), .EXTRA_PROTECTION(EXTRA_PROTECTION)
  ) u_core (
      .clk_i            (clk_i),
      .rst_i            (rst_i),
      .vcc_ok_i         (vcc_ok_i),
      .svm_ok_i         (svm_ok_i),
      .a0_i             (a0_i),
      .scl_i            (scl_i),
      .sda_i            (sda_i),
      .sda_pull_o       (sda_pull),
      .r_losc_i         (r_losc_i),
      .lsync_i          (lsync_i),
      .lsync_o          (lsync),
      .lsync_oe_o       (lsync_oe),
      .lamp_lock_o      (lamp_lock_o),
      .r_posc_i         (r_posc_i),
      .bright_mv_i      (bright_mv_i),
      .posc_i           (posc_i),
      .psync_i          (psync_i),
      .psync_o          (psync),
      .psync_oe_o       (psync_oe),
      .ramp_o           (ramp_o),
      .ramp_start_o     (ramp_start_o),
      .lcm_lit_i        (lit),
      .lcm_regulated_i  (regulated),
      .lcm_overcurrent_i(overcurrent),
      .ovd_i            (overvoltage),
      .ga_o             (ga),
      .gb_o             (gb),
      .gate_oe_o        (gate_oe),
      .fault_n_o        (fault_n),
      .state_o          (state_o),
      .nv_rst_o         (nv_rst_o),
      .nv_ready_i       (nv_ready_i),
      .nv_addr_o        (nv_addr_o),
      .nv_rdata_i       (nv_rdata_i),
      .nv_write_o       (nv_write_o),
      .nv_wdata_o       (nv_wdata_o),
      .nv_commit_o      (nv_commit_o)
  );

  paneltwin_ccfl_support #(.R_LOSC(R_LOSC), .R_POSC(R_POSC), .EEPROM(EEPROM)) u_support (
      .clk_i      (clk_i),
      .rst_o      (rst_i),
      .vcc_ok_i   (vcc_ok_i),
      .nv_rst_i   (nv_rst_o),
      .nv_addr_i  (nv_addr_o),
      .nv_rdata_o (nv_rdata_i),
      .nv_write_i (nv_write_o),
      .nv_wdata_i (nv_wdata_o),
      .nv_commit_i(nv_commit_o),
      .sda_pull_i (sda_pull),
      .fault_n_i  (fault_n),
      .lsync_i    (lsync),
      .lsync_oe_i (lsync_oe),
      .psync_i    (psync),
      .psync_oe_i (psync_oe),
      .ga_i       (ga),
      .gb_i       (gb),
      .gate_oe_i  (gate_oe),
      .sda_pull_o (sda_pull_o),
      .fault_n_o  (fault_n_o),
      .lsync_o    (lsync_o),
      .lsync_oe_o (lsync_oe_o),
      .psync_o    (psync_o),
      .psync_oe_o (psync_oe_o),
      .ga_o       (ga_o),
      .gb_o       (gb_o),
      .gate_oe_o  (gate_oe_o)
  );

`ifdef PANELTWIN_CONTROLLER_EMBEDDED_PROBE  // in a simulation: the monitor that attach() reads
  `PANELTWIN_CONTROLLER_EMBEDDED_PROBE
`endif
endmodule

`default_nettype wire
