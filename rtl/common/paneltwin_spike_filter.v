`default_nettype none
// verilator lint_off TIMESCALEMOD

// Follows each synchronized line once it has held a new level for CLOCKS clocks. The levels are low after reset.
module paneltwin_spike_filter #(
    parameter integer CLOCKS = 2,
    parameter integer WIDTH  = 1
) (
    input  wire             clk_i,
    input  wire             rst_i,
    input  wire [WIDTH-1:0] line_i,
    output reg  [WIDTH-1:0] level_o
);
  localparam integer BITS = $clog2(CLOCKS);
  localparam integer LAST = CLOCKS - 1;

  reg  [WIDTH*BITS-1:0] counts_q;  // for each line, the clocks for which it has differed
  wire [WIDTH*BITS-1:0] counts_d;
  wire [WIDTH-1:0]      level_d;

  genvar n;
  generate
    for (n = 0; n < WIDTH; n = n + 1) begin : g_line
      wire [BITS-1:0] count = counts_q[n*BITS+:BITS];

      wire differs   = line_i[n] != level_o[n];
      wire is_stable = differs && count == LAST[BITS-1:0];
      wire restart   = rst_i || !differs || is_stable;

      assign counts_d[n*BITS+:BITS] = restart ? {BITS{1'b0}} : count + 1'b1;
      assign level_d[n]             = !rst_i && (is_stable ? line_i[n] : level_o[n]);
    end
  endgenerate

  always @(posedge clk_i) begin
    counts_q <= counts_d;
    level_o  <= level_d;
  end
endmodule

`default_nettype wire
