// Channel 2's gate driver on a 50 kHz lamp clock, which is 240 clocks of 12 MHz.
module gate_driver_bench;
  reg clk = 1'b0, rst = 1'b1;
  always #41_666 clk = !clk;

  // The tests drive these
  reg       drive = 1'b0, strike = 1'b0, cut = 1'b0, drop = 1'b0, shorten = 1'b0, igo = 1'b0;
  reg [4:0] half_steps = 5'd16;
  reg [8:0] width = 9'd0;

  wire       lsync, lock, step, step_early, ga, gb;
  wire [4:0] phase;

  paneltwin_lamp_clock u_lamp_clock (
      .clk_i(clk), .rst_i(rst), .lfss_i(1'b0), .r_losc_i(17'd32_000), .lsync_i(1'b0),
      .lsync_o(lsync), .lock_o(lock), .cycle_start_o(), .step_o(step), .step_early_o(step_early), .phase_o(phase),
      .period_o()
  );

  paneltwin_gate_driver #(.SLOT(8)) u_gate_driver (
      .clk_i(clk), .rst_i(rst), .cut_i(cut), .drop_i(drop), .shorten_i(shorten), .igo_i(igo),
      .step_i(step), .step_early_i(step_early), .phase_i(phase), .lock_i(lock),
      .drive_i(drive), .strike_i(strike), .half_steps_i(half_steps), .width_i(width), .ga_o(ga), .gb_o(gb)
  );
endmodule
