`default_nettype none
// verilator lint_off TIMESCALEMOD

// Finds an overcurrent in an LCM window comparator alone, for when the regulation comparator's wire is stuck low.
//
//                  2.0 V ── ╭╮ ─────────── ╭╮ ──
//   LCM            0.4 V ─ ╱  ╲ ───────── ╱  ╲ ─
//   lit_i          _______/‾\/‾\_________/‾\/‾\_
//
// A peak that passes through the window leaves a notch, which is shorter than the gap to the next peak. A dip in a small
// current looks the same, so it takes a notch in two peaks in a row, with the regulation comparator low throughout.
module paneltwin_notch_detector (
    input  wire clk_i,
    input  wire rst_i,
    input  wire tick_i,        // 28 times in a lamp cycle
    input  wire lit_i,
    input  wire regulated_i,
    output reg  overcurrent_o  // for one clock
);
  reg       lit_q;
  reg [2:0] gap_ticks_q;  // for which lit_i has been low, up to a quarter of a cycle
  reg [2:0] notches_q;    // for each of the last three gaps, whether it was a notch

  wire gap_ends = lit_i && !lit_q;
  wire is_notch = !(&gap_ticks_q);

  always @(posedge clk_i) lit_q <= lit_i;

  always @(posedge clk_i)
    if (rst_i || lit_i) gap_ticks_q <= 0;
    else if (tick_i && is_notch) gap_ticks_q <= gap_ticks_q + 1'b1;

  always @(posedge clk_i)
    if (rst_i || regulated_i) notches_q <= 0;
    else if (gap_ends) notches_q <= {notches_q[1:0], is_notch};

  always @(posedge clk_i) overcurrent_o <= gap_ends && is_notch && notches_q == 3'b010;
endmodule

`default_nettype wire
