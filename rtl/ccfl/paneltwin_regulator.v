`default_nettype none
// verilator lint_off TIMESCALEMOD

// One channel's gate duty: the strike ramp, current regulation and the voltage limit (steps 2 and 3 of Figure 9).
// The duty starts from zero, and moves by 1/512 in a lamp cycle.
module paneltwin_regulator (
    input  wire       clk_i,
    input  wire       rst_i,
    input  wire [1:0] lsr_i,            // sample LCM every 4, 8, 16 or 32 cycles
    // One clock in each lamp cycle of that state
    input  wire       strike_i,
    input  wire       run_i,
    // The previous lamp cycle
    input  wire       at_duty_i,        // was driven at the regulator's duty
    input  wire       ended_burst_i,    // was driven, and the one after it was not
    input  wire       regulated_i,      // its peak
    // The last lamp cycle
    input  wire       driven_i,
    input  wire       overvoltage_i,
    // The extra protection
    output reg  [4:0] sample_cycles_o,  // at duty_o since the last sample
    input  wire       sample_early_i,
    input  wire       cut_duty_i,       // to reduced_duty_i
    input  wire [7:0] reduced_duty_i,
    // The duty
    output reg  [7:0] duty_o,           // 512ths of the period
    output wire       at_max_o
);
  localparam [7:0] MAX_DUTY = 224;  // 44 %

  // Samples. A short burst has too few cycles at duty_o to reach a sample, so every burst's last cycle is sampled.

  wire [4:0] last_cycle = 5'b11111 >> (2'd3 - lsr_i);

  wire sample_due = sample_cycles_o >= last_cycle || sample_early_i;
  wire samples    = run_i && ((at_duty_i && sample_due) || ended_burst_i);
  wire restart    = rst_i || samples;

  // A lamp's current rises through a burst, so with an even number of samples the steps up and down would cancel over a
  // range of duties, and equal lamps could settle apart. And after an overvoltage, a short burst would meet it again.

  reg odd_q;       // this burst's number of samples so far
  reg no_raise_q;  // at the next sample

  always @(posedge clk_i)
    if (restart) begin
      sample_cycles_o <= 5'd0;
      odd_q           <= !rst_i && !ended_burst_i && !odd_q;
      no_raise_q      <= !rst_i && ended_burst_i && odd_q;
    end else if (run_i) begin
      if (at_duty_i) sample_cycles_o <= sample_cycles_o + 1'b1;
      if (overvoltage_i) no_raise_q <= 1'b1;
    end

  // The duty

  wire lower = ((strike_i || run_i) && overvoltage_i) || (((strike_i && driven_i) || samples) && regulated_i);
  wire raise = strike_i || (samples && at_duty_i && !no_raise_q);

  assign at_max_o = duty_o == MAX_DUTY;

  wire steps = lower ? duty_o != 8'd0 : raise && !at_max_o;

  always @(posedge clk_i)
    if (rst_i) duty_o <= 8'd0;
    else if (cut_duty_i) duty_o <= reduced_duty_i;
    else if (steps) duty_o <= duty_o + (lower ? -8'd1 : 8'd1);
endmodule

`default_nettype wire
