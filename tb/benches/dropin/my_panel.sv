// The three drop-in modules on one bus, as a user's design would instantiate them. u_backlight is the manual's example.
module my_panel;
  logic clk = 0, clock_runs = 1;
  always #41_667 if (clock_runs) clk = !clk;  // picoseconds: 12 MHz

  // Inputs driven by the tests
  logic scl = 1, host_sda = 1, vcc_ok = 1, others_vcc_ok = 1;
  logic [3:0] overcurrent = 0, ovd = 0;

  tri1 sda, fault_n;
  tri0 lsync, psync;
  tri0 [3:0] ga, gb, second_ga, second_gb;
  wire [63:0] codes;
  wire gamma_ready;

  assign sda = host_sda ? 1'bz : 1'b0;

  // Lamps that respond to every GA pulse with enough current
  wire [3:0] lit = ga, regulated = ga;

  ds3994_dropin #(
      .CLK_HZ(12_000_000), .R_LOSC(32_000), .R_POSC(24_000),
      .EEPROM(128'h21_43_65_77_20_0C_00_00_00_26_4B_71_00_00_00_00)
  ) u_backlight (
      .clk_i(clk), .vcc_ok_i(vcc_ok), .svm_ok_i(1'b1),
      .scl_i(scl), .sda_io(sda), .a0_i(1'b0), .fault_n_o(fault_n),
      .lsync_io(lsync), .psync_io(psync), .posc_i(1'b0), .bright_mv_i(12'd1250),
      .lcm_lit_i(lit), .lcm_regulated_i(regulated), .lcm_overcurrent_i(overcurrent), .ovd_i(ovd),
      .ga_o(ga), .gb_o(gb)
  );

  // At 51h. CR1 = 2Dh makes it a receiver of LSYNC and PSYNC, and sets LOC.
  ds3984_dropin #(
      .R_LOSC(25_000), .WRITE_US(200),
      .EEPROM(128'h21_43_65_77_2D_08_00_00_00_00_00_00_00_00_00_00)
  ) u_second (
      .clk_i(clk), .vcc_ok_i(others_vcc_ok), .svm_ok_i(1'b1),
      .scl_i(scl), .sda_io(sda), .a0_i(1'b1), .fault_n_o(fault_n),
      .lsync_io(lsync), .psync_io(psync), .posc_i(1'b0), .bright_mv_i(12'd0),
      .lcm_lit_i(second_ga), .lcm_regulated_i(second_ga), .lcm_overcurrent_i(overcurrent), .ovd_i(4'b0000),
      .ga_o(second_ga), .gb_o(second_gb)
  );

  ds3508_dropin #(.WRITE_US(200), .EEPROM(64'h10_30_50_70_90_B0_D0_F0)) u_gamma (
      .clk_i(clk), .vcc_ok_i(others_vcc_ok), .scl_i(scl), .sda_io(sda), .a0_i(1'b0),
      .ready_o(gamma_ready), .codes_o(codes)
  );
endmodule
