`default_nettype none
// verilator lint_off TIMESCALEMOD

// One channel's GA and GB: pairs of pulses of equal width, half a period apart.
//
// A pair starts at the channel's slot (Figure 2), or in a strike as soon as the pair before it ends. Once begun, it
// runs to its end with the period that it began with, and only cut_i stops it. The period is counted in steps of the
// lamp clock and the width in clocks. The pins are two clocks behind the steps.
module paneltwin_gate_driver #(
    parameter integer BITS = 9,
    parameter integer SLOT = 0   // the step at which GA starts; even
) (
    input  wire            clk_i,
    input  wire            rst_i,
    input  wire            cut_i,         // gates off at once, and for the rest of the lamp cycle
    input  wire            drop_i,        // a pair that starts in this clock has no width
    input  wire            shorten_i,     // GA's pulse ends at once, and GB's is as short
    input  wire            igo_i,         // invert the pins
    // Lamp clock
    input  wire            step_i,
    input  wire            step_early_i,
    input  wire [4:0]      phase_i,
    input  wire            lock_i,
    // The next lamp cycle's drive, latched at step 31
    input  wire            drive_i,
    input  wire            strike_i,
    input  wire [4:0]      half_steps_i,  // in half a period
    input  wire [BITS-1:0] width_i,       // clocks
    // Pins
    output reg             ga_o,
    output reg             gb_o
);
  localparam [1:0] IDLE   = 2'd0,
                   HALF_A = 2'd1,  // GA's pulse and the pause after it
                   HALF_B = 2'd2;

  // This lamp cycle's drive. No pair starts on an odd step, so it can change at step 31.

  reg            drive_q, strike_q;
  reg [4:0]      half_steps_q;
  reg [BITS-1:0] width_q;

  wire last_step = step_i && phase_i == 5'd31;
  wire abort     = rst_i || cut_i;

  always @(posedge clk_i) begin
    if (abort) drive_q <= 1'b0;
    else if (last_step) drive_q <= drive_i;

    if (rst_i) begin
      strike_q     <= 1'b0;
      half_steps_q <= 5'd0;
      width_q      <= 0;
    end else if (last_step) begin
      strike_q     <= strike_i;
      half_steps_q <= half_steps_i;
      width_q      <= width_i;
    end
  end

  // The pair

  reg [1:0]      state_d, state_q;
  reg [4:0]      pair_half_steps_q;
  reg [BITS-1:0] pair_width_q;
  reg [4:0]      steps_q;   // begun in this half
  reg [BITS-1:0] clocks_q;  // of this half's pulse so far
  reg            gb_waits_q;

  wire may_start = step_i && drive_q && lock_i;
  wire at_slot   = phase_i == SLOT[4:0];
  wire half_ends = step_i && steps_q == pair_half_steps_q;

  always @* begin
    state_d = state_q;
    case (state_q)
      HALF_A:  if (half_ends) state_d = HALF_B;
      HALF_B:  if (half_ends) state_d = may_start && (at_slot || strike_q) ? HALF_A : IDLE;
      default: if (may_start && at_slot) state_d = HALF_A;  // IDLE
    endcase
  end

  wire pair_starts = state_d == HALF_A && state_q != HALF_A;
  wire shortens    = state_q == HALF_A && shorten_i;
  wire pulse       = state_q != IDLE && clocks_q != pair_width_q && !gb_waits_q && !shortens && !cut_i;

  // The halves of an odd period differ by a clock, and which is first depends on the slot. GB waits after the shorter
  // one, so that every channel has the same waveform. A boosted pair has no clock to spare.
  wire gb_waits_d = state_q == HALF_A && half_ends && step_early_i && pair_half_steps_q == 5'd16;

  wire restart_half = state_q == IDLE || half_ends;

  always @(posedge clk_i) begin
    if (abort) state_q <= IDLE;
    else state_q <= state_d;

    gb_waits_q <= gb_waits_d;

    if (rst_i) begin
      pair_half_steps_q <= 5'd0;
      pair_width_q      <= 0;
    end else if (pair_starts) begin
      pair_half_steps_q <= half_steps_q;
      pair_width_q      <= drop_i ? {BITS{1'b0}} : width_q;
    end else if (shortens) begin
      pair_width_q      <= clocks_q;
    end

    if (restart_half) begin
      steps_q  <= 5'd1;
      clocks_q <= 0;
    end else begin
      if (step_i) steps_q <= steps_q + 1'b1;
      if (pulse) clocks_q <= clocks_q + 1'b1;
    end
  end

  // The pins. Their polarity changes only when both gates are off and stay off.

  reg  inverted_q;
  wire inverted_d = !rst_i && (!pulse && ga_o == gb_o ? igo_i : inverted_q);
  wire ga_d       = !rst_i && (inverted_d ^ (pulse && state_q == HALF_A));
  wire gb_d       = !rst_i && (inverted_d ^ (pulse && state_q == HALF_B));

  always @(posedge clk_i) begin
    inverted_q <= inverted_d;
    ga_o       <= ga_d;
    gb_o       <= gb_d;
  end
endmodule

`default_nettype wire
