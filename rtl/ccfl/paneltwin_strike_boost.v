`default_nettype none
// verilator lint_off TIMESCALEMOD

// Lamp strike frequency boost (CR3): the period of a striking channel, in steps of the lamp clock and in clocks.
// All eight boosts are whole numbers of steps, so a striking channel never drifts against its neighbours.
module paneltwin_strike_boost #(
    parameter integer BITS = 10
) (
    input  wire            clk_i,
    input  wire [2:0]      sb_i,
    input  wire [BITS-1:0] period_i,      // of a lamp cycle, in clocks
    output reg  [4:0]      half_steps_o,  // in half a strike period
    output reg  [BITS-1:0] period_o       // rounded down, and a clock after the inputs
);
  always @*
    case (sb_i)
      3'd0: half_steps_o = 5'd16;  //   0 %
      3'd1: half_steps_o = 5'd14;  //  14 %
      3'd2: half_steps_o = 5'd13;  //  23 %
      3'd3: half_steps_o = 5'd12;  //  33 %
      3'd4: half_steps_o = 5'd11;  //  46 %
      3'd5: half_steps_o = 5'd10;  //  60 %
      3'd6: half_steps_o = 5'd9;   //  78 %
      3'd7: half_steps_o = 5'd8;   // 100 %
    endcase

  wire [BITS+3:0] sixteenths = period_i * half_steps_o;
  wire unused_fraction = &sixteenths[3:0];

  always @(posedge clk_i) period_o <= sixteenths[BITS+3:4];
endmodule

`default_nettype wire
