`default_nettype none
// verilator lint_off TIMESCALEMOD

// The lamp clock, from the LOSC resistor or from LSYNC, as 32 steps to a cycle.
//
// Cycle lengths are fixed two cycles ahead and a cycle is never interrupted, so pulses can be sized for the cycles that
// they will occur in, regardless of LSYNC. The clock keeps running without LSYNC; lock_o then holds the gates off.
module paneltwin_lamp_clock #(
    parameter integer CLK_HZ  = 12_000_000,
    parameter integer BITS    = 10,   // width of SLOWEST + 1
    parameter integer FASTEST = 136,  // limits of the period, in clocks
    parameter integer SLOWEST = 648
) (
    input  wire            clk_i,
    input  wire            rst_i,          // for at least four clocks, in which the resistor is read
    // Sources
    input  wire            lfss_i,         // follow LSYNC
    input  wire [16:0]     r_losc_i,       // ohms
    input  wire            lsync_i,        // synchronized
    // The clock
    output reg             lsync_o,
    output reg             lock_o,
    output reg             cycle_start_o,  // one clock: step 0 begins
    output reg             step_o,         // one clock: step phase_o begins
    output wire            step_early_o,   // with step_o: the cycle's length is odd, and the step's time was rounded down
    output reg  [4:0]      phase_o,
    output wire [BITS-1:0] period_o        // the shorter of the next two cycles, from the clock after cycle_start_o
);
  localparam [BITS:0] STEPS = 32;

  // Lengths have one bit more than period_o, for a cycle that waits for LSYNC.
  wire [BITS:0] losc_length, lsync_length, aligning_length;
  wire          lsync_measured, lsync_steady;

  paneltwin_lamp_oscillator #(.CLK_HZ(CLK_HZ), .BITS(BITS + 1), .FASTEST(FASTEST), .SLOWEST(SLOWEST)) u_oscillator (
      .clk_i   (clk_i),
      .update_i(rst_i || cycle_start_o),
      .r_losc_i(r_losc_i),
      .period_o(losc_length)
  );

  paneltwin_lsync_receiver #(.BITS(BITS + 1), .FASTEST(FASTEST), .SLOWEST(SLOWEST)) u_receiver (
      .clk_i     (clk_i),
      .rst_i     (rst_i),
      .lsync_i   (lsync_i),
      .measured_o(lsync_measured),
      .steady_o  (lsync_steady),
      .period_o  (lsync_length),
      .aligning_o(aligning_length)
  );

  reg [BITS:0] this_length_q, next_length_q, later_length_q;  // of this cycle and the two after it, in clocks
  reg [BITS:0] shorter_q;
  reg [BITS:0] progress_q;  // through this step, in 32nds of a clock
  reg [1:0]    turn_q;      // a correction has a latency of three cycles, so only every third cycle makes one

  wire step_ends  = progress_q >= this_length_q;
  wire cycle_ends = step_ends && phase_o == 5'd31;
  wire aligns     = turn_q == 2'd2;
  wire update     = rst_i || cycle_start_o;

  // The lengths

  always @(posedge clk_i) begin
    if (rst_i) begin
      this_length_q  <= losc_length;
      next_length_q  <= losc_length;
      later_length_q <= losc_length;
      turn_q         <= 2'd0;
    end else if (cycle_ends) begin
      this_length_q  <= next_length_q;
      next_length_q  <= later_length_q;
      later_length_q <= !(lfss_i && lsync_measured) ? losc_length : aligns ? aligning_length : lsync_length;
      turn_q         <= aligns ? 2'd0 : turn_q + 1'b1;
    end

    if (update) shorter_q <= next_length_q < later_length_q ? next_length_q : later_length_q;
  end

  // Two long cycles never come in a row.
  assign period_o = shorter_q[BITS-1:0];
  wire unused_top_bit = shorter_q[BITS];

  // The steps. Each begins at the clock nearest to its exact time, because progress_q has half a clock left over at every
  // cycle start. A whole cycle keeps that remainder, so reset only has to allow for the two steps before the first.

  wire [4:0] first_remainder = {losc_length[3:0], 1'b0} + 5'd16;

  assign step_early_o = this_length_q[0] && !progress_q[4];

  wire step_d        = step_ends && !rst_i;
  wire cycle_start_d = cycle_ends && !rst_i;

  always @(posedge clk_i) begin
    if (rst_i) begin
      progress_q <= {STEPS[BITS:5], first_remainder};
      phase_o    <= 5'd30;  // the first cycle starts soon after reset
    end else begin
      progress_q <= (step_ends ? progress_q - this_length_q : progress_q) + STEPS;
      if (step_ends) phase_o <= phase_o + 1'b1;
    end

    step_o        <= step_d;
    cycle_start_o <= cycle_start_d;
  end

  // The pins

  wire odd_step = step_o && phase_o[0];

  // Lock changes on odd steps, where no pair of gate pulses starts.
  always @(posedge clk_i)
    if (rst_i) lock_o <= 1'b0;
    else if (odd_step) lock_o <= !lfss_i || lsync_steady;

  // LSYNC is two clocks behind the steps, as the gate pins are, so that GA1 rises with it.
  reg first_half_q;

  wire first_half_d = phase_o < 5'd16 && !rst_i;
  wire lsync_d      = first_half_q && !rst_i;

  always @(posedge clk_i) begin
    first_half_q <= first_half_d;
    lsync_o      <= lsync_d;
  end
endmodule

`default_nettype wire
