// verilator lint_off TIMESCALEMOD

// Adds a high spike to a channel's comparators after each edge of its two gates. A spike begins one clock after the edge,
// and lasts as many clocks as can sample a pulse of width_ns_i.
module paneltwin_crosstalk #(
    parameter integer CLK_HZ = 12_000_000
) (
    input  wire        clk_i,
    input  wire [15:0] width_ns_i,
    input  wire [3:0]  mask_i,     // overvoltage, overcurrent, regulated, lit
    input  wire [3:0]  ga_i,
    input  wire [3:0]  gb_i,
    input  wire [15:0] sensed_i,   // four channels each, in the order of mask_i
    output wire [15:0] sensed_o
);
  wire [15:0] width_clocks = 16'((64'(CLK_HZ) * width_ns_i + 999_999_999) / 1_000_000_000);

  reg [3:0]  ga_q = 0, gb_q = 0, spikes_q = 0;
  reg [63:0] clocks_left_q = 0;  // 16 bits a channel
  integer n;

  wire [3:0] edges = (ga_i ^ ga_q) | (gb_i ^ gb_q);
  wire is_active   = width_ns_i != 0 || spikes_q != 0;

  always @(posedge clk_i)
    if (is_active) begin
      ga_q <= ga_i;
      gb_q <= gb_i;
      for (n = 0; n < 4; n = n + 1) begin
        if (edges[n]) clocks_left_q[16*n+:16] <= width_clocks;
        else if (spikes_q[n]) clocks_left_q[16*n+:16] <= clocks_left_q[16*n+:16] - 16'd1;
        spikes_q[n] <= edges[n] ? width_clocks != 0 : clocks_left_q[16*n+:16] > 1;
      end
    end

  assign sensed_o = sensed_i | {4{spikes_q}} & {{4{mask_i[3]}}, {4{mask_i[2]}}, {4{mask_i[1]}}, {4{mask_i[0]}}};
endmodule
