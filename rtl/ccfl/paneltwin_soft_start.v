`default_nettype none
// verilator lint_off TIMESCALEMOD

// Limits the duty at the start of a burst (Figure 7), with a ceiling on the regulator's duty.
// For 16 lamp cycles the profile sets the ceiling, two cycles to a code.
module paneltwin_soft_start (
    input  wire        clk_i,
    input  wire        rst_i,
    input  wire [31:0] profile_i,       // SSP1 to SSP4: eight codes, the first one lowest
    // The next lamp cycle, latched with decide_i
    input  wire        decide_i,
    input  wire        driven_i,
    input  wire        in_profile_i,    // it is one of the 16
    output wire        fixed_code_o,    // and its code gives a fixed duty
    output wire        unfinished_o,    // the 16 cycles have started but not finished
    output reg  [6:0]  ceiling_o,       // in 256ths
    // The extra protection
    input  wire        ramp_i,          // the next lamp cycle has ramp_ceiling_i
    input  wire [6:0]  ramp_ceiling_i,
    // Its duty, in 512ths
    input  wire [7:0]  duty_i,          // the regulator's
    output wire [7:0]  duty_o,
    output wire        held_back_o      // duty_o is the ceiling, not duty_i
);
  localparam [2:0] MOST_RECENT_VALUE = 3'd7;  // the other codes give code/32
  localparam [6:0] NO_CEILING        = 7'd126;

  reg [3:0] cycles_q;  // of the profile so far

  wire [2:0] code = profile_i[4*cycles_q[3:1]+:3];

  assign fixed_code_o = in_profile_i && code != MOST_RECENT_VALUE;

  always @(posedge clk_i)
    if (rst_i) begin
      cycles_q  <= 4'd0;
      ceiling_o <= 7'd0;
    end else if (decide_i) begin
      if (in_profile_i) cycles_q <= cycles_q + 1'b1;
      if (!driven_i) ceiling_o <= 7'd0;
      else if (ramp_i) ceiling_o <= ramp_ceiling_i;
      else if (fixed_code_o) ceiling_o <= {1'b0, code, 3'b000};
      else ceiling_o <= NO_CEILING;
    end

  assign unfinished_o = cycles_q != 4'd0;
  assign held_back_o  = duty_i[7:1] >= ceiling_o;
  assign duty_o       = held_back_o ? {ceiling_o, 1'b0} : duty_i;
endmodule

`default_nettype wire
