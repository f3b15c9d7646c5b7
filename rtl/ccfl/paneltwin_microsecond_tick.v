`default_nettype none
// verilator lint_off TIMESCALEMOD

// One clock in every microsecond. A clock that is not a whole number of MHz is divided to within 0.02 % on average.
module paneltwin_microsecond_tick #(
    parameter integer CLK_HZ = 12_000_000
) (
    input  wire clk_i,
    input  wire rst_i,
    output reg  tick_o
);
  // Time is counted in clocks, or in 256ths of a clock if a microsecond is not a whole number of clocks.
  localparam         WHOLE       = CLK_HZ % 1_000_000 == 0;
  localparam integer CLOCK       = WHOLE ? 1 : 256;
  localparam integer MICROSECOND = WHOLE ? CLK_HZ / 1_000_000 : (CLK_HZ * 4 + 7812) / 15625;
  localparam integer LAST        = MICROSECOND - CLOCK;
  localparam integer BITS        = $clog2(MICROSECOND);

  reg [BITS-1:0] time_q;

  wire wraps = time_q >= LAST[BITS-1:0];

  wire tick_d = wraps && !rst_i;

  always @(posedge clk_i) begin
    if (rst_i) time_q <= 0;
    else if (wraps) time_q <= time_q - LAST[BITS-1:0];
    else time_q <= time_q + CLOCK[BITS-1:0];

    tick_o <= tick_d;
  end
endmodule

`default_nettype wire
