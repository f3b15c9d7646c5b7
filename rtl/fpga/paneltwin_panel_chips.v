`default_nettype none
// verilator lint_off TIMESCALEMOD

// Shared by both iCEBreaker tops: a DS3994 at 50h and a DS3508 at 74h on one bus, with their EEPROMs in the flash.
module paneltwin_panel_chips #(
    parameter integer R_LOSC = 32_000,  // ohms
    parameter integer R_POSC = 24_000
) (
    input  wire        clk_i,              // 12 MHz
    output wire        rst_o,              // after configuration
    input  wire        off_i,              // acts on both chips like a loss of VCC
    output wire        foreign_o,          // the flash holds a newer format, and the chips stay off
    output wire        flash_failed_o,     // flash writes fail
    // Bus
    input  wire        scl_i,
    input  wire        sda_i,
    output wire        sda_pull_o,
    // DS3994
    input  wire        svm_ok_i,
    input  wire [11:0] bright_mv_i,
    input  wire [3:0]  lcm_lit_i,
    input  wire [3:0]  lcm_regulated_i,
    input  wire [3:0]  lcm_overcurrent_i,
    input  wire [3:0]  ovd_i,
    output wire [3:0]  ga_o,
    output wire [3:0]  gb_o,
    output wire        gate_oe_o,
    output wire        fault_o,
    // DS3508
    output wire        gamma_ready_o,
    output wire [63:0] codes_o,
    // Flash
    output wire        flash_in_use_o,
    output wire        flash_cs_n_o,
    output wire        flash_sck_o,
    output wire        flash_mosi_o,
    input  wire        flash_miso_i
);
  paneltwin_power_on_reset u_reset (.clk_i(clk_i), .rst_o(rst_o));

  wire ccfl_rst, ccfl_ready, ccfl_write, ccfl_commit, ccfl_pull, fault_n;
  wire gamma_rst, gamma_ready, gamma_write, gamma_commit, gamma_pull;
  wire [3:0] ccfl_addr;
  wire [2:0] gamma_addr;
  wire [7:0] ccfl_rdata, ccfl_wdata, gamma_rdata, gamma_wdata;
  wire [5:0] unused_sync;
  wire [9:0] unused_ramp;
  wire [11:0] unused_state;

  assign sda_pull_o = ccfl_pull || gamma_pull;
  assign fault_o    = gate_oe_o && !fault_n;

  ds3994 u_ccfl (
      .clk_i(clk_i), .rst_i(rst_o), .vcc_ok_i(!off_i), .svm_ok_i(svm_ok_i),
      .a0_i(1'b0), .scl_i(scl_i), .sda_i(sda_i), .sda_pull_o(ccfl_pull),
      .r_losc_i(R_LOSC[16:0]), .lsync_i(1'b0), .lsync_o(unused_sync[0]), .lsync_oe_o(unused_sync[1]),
      .lamp_lock_o(unused_sync[2]),
      .r_posc_i(R_POSC[15:0]), .bright_mv_i(bright_mv_i), .posc_i(1'b0), .psync_i(1'b0), .psync_o(unused_sync[3]),
      .psync_oe_o(unused_sync[4]), .ramp_o(unused_ramp), .ramp_start_o(unused_sync[5]),
      .lcm_lit_i(lcm_lit_i), .lcm_regulated_i(lcm_regulated_i), .lcm_overcurrent_i(lcm_overcurrent_i), .ovd_i(ovd_i),
      .ga_o(ga_o), .gb_o(gb_o), .gate_oe_o(gate_oe_o), .fault_n_o(fault_n), .state_o(unused_state),
      .nv_rst_o(ccfl_rst), .nv_ready_i(ccfl_ready), .nv_addr_o(ccfl_addr), .nv_rdata_i(ccfl_rdata),
      .nv_write_o(ccfl_write), .nv_wdata_o(ccfl_wdata), .nv_commit_o(ccfl_commit)
  );

  ds3508 u_gamma (
      .clk_i(clk_i), .rst_i(rst_o), .vcc_ok_i(!off_i),
      .a0_i(1'b0), .scl_i(scl_i), .sda_i(sda_i), .sda_pull_o(gamma_pull), .ready_o(gamma_ready_o), .codes_o(codes_o),
      .nv_rst_o(gamma_rst), .nv_ready_i(gamma_ready), .nv_addr_o(gamma_addr), .nv_rdata_i(gamma_rdata),
      .nv_write_o(gamma_write), .nv_wdata_o(gamma_wdata), .nv_commit_o(gamma_commit)
  );

  paneltwin_flash_eeprom u_eeprom (
      .clk_i(clk_i), .rst_i(rst_o), .foreign_o(foreign_o), .failed_o(flash_failed_o), .in_use_o(flash_in_use_o),
      .ccfl_rst_i(ccfl_rst), .ccfl_ready_o(ccfl_ready), .ccfl_addr_i(ccfl_addr), .ccfl_rdata_o(ccfl_rdata),
      .ccfl_write_i(ccfl_write), .ccfl_wdata_i(ccfl_wdata), .ccfl_commit_i(ccfl_commit),
      .gamma_rst_i(gamma_rst), .gamma_ready_o(gamma_ready), .gamma_addr_i(gamma_addr), .gamma_rdata_o(gamma_rdata),
      .gamma_write_i(gamma_write), .gamma_wdata_i(gamma_wdata), .gamma_commit_i(gamma_commit),
      .cs_n_o(flash_cs_n_o), .sck_o(flash_sck_o), .mosi_o(flash_mosi_o), .miso_i(flash_miso_i)
  );
endmodule

`default_nettype wire
