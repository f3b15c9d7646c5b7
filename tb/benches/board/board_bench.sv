// A panel's whole board: a DS3994 and a DS3984 on shared sync lines (Figure 6), eight lamps, and two DS3508.
// With eight lamps on one supply, the channels are phased 45° apart. The times are shortened as in the other benches.
module board_bench #(
    parameter integer CLK_HZ        = 12_000_000,
    parameter integer PHASE_DEGREES = 45,
    parameter integer WRITE_US      = 200,
    parameter integer QUIET_US      = 3000,
    parameter integer TIMEOUT_SHIFT = 7,
    parameter integer EXTRA_PROTECTION = 1
);
  reg clk_i = 1'b0;
  always #(64'd500_000_000_000 / 64'(CLK_HZ)) clk_i = !clk_i;  // picoseconds

  // Inputs driven by the tests
  reg host_scl = 1'b1, host_sda = 1'b1;
  reg outside_lsync = 1'b0, outside_psync = 1'b0, outside_posc = 1'b0;

  // The chips' pins. Channels 1 to 4 are the DS3994's, and 5 to 8 the DS3984's.
  wire scl, sda, lsync, psync, posc, fault_n;
  wire ga1, ga2, ga3, ga4, ga5, ga6, ga7, ga8, gb1, gb2, gb3, gb4, gb5, gb6, gb7, gb8;
  wire [15:0] sensed0, sensed1;  // the comparators behind each controller's LCM and OVD

  wire [3:0] sda_pull;
  wire [1:0] faults_n, own_lsync, lsync_oe, own_psync, psync_oe;

  // Where two chips drive a sync line, low wins.
  assign scl     = host_scl;
  assign sda     = host_sda && sda_pull == 0;
  assign lsync   = lsync_oe != 0 ? &(own_lsync | ~lsync_oe) : outside_lsync;
  assign psync   = psync_oe != 0 ? &(own_psync | ~psync_oe) : outside_psync;
  assign posc    = outside_posc;
  assign fault_n = &faults_n;

  paneltwin_controller_socket #(
      .PART(3994), .CLK_HZ(CLK_HZ), .PHASE_DEGREES(PHASE_DEGREES), .WRITE_US(WRITE_US), .QUIET_US(QUIET_US),
      .TIMEOUT_SHIFT(TIMEOUT_SHIFT), .EXTRA_PROTECTION(EXTRA_PROTECTION)
  ) u_ccfl0 (
      .clk_i, .scl_i(scl), .sda_i(sda), .sda_pull_o(sda_pull[0]), .fault_n_o(faults_n[0]), .posc_i(posc),
      .lsync_i(lsync), .lsync_o(own_lsync[0]), .lsync_oe_o(lsync_oe[0]),
      .psync_i(psync), .psync_o(own_psync[0]), .psync_oe_o(psync_oe[0]),
      .ga_o({ga4, ga3, ga2, ga1}), .gb_o({gb4, gb3, gb2, gb1}),
      .lcm_lit_i(sensed0[3:0]), .lcm_regulated_i(sensed0[7:4]), .lcm_overcurrent_i(sensed0[11:8]),
      .ovd_i(sensed0[15:12])
  );

  paneltwin_lamps #(.CLK_HZ(CLK_HZ)) u_lamps0 (
      .clk_i, .ga_i({ga4, ga3, ga2, ga1}), .gb_i({gb4, gb3, gb2, gb1}),
      .lcm_lit_o(sensed0[3:0]), .lcm_regulated_o(sensed0[7:4]), .lcm_overcurrent_o(sensed0[11:8]),
      .ovd_o(sensed0[15:12])
  );

  paneltwin_controller_socket #(
      .PART(3984), .CLK_HZ(CLK_HZ), .PHASE_DEGREES(PHASE_DEGREES), .WRITE_US(WRITE_US), .QUIET_US(QUIET_US),
      .TIMEOUT_SHIFT(TIMEOUT_SHIFT), .EXTRA_PROTECTION(EXTRA_PROTECTION)
  ) u_ccfl1 (
      .clk_i, .scl_i(scl), .sda_i(sda), .sda_pull_o(sda_pull[1]), .fault_n_o(faults_n[1]), .posc_i(posc),
      .lsync_i(lsync), .lsync_o(own_lsync[1]), .lsync_oe_o(lsync_oe[1]),
      .psync_i(psync), .psync_o(own_psync[1]), .psync_oe_o(psync_oe[1]),
      .ga_o({ga8, ga7, ga6, ga5}), .gb_o({gb8, gb7, gb6, gb5}),
      .lcm_lit_i(sensed1[3:0]), .lcm_regulated_i(sensed1[7:4]), .lcm_overcurrent_i(sensed1[11:8]),
      .ovd_i(sensed1[15:12])
  );

  paneltwin_lamps #(.CLK_HZ(CLK_HZ)) u_lamps1 (
      .clk_i, .ga_i({ga8, ga7, ga6, ga5}), .gb_i({gb8, gb7, gb6, gb5}),
      .lcm_lit_o(sensed1[3:0]), .lcm_regulated_o(sensed1[7:4]), .lcm_overcurrent_o(sensed1[11:8]),
      .ovd_o(sensed1[15:12])
  );

  always @* u_lamps0.others_ua = u_lamps1.supply_ua;  // one supply for all eight

  paneltwin_gamma_socket #(.CLK_HZ(CLK_HZ), .WRITE_US(WRITE_US)) u_gamma0 (
      .clk_i, .scl_i(scl), .sda_i(sda), .sda_pull_o(sda_pull[2])
  );
  paneltwin_gamma_socket #(.CLK_HZ(CLK_HZ), .WRITE_US(WRITE_US)) u_gamma1 (
      .clk_i, .scl_i(scl), .sda_i(sda), .sda_pull_o(sda_pull[3])
  );
endmodule
