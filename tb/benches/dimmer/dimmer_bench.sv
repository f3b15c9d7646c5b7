// The DPWM source with a 12 MHz clock. The clock is made here, so that Python sleeps from one edge of DPWM to the next.
module dimmer_bench;
  reg clk = 1'b0, rst = 1'b1;
  always #41_666 clk = !clk;

  // The tests drive these: the register fields, then the pins
  reg        dpd = 1'b0, poscs = 1'b0, bvrs = 1'b0, slope = 1'b0;
  reg [1:0]  poscr = 2'd0;
  reg        posc = 1'b0;
  reg [15:0] r_posc = 16'd0;
  reg [11:0] bright_mv = 12'd0;

  wire       dpwm, ramp_start;
  wire [9:0] ramp;

  paneltwin_dimmer u_dimmer (
      .clk_i(clk), .rst_i(rst), .dpd_i(dpd), .poscs_i(poscs), .poscr_i(poscr), .bvrs_i(bvrs), .slope_i(slope),
      .r_posc_i(r_posc), .posc_i(posc), .bright_mv_i(bright_mv), .dpwm_o(dpwm), .ramp_o(ramp), .ramp_start_o(ramp_start)
  );
endmodule
