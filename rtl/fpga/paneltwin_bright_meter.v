`default_nettype none
// verilator lint_off TIMESCALEMOD

// Reads a PWM or sigma-delta signal as the BRIGHT voltage: always high is 3.3 V. A reading takes 52,800 clocks.
module paneltwin_bright_meter (
    input  wire        clk_i,
    input  wire        rst_i,
    input  wire        pwm_i,
    output reg  [11:0] millivolts_o
);
  localparam [15:0] WINDOW = 3300 * 16;

  wire pwm;
  reg [15:0] clocks_q, high_q;

  paneltwin_synchronizer u_sync (.clk_i(clk_i), .async_i(pwm_i), .sync_o(pwm));

  always @(posedge clk_i) begin
    if (rst_i || clocks_q == WINDOW) begin
      millivolts_o <= rst_i ? 12'd0 : high_q[15:4];
      {clocks_q, high_q} <= 0;
    end else begin
      clocks_q <= clocks_q + 1'b1;
      if (pwm) high_q <= high_q + 1'b1;
    end
  end
endmodule

`default_nettype wire
