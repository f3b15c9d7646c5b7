// verilator lint_off TIMESCALEMOD

// Connects paneltwin_monitor to a chip in any top. Each chip and socket instantiates it through a macro of
// paneltwin_layout.sv, and it is idle until `attach` enables it.
//
// A Panel's board is known to be correct. Other tops are not, so the probe also checks the clock, and ports for X or Z.
module paneltwin_probe import paneltwin_layout::*; #(
    parameter integer SITE     = 0,
    parameter integer ROW_BITS = 3
) (
    input wire              clk_i,
    input wire              rst_i,
    input wire              vcc_ok_i,
    input wire              scl_i,
    input wire              sda_i,
    input wire              sda_pull_o,
    input wire [33:0]       straps_i,      // R_POSC, R_LOSC, A0
    input wire [3:0]        pad_faults_i,  // 0, or a key of paneltwin_tb.ports.probe._PAD_FAULTS
    input wire [63:0]       pins_i,
    input wire [11:0]       state_i,
    input wire              ready_i,
    input wire [63:0]       codes_i,
    input wire              nv_rst_o,
    input wire              nv_ready_i,
    input wire [ROW_BITS:0] nv_addr_o,
    input wire [7:0]        nv_rdata_i,
    input wire              nv_write_o,
    input wire [7:0]        nv_wdata_o,
    input wire              nv_commit_o
);
  // As paneltwin_models.pins.CcflPin
  localparam [63:0] GATES = 64'hFF, OUTPUTS = 64'hFFFF, VCC_OK = 64'd1 << 32;
  localparam integer GATE_OE = 8, FAULT_N = 9, LSYNC_OE = 11, PSYNC_OE = 13;
  localparam [0:0] IS_CONTROLLER = SITE < 2;

  // Python writes these. It restarts the probe by writing -1 to `tick`.
  reg        enabled = 1'b0;
  reg [63:0] tick = -1;
  reg        restarting = 1'b0;  // the testbench holds the core in reset from the inside
  reg        inverting_drivers = 1'b0;

  // The outputs are meaningless until LEAD_IN clocks after the first reset, and are logged as idle.

  reg [LEAD_IN-1:0] since_reset_q = 0;

  wire loading;
  wire is_held    = rst_i === 1'b1 || restarting;
  wire in_reset   = is_held || vcc_ok_i === 1'b0;
  wire was_reset  = since_reset_q[0];
  wire is_valid   = since_reset_q[LEAD_IN-1];
  wire is_blocked = is_held || (loading && nv_ready_i !== 1'b1);  // acts as a low VCC
  wire has_vcc    = was_reset && vcc_ok_i === 1'b1;

  // Two-state copies, in which X and Z are 0
  bit [63:0] pins, status;
  bit [11:0] state;
  bit [7:0]  mosfets;
  bit        ready;

  wire [63:0] idle_pins = (pins_i & ~OUTPUTS) | 64'(IS_CONTROLLER) << FAULT_N;

  assign pins    = (is_valid ? pins_i : idle_pins) & (has_vcc ? ~64'd0 : ~VCC_OK);
  assign state   = is_valid ? state_i : 12'd0;
  assign ready   = is_valid && ready_i;
  assign mosfets = pins[GATE_OE] ? pins[7:0] ^ {8{inverting_drivers}} : 8'h00;

  // Bits 22 to 0 are this chip's share of paneltwin_tb.board.layout.Line, as if it had the first site of its kind.
  assign status = {
    1'b0, ^straps_i === 1'bx, straps_i, is_blocked, is_valid ? pad_faults_i : 4'd0,
    mosfets[7:4] & mosfets[3:0], 2'd0, pins[PSYNC_OE], 2'd0, pins[LSYNC_OE], IS_CONTROLLER && !pins[FAULT_N],
    1'd0, ready, 3'd0, has_vcc, 3'd0, is_valid && sda_pull_o, sda_i, scl_i
  };

  paneltwin_monitor #(.SITE(SITE), .ROW_BITS(ROW_BITS)) u_monitor (
      .clk_i, .clear_i(enabled && tick[63]), .tick_i(tick), .status_i(status), .pins_i(pins), .state_i(state),
      .ready_i(ready), .codes_i,
      .nv_rst_i(nv_rst_o && (in_reset || was_reset)), .nv_ready_i, .nv_addr_i(nv_addr_o), .nv_rdata_i,
      .nv_write_i(nv_write_o && is_valid), .nv_wdata_i(nv_wdata_o), .nv_commit_i(nv_commit_o), .loading_o(loading)
  );

  // X and Z count on inputs while the chip has power, and on the gates and the codes while they are enabled.

  wire is_powered = has_vcc && !is_blocked;
  wire [63:0] pin_mask = (is_powered ? ~64'd0 : OUTPUTS) & (pins[GATE_OE] ? ~64'd0 : ~GATES);
  wire [145:0] checked = {
    ready ? codes_i : 64'd0, is_powered ? {rst_i, nv_ready_i, scl_i, sda_i} : 4'd0, sda_pull_o, ready_i, state_i,
    pins_i & pin_mask
  };

  // Python reads these.
  reg [145:0] first_unknown = 0;  // `checked`, when it first had X or Z
  reg [63:0]  first_unknown_tick = 0;
  integer     irregular_periods = 0;  // of the clock: over 10 % longer or shorter than the one before

  wire is_first_unknown = is_valid && first_unknown_tick == 0 && ^checked === 1'bx;
  real edge_time, previous_period, period;

  always @(posedge clk_i)
    if (enabled) begin
      tick <= tick + 1;
      if (tick[63]) begin
        since_reset_q      <= LEAD_IN'(in_reset);
        first_unknown_tick <= 0;
      end else if (!is_valid) begin
        since_reset_q <= {since_reset_q[LEAD_IN-2:0], in_reset || was_reset};
      end else if (is_first_unknown) begin
        first_unknown      <= checked;
        first_unknown_tick <= tick;
      end

      previous_period = period;
      period          = $realtime - edge_time;
      edge_time       = $realtime;
      if (period > 1.1 * previous_period || period < 0.9 * previous_period) irregular_periods <= irregular_periods + 1;
    end
endmodule
