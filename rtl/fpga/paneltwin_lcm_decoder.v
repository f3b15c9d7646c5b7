`default_nettype none
// verilator lint_off TIMESCALEMOD

// Recovers each channel's three LCM comparators from two pins, and filters them. The pins count in Gray code as the
// current rises:
//
//   LCM peak   under 0.4 V   to 1.0 V   to 2.0 V   above
//   window     0             1          1          0
//   regulated  0             0          1          1
//
// With the second pin stuck low the last code never occurs, so a notch on the first pin indicates it.
module paneltwin_lcm_decoder #(
    parameter integer FILTER_NS = 500,
    parameter integer R_LOSC    = 32_000  // ohms
) (
    input  wire       clk_i,  // 12 MHz
    input  wire       rst_i,
    input  wire [3:0] window_i,
    input  wire [3:0] regulated_i,
    output wire [3:0] lit_o,
    output wire [3:0] regulated_o,
    output wire [3:0] overcurrent_o
);
  localparam integer SKEW_NS = 160;  // for which a steep edge may give the last code by mistake

  wire [3:0] regulated, overcurrent, notched;

  paneltwin_comparator_filter #(.FILTER_NS(FILTER_NS < SKEW_NS ? SKEW_NS : FILTER_NS), .WIDTH(12)) u_filter (
      .clk_i        (clk_i),
      .rst_i        (rst_i),
      .comparators_i({regulated_i & ~window_i, regulated_i, regulated_i | window_i}),
      .filtered_o   ({overcurrent, regulated, lit_o})
  );

  // A lamp cycle is R_LOSC / 1.6e9 seconds, or R_LOSC * 3 / 400 clocks.
  localparam integer TICK_CLOCKS = (R_LOSC * 3 / 400 + 14) / 28;
  localparam integer LAST        = TICK_CLOCKS < 2 ? 1 : TICK_CLOCKS - 1;
  localparam integer BITS        = $clog2(LAST + 1);

  reg [BITS-1:0] clocks_q;

  wire tick = clocks_q == LAST[BITS-1:0];

  always @(posedge clk_i)
    if (rst_i || tick) clocks_q <= 0;
    else clocks_q <= clocks_q + 1'b1;

  genvar n;
  generate
    for (n = 0; n < 4; n = n + 1) begin : g_channel
      paneltwin_notch_detector u_notch_detector (
          .clk_i(clk_i), .rst_i(rst_i), .tick_i(tick), .lit_i(lit_o[n]), .regulated_i(regulated[n]),
          .overcurrent_o(notched[n])
      );
    end
  endgenerate

  assign regulated_o   = regulated | notched;
  assign overcurrent_o = overcurrent | notched;
endmodule

`default_nettype wire
