// A DS3984 that drives four lamps. The times are shortened to limit the run time on Icarus.
module ds3984_bench #(
    parameter integer CLK_HZ        = 12_000_000,
    parameter integer PHASE_DEGREES = 90,
    parameter integer WRITE_US      = 200,   // the real chip takes 20,000
    parameter integer QUIET_US      = 3000,  // 50,000
    parameter integer TIMEOUT_SHIFT = 7,     // 0. Here the pause before a retry is 8 lamp cycles
    parameter integer EXTRA_PROTECTION = 1
);
  reg clk_i = 1'b0;
  always #(64'd500_000_000_000 / 64'(CLK_HZ)) clk_i = !clk_i;  // picoseconds

  // Inputs driven by the tests
  reg host_scl = 1'b1, host_sda = 1'b1;
  reg outside_lsync = 1'b0, outside_psync = 1'b0, outside_posc = 1'b0;

  // The chip's pins
  wire scl, sda, lsync, psync, posc, fault_n;
  wire ga1, ga2, ga3, ga4, gb1, gb2, gb3, gb4;
  wire [4:1] lcm_lit, lcm_regulated, lcm_overcurrent, ovd;  // as the comparators behind LCM and OVD see them

  wire sda_pull, own_lsync, lsync_oe, own_psync, psync_oe;

  assign scl   = host_scl;
  assign sda   = host_sda && !sda_pull;
  assign lsync = lsync_oe ? own_lsync : outside_lsync;
  assign psync = psync_oe ? own_psync : outside_psync;
  assign posc  = outside_posc;

  paneltwin_controller_socket #(
      .PART(3984), .CLK_HZ(CLK_HZ), .PHASE_DEGREES(PHASE_DEGREES), .WRITE_US(WRITE_US), .QUIET_US(QUIET_US),
      .TIMEOUT_SHIFT(TIMEOUT_SHIFT), .EXTRA_PROTECTION(EXTRA_PROTECTION)
  ) u_ccfl0 (
      .clk_i, .scl_i(scl), .sda_i(sda), .sda_pull_o(sda_pull), .fault_n_o(fault_n), .posc_i(posc),
      .lsync_i(lsync), .lsync_o(own_lsync), .lsync_oe_o(lsync_oe),
      .psync_i(psync), .psync_o(own_psync), .psync_oe_o(psync_oe),
      .ga_o({ga4, ga3, ga2, ga1}), .gb_o({gb4, gb3, gb2, gb1}),
      .lcm_lit_i(lcm_lit), .lcm_regulated_i(lcm_regulated), .lcm_overcurrent_i(lcm_overcurrent), .ovd_i(ovd)
  );

  paneltwin_lamps #(.CLK_HZ(CLK_HZ)) u_lamps0 (
      .clk_i, .ga_i({ga4, ga3, ga2, ga1}), .gb_i({gb4, gb3, gb2, gb1}),
      .lcm_lit_o(lcm_lit), .lcm_regulated_o(lcm_regulated), .lcm_overcurrent_o(lcm_overcurrent), .ovd_o(ovd)
  );
endmodule
