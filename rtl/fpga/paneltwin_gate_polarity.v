`default_nettype none
// verilator lint_off TIMESCALEMOD

// Makes a controller's gates active high regardless of IGO, for a board whose gate drivers are fixed. They come one
// clock later, and a channel's two are never high together.
//
// A channel's pins agree exactly while both gates are off, and IGO inverts them only then.
module paneltwin_gate_polarity (
    input  wire       clk_i,
    input  wire [3:0] ga_i,
    input  wire [3:0] gb_i,
    output reg  [3:0] ga_o,
    output reg  [3:0] gb_o
);
  reg [3:0] idle_level_q;

  wire [3:0] on = ga_i ^ gb_i;

  always @(posedge clk_i) begin
    idle_level_q <= (on & idle_level_q) | (~on & ga_i);
    ga_o         <= on & (ga_i ^ idle_level_q);
    gb_o         <= on & (gb_i ^ idle_level_q);
  end
endmodule

`default_nettype wire
