`default_nettype none
// verilator lint_off TIMESCALEMOD

// The period that the LOSC resistor sets, in clocks: f = 1600 kΩ·kHz / R, clamped to the limits.
// A new resistance takes effect after two clocks with update_i high.
module paneltwin_lamp_oscillator #(
    parameter integer CLK_HZ  = 12_000_000,
    parameter integer BITS    = 11,
    parameter integer FASTEST = 136,  // limits of the period, in clocks
    parameter integer SLOWEST = 648
) (
    input  wire            clk_i,
    input  wire            update_i,
    input  wire [16:0]     r_losc_i,  // ohms, used in steps of 8
    output reg  [BITS-1:0] period_o
);
  // Clocks for each 8 Ω, which is 8 × CLK_HZ / 1.6e9, with 14 fraction bits
  localparam integer SCALE = (CLK_HZ / 1000 * 1024 + 6250) / 12500;
  localparam [27:0]  HALF  = 28'd1 << 13;

  // SCALE is 1024 - 41 at 12 MHz, and as such a difference it takes half as many adders.
  localparam integer POWER  = $clog2(SCALE);
  localparam integer EXCESS = (1 << POWER) - SCALE;

  wire [27:0] r_by_8 = {14'd0, r_losc_i[16:3]};
  wire [27:0] scaled = (r_by_8 << POWER) - r_by_8 * EXCESS[13:0] + HALF;
  wire unused_fractions = &{r_losc_i[2:0], scaled[13:0]};

  reg [13:0] formula_q;

  always @(posedge clk_i)
    if (update_i) begin
      formula_q <= scaled[27:14];
      if (formula_q < FASTEST[13:0]) period_o <= FASTEST[BITS-1:0];
      else if (formula_q >= SLOWEST[13:0]) period_o <= SLOWEST[BITS-1:0];
      else period_o <= formula_q[BITS-1:0];
    end
endmodule

`default_nettype wire
