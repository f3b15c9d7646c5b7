`default_nettype none
// verilator lint_off TIMESCALEMOD

// Measures the period and the phase of an external lamp clock. All lengths are in clocks.
module paneltwin_lsync_receiver #(
    parameter integer BITS    = 11,
    parameter integer FASTEST = 136,  // usable periods
    parameter integer SLOWEST = 648
) (
    input  wire            clk_i,
    input  wire            rst_i,
    input  wire            lsync_i,     // synchronized
    output reg             measured_o,  // period_o is usable, and LSYNC is still running
    output reg             steady_o,    // and the period before it was usable too
    output reg  [BITS-1:0] period_o,
    output reg  [BITS-1:0] aligning_o   // a cycle of this length, starting now, would end on or nearer to an edge
);
  localparam integer STOPPED = SLOWEST + 1;

  reg            lsync_q;
  reg [BITS-1:0] age_q;  // since the last rising edge

  wire rises   = lsync_i && !lsync_q;
  wire stopped = age_q == STOPPED[BITS-1:0];
  wire usable  = age_q >= FASTEST[BITS-1:0] && !stopped;

  wire clear_history = rst_i || stopped;

  always @(posedge clk_i) begin
    lsync_q <= lsync_i;

    if (rst_i) age_q <= STOPPED[BITS-1:0];
    else if (rises) age_q <= 1;
    else if (!stopped) age_q <= age_q + 1'b1;

    if (rst_i) period_o <= 0;
    else if (rises) period_o <= age_q;

    if (clear_history) begin
      measured_o <= 1'b0;
      steady_o   <= 1'b0;
    end else if (rises) begin
      measured_o <= usable;
      steady_o   <= usable && measured_o;
    end
  end

  // A cycle catches up by a quarter of a period at most, since each of its steps must last three clocks.
  wire [BITS-1:0] catch_up = age_q >= period_o >> 2 ? period_o >> 2 : age_q;

  always @*
    if (age_q > period_o) aligning_o = period_o;                            // an overdue edge: nothing to align with
    else if (age_q >= period_o >> 1) aligning_o = (period_o << 1) - age_q;  // early: wait
    else aligning_o = period_o - catch_up;                                  // late
endmodule

`default_nettype wire
