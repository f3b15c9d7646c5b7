`default_nettype none
// verilator lint_off TIMESCALEMOD

// Measures each lamp cycle in clocks.
module paneltwin_cycle_meter #(
    parameter integer BITS = 11
) (
    input  wire            clk_i,
    input  wire            rst_i,
    input  wire            cycle_start_i,
    output reg  [BITS-1:0] clocks_o        // of the last whole cycle, or zero until one has ended
);
  reg [BITS-1:0] count_q;  // of this cycle so far, or zero before the first

  wire counting = count_q != 0;

  always @(posedge clk_i)
    if (rst_i) begin
      count_q  <= 0;
      clocks_o <= 0;
    end else if (cycle_start_i) begin
      count_q  <= 1;
      clocks_o <= count_q;
    end else if (counting) begin
      count_q <= count_q + 1'b1;
    end
endmodule

`default_nettype wire
