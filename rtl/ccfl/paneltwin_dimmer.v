`default_nettype none
// verilator lint_off TIMESCALEMOD

// The DPWM source (Figure 3): a ramp timed by the POSC resistor or by a clock at POSC, compared with BRIGHT.
//
// One step of the ramp represents 4 mV of BRIGHT. The ramp has 16/15 as many steps as BRIGHT's range, and the extra
// sixteenth is the shortest burst. The period, the range and the brightness are read when a ramp starts.
module paneltwin_dimmer #(
    parameter integer CLK_HZ = 12_000_000
) (
    input  wire        clk_i,
    input  wire        rst_i,
    // Register fields
    input  wire        dpd_i,        // dimming is disabled: 100 %
    input  wire        poscs_i,      // POSC has a clock, not a resistor
    input  wire [1:0]  poscr_i,      // the frequency range
    input  wire        bvrs_i,       // BRIGHT runs from 0 to 3.3 V, not from 0.5 to 2 V
    input  wire        slope_i,      // a higher voltage dims the lamps
    // Pins
    input  wire [15:0] r_posc_i,     // ohms
    input  wire        posc_i,       // synchronized
    input  wire [11:0] bright_mv_i,
    output reg         dpwm_o,
    output reg  [9:0]  ramp_o,
    output reg         ramp_start_o  // one clock
);
  localparam [15:0] SHORTEST_US = 2_000, LONGEST_US = 50_000;

  // Table 1, in steps of 4 mV
  localparam [9:0] NARROW_LOW = 125, NARROW_HIGH = 500, NARROW_STEPS = 400;
  localparam [9:0] WIDE_LOW   = 0,   WIDE_HIGH   = 825, WIDE_STEPS   = 880;

  wire microsecond;

  paneltwin_microsecond_tick #(.CLK_HZ(CLK_HZ)) u_microsecond (.clk_i(clk_i), .rst_i(rst_i), .tick_o(microsecond));

  // The dimming clock

  reg        posc_q, posc_rose_q;
  reg [15:0] posc_age_q;  // µs since POSC rose, saturating

  wire posc_rose = posc_rose_q || (posc_i && !posc_q);  // since the last microsecond

  wire posc_rose_d = posc_rose && !microsecond;

  wire restart_age = microsecond && posc_rose;
  wire count_age   = microsecond && posc_age_q != 16'hFFFF;

  always @(posedge clk_i) begin
    if (rst_i) begin
      posc_q      <= 1'b1;
      posc_rose_q <= 1'b0;
    end else begin
      posc_q      <= posc_i;
      posc_rose_q <= posc_rose_d;
    end

    if (rst_i) posc_age_q <= 16'hFFFF;
    else if (restart_age) posc_age_q <= 16'd1;
    else if (count_age) posc_age_q <= posc_age_q + 1'b1;
  end

  // f = K / R with K = 1, 2, 4 or 8 kΩ·kHz: the period is 1 µs per ohm, halved for each range.
  wire [15:0] period_us = poscs_i ? posc_age_q : r_posc_i >> poscr_i;

  wire too_short = period_us < SHORTEST_US;
  wire too_long  = period_us >= LONGEST_US + 16'd1;  // Yosys gives `>` an inverter for each bit

  // BRIGHT

  wire [9:0] bright = bright_mv_i[11:2];
  wire unused_millivolts = &bright_mv_i[1:0];

  wire [9:0] low   = bvrs_i ? WIDE_LOW : NARROW_LOW;
  wire [9:0] high  = bvrs_i ? WIDE_HIGH : NARROW_HIGH;
  wire [9:0] steps = bvrs_i ? WIDE_STEPS : NARROW_STEPS;

  wire [9:0] level       = bright < low ? low : bright >= high ? high : bright;
  wire [9:0] offset      = slope_i ? steps + low + 1'b1 : steps - high;
  wire [9:0] burst_steps = offset + (slope_i ? ~level : level);  // ~level is -level - 1

  // The ramp

  reg        running_q;
  reg [15:0] period_us_q;
  reg [9:0]  steps_q, burst_steps_q;
  reg [15:0] progress_q;  // adds steps_q every microsecond; each ramp step subtracts period_us_q

  wire [15:0] progress  = progress_q + {6'd0, steps_q};
  wire [9:0]  next_ramp = ramp_o + 1'b1;

  wire step_ends = progress >= period_us_q;
  wire at_top    = next_ramp == steps_q;

  // A ramp that follows POSC waits at its top for the next edge.
  wire starts = microsecond && (poscs_i ? posc_rose && !too_short && !too_long : !running_q || (step_ends && at_top));
  wire stops  = microsecond && poscs_i && (posc_rose || too_long);
  wire increment_ramp = microsecond && running_q;

  wire restart = rst_i || starts;

  wire dpwm_d = dpd_i || (running_q && ramp_o < burst_steps_q);

  always @(posedge clk_i) begin
    if (rst_i) running_q <= 1'b0;
    else if (starts) running_q <= 1'b1;
    else if (stops) running_q <= 1'b0;

    if (rst_i) begin
      period_us_q   <= 16'd0;
      steps_q       <= 10'd0;
      burst_steps_q <= 10'd0;
    end else if (starts) begin
      period_us_q   <= too_short ? SHORTEST_US : too_long ? LONGEST_US : period_us;
      steps_q       <= steps;
      burst_steps_q <= burst_steps;
    end

    if (restart) begin
      progress_q <= 16'd0;
      ramp_o     <= 10'd0;
    end else if (increment_ramp) begin
      progress_q <= step_ends ? progress - period_us_q : progress;
      if (step_ends && !at_top) ramp_o <= next_ramp;
    end

    if (rst_i) begin
      ramp_start_o <= 1'b0;
      dpwm_o       <= 1'b0;
    end else begin
      ramp_start_o <= starts;
      dpwm_o       <= dpwm_d;
    end
  end
endmodule

`default_nettype wire
