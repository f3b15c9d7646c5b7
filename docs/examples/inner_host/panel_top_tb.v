`timescale 1ns / 1ps

// Looks only at panel_top's pins, so that it suits the sources and a netlist alike.
module panel_top_tb;
  reg clk = 0, vcc_ok = 0;
  reg [3:0] ovd = 0;

  always #41.667 clk = !clk;

  tri0 [3:0]  ga, gb;
  tri1        fault_n;
  wire        programmed;
  wire [63:0] codes;

  // Toy lamps, whose current is high enough 1 µs into a GA pulse
  wire [3:0] earlier_ga;

  assign #1_000 earlier_ga[0] = ga[0], earlier_ga[1] = ga[1], earlier_ga[2] = ga[2], earlier_ga[3] = ga[3];

  panel_top u_top (
      .clk(clk), .vcc_ok(vcc_ok), .programmed(programmed), .ga(ga), .gb(gb), .fault_n(fault_n), .svm_ok(1'b1),
      .lit(ga), .regulated(ga & earlier_ga), .overcurrent(4'b0000), .ovd(ovd), .codes(codes)
  );

  task check(input holds, input [8*48-1:0] complaint);
    if (holds !== 1'b1) $fatal(1, "FAILED: %0s", complaint);
  endtask

  // Returns at a channel's first pulse after 100 µs without one.
  task await_burst(input integer channel);
    integer dark_clocks;
    begin
      dark_clocks = 0;
      while (dark_clocks < 1200 || !ga[channel-1]) begin
        dark_clocks = ga[channel-1] ? 0 : dark_clocks + 1;
        @(negedge clk);
      end
    end
  endtask

  always @(posedge ga[0]) if (ga[0]) check(programmed, "a lamp starts before the chips are programmed");

  initial #10_000_000 check(0, "the test has not ended after 10 ms");

  integer  channel;
  realtime first_burst, delay_us;

  initial begin
    #5_000 check({ga, gb, fault_n} == 9'h001, "the pins are not idle without VCC");
    vcc_ok = 1;
    @(posedge programmed) #5_000;
    $display("programmed after %0.0f us; codes %h", $realtime / 1000, codes);
    check(codes == 64'hF0_D0_B0_90_70_50_30_10, "the codes are not the script's");

    // The first dimming period began at the factory's 42 Hz. After a loss of VCC, the stored 333 Hz hold from the start.
    vcc_ok = 0;
    #5_000 vcc_ok = 1;
    #10_000 check(codes == {8{8'h80}}, "the codes have reached the EEPROM");
    @(posedge programmed) #5_000 check(codes == 64'hF0_D0_B0_90_70_50_30_10, "the codes are not sent again");

    @(posedge ga[0]) #100_000 await_burst(1);
    first_burst = $realtime;
    for (channel = 2; channel <= 4; channel = channel + 1) begin
      await_burst(channel);
      delay_us = ($realtime - first_burst) / 1000;
      $display("lamp %0d follows lamp 1 by %0.0f us", channel, delay_us);
      // A quarter of the 3 ms period for each channel, to within two lamp cycles
      check(delay_us > 750 * (channel - 1) - 40 && delay_us < 750 * (channel - 1) + 40, "the stagger is not even");
    end

    check(fault_n, "FAULT is low with good lamps");
    ovd = 4'b1000;
    @(negedge fault_n) $display("PASSED");
    $finish;
  end
endmodule
