// Shared by the chips on a board: the tick counter, the bus and sync lines with their external generators, and the
// supply meter. Give an empty site a status of zero.
module rig #(
    parameter integer CLK_HZ = 12_000_000
) (
    input  wire                clk_i,
    // From Python
    input  wire [64*SETTINGS-1:0] settings_i,
    input  wire [7:0]          version_i,  // changes with the settings
    input  wire                host_sda_i,
    // To every part of the board
    output reg  [63:0]         tick_o = 64'(-LEAD_IN),
    output reg                 changed_o = 1'b0,  // the settings have changed
    output reg                 step_o = 1'b0,     // the inverters advance
    // From the sites
    input  wire ccfl_status_t  ccfl0_i,
    input  wire ccfl_status_t  ccfl1_i,
    input  wire gamma_status_t gamma0_i,
    input  wire gamma_status_t gamma1_i,
    input  wire [7:0]          both_on_i,
    input  wire [31:0]         supply_ua_i,
    // The shared lines
    input  wire                scl_i,
    output wire                sda_o,
    output wire                lsync_o,
    output wire                psync_o,
    output wire                posc_o,
    output wire                fault_n_o
);
  localparam integer STEP = CLK_HZ / INVERTER_HZ;

  wire [63:0] tick_i = tick_o;  // the names that the parts and the macros use
  wire changed_i = changed_o;
  reg [7:0] version_q = 0;
  integer step_count = 0;

  always @(posedge clk_i) begin
    tick_o    <= tick_o + 1;
    changed_o <= 1'b0;
    if (version_i != version_q) begin
      if ($signed(tick_o) >= -2) {changed_o, version_q} <= {1'b1, version_i};
    end
    step_count = step_count == STEP - 1 ? 0 : step_count + 1;
    step_o <= step_count == 0;
  end

  wire lsync_on, lsync_wave, psync_on, psync_wave;

  generator #(.CLK_HZ(CLK_HZ), .FIRST(SET_LSYNC)) u_lsync (
      .clk_i, .changed_i, .settings_i, .on_o(lsync_on), .level_o(lsync_wave)
  );
  generator #(.CLK_HZ(CLK_HZ), .FIRST(SET_PSYNC)) u_psync (
      .clk_i, .changed_i, .settings_i, .on_o(psync_on), .level_o(psync_wave)
  );
  generator #(.CLK_HZ(CLK_HZ), .FIRST(SET_POSC)) u_posc (.clk_i, .changed_i, .settings_i, .on_o(), .level_o(posc_o));

  // A sync line with no driver is low, and so is one whose drivers differ.
  wire [2:0] lsync_oe = {lsync_on, ccfl1_i.lsync_oe, ccfl0_i.lsync_oe};
  wire [2:0] psync_oe = {psync_on, ccfl1_i.psync_oe, ccfl0_i.psync_oe};
  wire [3:0] sda_pull = {gamma1_i.sda_pull, gamma0_i.sda_pull, ccfl1_i.sda_pull, ccfl0_i.sda_pull};

  assign lsync_o   = lsync_oe != 0 && (lsync_oe & {lsync_wave, ccfl1_i.lsync, ccfl0_i.lsync}) == lsync_oe;
  assign psync_o   = psync_oe != 0 && (psync_oe & {psync_wave, ccfl1_i.psync, ccfl0_i.psync}) == psync_oe;
  assign sda_o     = host_sda_i && sda_pull == 0;
  assign fault_n_o = !ccfl0_i.fault_pull && !ccfl1_i.fault_pull;

  paneltwin_supply_meter u_meter (
      .clk_i, .changed_i, .tick_i, .step_i(step_o), .report_i(ccfl0_i.report), .microamps_i(supply_ua_i)
  );

  // As paneltwin_tb.board.layout.Line
  wire [26:0] lines = {
    both_on_i, psync_oe, lsync_oe, fault_n_o, gamma1_i.ready, gamma0_i.ready,
    gamma1_i.vcc_ok, gamma0_i.vcc_ok, ccfl1_i.vcc_ok, ccfl0_i.vcc_ok, sda_pull, sda_o, scl_i
  };
  reg [26:0] lines_q = 0;

  always @(posedge clk_i) begin
    if (lines !== lines_q) `TWIN_RECORD_CHANGE(REC_LINES, lines, lines_q)
  end
endmodule
