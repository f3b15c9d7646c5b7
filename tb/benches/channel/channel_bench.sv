// One lamp channel on a 50 kHz lamp clock. The tests emulate the dimmer and the comparators at LCM and OVD.
// The pause of 1,024 lamp cycles before a retry is shortened to 8, and the tests choose short timeouts.
module channel_bench;
  reg clk = 1'b0, rst = 1'b1;
  always #41_666 clk = !clk;

  // The tests drive these: the resistor, the register fields, the dimmer and the comparators
  reg [16:0] r_losc = 17'd32_000;
  reg        loc = 1'b0, ard = 1'b0;
  reg [31:0] profile = 32'd0;
  reg [17:0] timeout = 18'd256;
  reg        burst = 1'b0, no_bursts = 1'b0;
  reg        lit = 1'b0, regulated = 1'b0, overcurrent = 1'b0, overvoltage = 1'b0;

  wire       lsync, lock, cycle_start, step, step_early, fault, ga, gb;
  wire [2:0] state;
  wire [4:0] phase;
  wire [9:0] period;

  paneltwin_lamp_clock u_lamp_clock (
      .clk_i(clk), .rst_i(rst), .lfss_i(1'b0), .r_losc_i(r_losc), .lsync_i(1'b0),
      .lsync_o(lsync), .lock_o(lock), .cycle_start_o(cycle_start), .step_o(step), .step_early_o(step_early),
      .phase_o(phase), .period_o(period)
  );

  paneltwin_ccfl_channel #(.RETRY_CYCLES(8)) u_channel (
      .clk_i(clk), .rst_i(rst), .svm_ok_i(1'b1),
      .enable_i(1'b1), .loc_i(loc), .ard_i(ard), .igo_i(1'b0), .lsr_i(2'b01), .profile_i(profile),
      .strike_timeout_i(timeout), .lamp_out_timeout_i(timeout),
      .cycle_start_i(cycle_start), .step_i(step), .step_early_i(step_early), .phase_i(phase), .lock_i(lock),
      .period_i(period), .last_cycle_i({1'b0, period}), .strike_period_i(period), .strike_half_steps_i(5'd16),
      .decide_i(step && phase == 5'd1), .burst_i(burst), .no_bursts_i(no_bursts),
      .lit_i(lit), .regulated_i(regulated), .overcurrent_i(overcurrent), .overvoltage_i(overvoltage),
      .halt_i(1'b0), .fault_o(fault), .ga_o(ga), .gb_o(gb), .state_o(state)
  );
endmodule
