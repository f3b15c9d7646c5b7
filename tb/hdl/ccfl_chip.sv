// A DS3994 or DS3984 as it is packaged: the core, with the EEPROM cells and supply monitors that the
// silicon has beside it. It logs every change at the core's ports.
module ccfl_chip #(
    parameter integer INDEX         = 0,  // A0
    parameter integer PART          = 3994,
    parameter integer CLK_HZ        = 12_000_000,
    parameter integer PHASE_DEGREES = 90,
    parameter integer WRITE_US      = 20_000,
    parameter integer QUIET_US      = 50_000,
    parameter integer TIMEOUT_SHIFT = 0,
    parameter integer EXTRA_PROTECTION = 1
) (
    input  wire                   clk_i,
    input  wire                   changed_i,
    input  wire [64*SETTINGS-1:0] settings_i,
    input  wire [63:0]            tick_i,
    // Shared lines
    input  wire                   scl_i,
    input  wire                   sda_i,
    input  wire                   lsync_i,
    input  wire                   psync_i,
    input  wire                   posc_i,
    output wire ccfl_status_t     status_o,
    // Channels
    output wire [3:0]             ga_o,
    output wire [3:0]             gb_o,
    input  wire [15:0]            sensed_i  // four channels each of: overvoltage, overcurrent, regulated, lit
);
  wire vcc_ok_i, sda_pull_o, fault_n_o, lsync_o, lsync_oe_o, psync_o, psync_oe_o;
  wire svm_ok_i, gate_oe_o, ramp_start_o, lamp_lock_o, nv_rst, nv_write, nv_commit;
  wire [3:0] nv_addr;
  wire [3:0] lcm_lit_i, lcm_regulated_i, lcm_overcurrent_i, ovd_i;
  wire [7:0] nv_rdata, nv_wdata;
  wire [11:0] state;
  reg [16:0] r_losc_q = 0;
  reg [15:0] r_posc_q = 0;
  reg [11:0] bright_mv_i = 0;
  reg report_q = 1'b0;

  supply_monitor #(.FIRST(SET_VCC), .THRESHOLD(SET_V_UVLO + INDEX), .HYSTERESIS(0.1)) u_uvlo (
      .clk_i, .changed_i, .settings_i, .ok_o(vcc_ok_i)
  );
  supply_monitor #(.FIRST(SET_SVM), .THRESHOLD(SET_V_SVMT + INDEX), .HYSTERESIS(PART == 3994 ? 0.15 : 0.05)) u_svm (
      .clk_i, .changed_i, .settings_i, .ok_o(svm_ok_i)
  );

  eeprom #(.ROW_BITS(3), .FIRST(SET_CCFL_EEPROM + 2 * INDEX)) u_eeprom (
      .clk_i, .settings_i, .tick_i, .rst_i(nv_rst), .addr_i(nv_addr), .rdata_o(nv_rdata),
      .write_i(nv_write), .wdata_i(nv_wdata), .commit_i(nv_commit)
  );

`define CONTROLLER(part) part #( \
      .CLK_HZ(CLK_HZ), .PHASE_DEGREES(PHASE_DEGREES), .WRITE_US(WRITE_US), .QUIET_US(QUIET_US), \
      .TIMEOUT_SHIFT(TIMEOUT_SHIFT), .EXTRA_PROTECTION(EXTRA_PROTECTION) \
  ) u_chip ( \
      .clk_i, .rst_i(1'b0), .vcc_ok_i, .svm_ok_i, .a0_i(INDEX[0]), .scl_i, .sda_i, .sda_pull_o, \
      .r_losc_i(r_losc_q), .lsync_i, .lsync_o, .lsync_oe_o, .lamp_lock_o, \
      .r_posc_i(r_posc_q), .bright_mv_i, .posc_i, .psync_i, .psync_o, .psync_oe_o, \
      .ramp_o(), .ramp_start_o, \
      .lcm_lit_i, .lcm_regulated_i, .lcm_overcurrent_i, .ovd_i, .ga_o, .gb_o, .gate_oe_o, .fault_n_o, \
      .state_o(state), .nv_rst_o(nv_rst), .nv_ready_i(1'b1), .nv_addr_o(nv_addr), .nv_rdata_i(nv_rdata), \
      .nv_write_o(nv_write), .nv_wdata_o(nv_wdata), .nv_commit_o(nv_commit) \
  );

  if (PART == 3994) begin : g_ds3994
    `CONTROLLER(ds3994)
  end else begin : g_ds3984
    `CONTROLLER(ds3984)
  end

  assign {ovd_i, lcm_overcurrent_i, lcm_regulated_i, lcm_lit_i} = sensed_i;
  assign status_o = {vcc_ok_i, sda_pull_o, !fault_n_o, lsync_oe_o, lsync_o, psync_oe_o, psync_o, gate_oe_o, report_q};

  function automatic integer clamp(input real value, input integer maximum);
    clamp = value >= maximum ? maximum : value <= 0.0 ? 0 : $rtoi(value + 0.5);
  endfunction

  paneltwin_monitor #(.SITE(INDEX), .ROW_BITS(3)) u_monitor (
      .clk_i, .clear_i(1'b0), .tick_i, .status_i(64'd0),
      .pins_i(`TWIN_PINS), .state_i(state), .ready_i(1'b0), .codes_i(64'd0),
      .nv_rst_i(nv_rst), .nv_ready_i(1'b1), .nv_addr_i(nv_addr), .nv_rdata_i(nv_rdata), .nv_write_i(nv_write),
      .nv_wdata_i(nv_wdata), .nv_commit_i(nv_commit), .loading_o()
  );

  reg last_lsync = 1'b0;
  integer since_report = 0;

  always @(posedge clk_i) begin
    report_q <= 1'b0;
    since_report = since_report + 1;
    if (since_report >= CLK_HZ / 10_000 || (lsync_o && !last_lsync && !tick_i[63])) begin
      report_q <= 1'b1;
      since_report = 0;
    end

    last_lsync = lsync_o && !tick_i[63];

    if (changed_i) begin
      // A fast oscillator is modelled as a smaller resistor.
      r_losc_q    <= 17'(clamp(`TWIN_SETTING(SET_R_LOSC) / (1.0 + `TWIN_SETTING(SET_LOSC_ERROR + INDEX) / 100.0), 131_071));
      r_posc_q    <= 16'(clamp(`TWIN_SETTING(SET_R_POSC) / (1.0 + `TWIN_SETTING(SET_POSC_ERROR + INDEX) / 100.0), 65_535));
      bright_mv_i <= 12'(clamp(`TWIN_SETTING(SET_BRIGHT) * 1000.0, 4095));
    end
  end
endmodule
