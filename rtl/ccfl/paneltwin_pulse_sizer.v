`default_nettype none
// verilator lint_off TIMESCALEMOD

// Turns a duty into a pulse width: duty/512 of the period to the nearest clock, but never more than 7/16 of the period,
// which is the 44 % of Note 5.
//
// It multiplies by shifting and adding, one bit of the duty at each step of the lamp clock. The period and the duty
// must be stable from step 16, and the width is ready after step 24.
module paneltwin_pulse_sizer #(
    parameter integer BITS = 10
) (
    input  wire            clk_i,
    input  wire            rst_i,
    input  wire            step_i,
    input  wire [4:0]      phase_i,
    input  wire [BITS-1:0] period_i,  // clocks
    input  wire [7:0]      duty_i,    // 512ths
    output reg  [BITS-2:0] width_o    // clocks
);
  localparam [4:0]      FIRST_BIT = 16, DONE = 24;
  localparam [BITS-1:0] ROUNDING  = 256;  // half a clock, in 512ths

  reg [BITS-1:0] product_q;  // loses its lowest bit at each of eight steps, and so ends in halves of a clock

  wire            multiplying = phase_i >= FIRST_BIT && phase_i < DONE;
  wire [BITS:0]   sum         = duty_i[phase_i[2:0]] ? product_q + period_i : {1'b0, product_q};

  wire [BITS+2:0] seven_periods = {period_i, 3'b000} - {3'b000, period_i};
  wire [BITS-2:0] limit         = seven_periods[BITS+2:4];
  wire [BITS-2:0] nearest       = product_q[BITS-1:1];
  wire unused_fractions = &{sum[0], seven_periods[3:0]};

  wire product_ready = step_i && phase_i == DONE;

  always @(posedge clk_i) begin
    if (!multiplying) product_q <= ROUNDING;
    else if (step_i) product_q <= sum[BITS:1];

    if (rst_i) width_o <= 0;
    else if (product_ready) width_o <= nearest > limit ? limit : nearest;
  end
endmodule

`default_nettype wire
