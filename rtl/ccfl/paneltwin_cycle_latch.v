`default_nettype none
// verilator lint_off TIMESCALEMOD

// Reports which events occurred in the last lamp cycle, up to and including the clock of cycle_start_i.
// occurred_o is valid from the clock after cycle_start_i until the next one.
module paneltwin_cycle_latch #(
    parameter integer WIDTH = 1
) (
    input  wire             clk_i,
    input  wire             rst_i,
    input  wire             cycle_start_i,
    input  wire [WIDTH-1:0] event_i,
    output reg  [WIDTH-1:0] occurred_o
);
  reg [WIDTH-1:0] pending_q;

  wire any_event = |event_i;

  always @(posedge clk_i)
    if (rst_i) begin
      pending_q  <= 0;
      occurred_o <= 0;
    end else if (cycle_start_i) begin
      pending_q  <= 0;
      occurred_o <= pending_q | event_i;
    end else if (any_event) begin
      pending_q <= pending_q | event_i;
    end
endmodule

`default_nettype wire
