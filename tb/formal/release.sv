`default_nettype none

// An embedded controller whose clock is one more free input, so it may stop at any level. Nothing is assumed.
module harness (
    input wire        clk_i, vcc_ok_i, svm_ok_i, a0_i, scl_i, sda_i, lsync_i, posc_i, psync_i,
    input wire [11:0] bright_mv_i,
    input wire [3:0]  lcm_lit_i, lcm_regulated_i, lcm_overcurrent_i, ovd_i
);
  wire sda_pull_o, lsync_o, lsync_oe_o, psync_o, psync_oe_o, gate_oe_o, fault_n_o;
  wire [3:0] ga_o, gb_o;

  `EMBEDDED u_chip (.*);

  (* probe = "u_support.u_gate_enable.supplied_q" *) wire [3:0] supplied;

  // A step is any instant, and not a clock.
  (* gclk *) wire step;

  reg clk_q, was_on_q = 1'b0, awaits_clock_q = 1'b0;

  wire clock_rises  = clk_i && !clk_q;
  wire awaits_clock = !vcc_ok_i || (awaits_clock_q && !clock_rises);
  wire is_released  = !gate_oe_o && ga_o == 0 && gb_o == 0;

  always @(posedge step) begin
    clk_q          <= clk_i;
    was_on_q       <= gate_oe_o && ga_o != 0;
    awaits_clock_q <= awaits_clock;
  end

  always @* begin
    if (!vcc_ok_i) release_while_vcc_is_low: assert (is_released);
    if (awaits_clock) release_lasts_until_the_clock_returns: assert (is_released);
    if (awaits_clock) release_is_stored: assert (supplied == 0);

    release_with_no_clock_edge: cover (was_on_q && clk_i == clk_q && !vcc_ok_i);
    release_outlasts_vcc: cover (awaits_clock && vcc_ok_i);
  end
endmodule
