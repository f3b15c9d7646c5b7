// Chips as users instantiate them, for `attach`. The tests generate the clock.
module assorted_chips (
    input wire clk,
    input wire slow_clk,
    input wire panel_clk
);
  // A drop-in DS3984 at 51h with VCC tied high. Its EEPROM has DPD = 1 and two channels, and the tests are its host.
  reg host_scl = 1, host_sda = 1;
  tri1 sda, fault_n;
  tri0 lsync, psync;
  tri0 [3:0] ga, gb;
  wire [3:0] lit, regulated, overcurrent, ovd;

  assign sda = host_sda ? 1'bz : 1'b0;

  ds3984_dropin #(.R_LOSC(20_000), .WRITE_US(100), .EEPROM(128'h21_43_65_77_80_48_00_00_00_00_00_00_00_00_00_00)) u_dropin (
      .clk_i(clk), .vcc_ok_i(1'b1), .svm_ok_i(1'b1), .scl_i(host_scl), .sda_io(sda), .a0_i(1'b1), .fault_n_o(fault_n),
      .lsync_io(lsync), .psync_io(psync), .posc_i(1'b0), .bright_mv_i(12'd0), .ga_o(ga), .gb_o(gb),
      .lcm_lit_i(lit), .lcm_regulated_i(regulated), .lcm_overcurrent_i(overcurrent), .ovd_i(ovd)
  );

  paneltwin_lamps u_lamps (
      .clk_i(clk), .ga_i(ga), .gb_i(gb),
      .lcm_lit_o(lit), .lcm_regulated_o(regulated), .lcm_overcurrent_o(overcurrent), .ovd_o(ovd)
  );

  // A bare DS3508 core on a ROM, with a reset and a supply of its own
  reg rst = 0, vcc_ok = 1;
  reg [7:0] rom_byte;
  wire [2:0] rom_address;

  always @(posedge clk) rom_byte <= {rom_address, 5'd1};

  ds3508 #(.WRITE_US(100)) u_core (
      .clk_i(clk), .rst_i(rst), .vcc_ok_i(vcc_ok), .a0_i(1'b0), .scl_i(1'b1), .sda_i(1'b1),
      .nv_ready_i(1'b1), .nv_addr_o(rom_address), .nv_rdata_i(rom_byte)
  );

  ds3508_embedded u_on_a_slow_clock (.clk_i(slow_clk), .vcc_ok_i(1'b1), .scl_i(1'b1), .sda_i(1'b1), .a0_i(1'b0));

  // On a clock and a bus of their own: a drop-in DS3994, an embedded DS3984 at 51h and a drop-in DS3508
  reg panel_scl = 1, panel_host_sda = 1, panel_vcc_ok = 1;
  wire second_pull;
  tri1 panel_sda, panel_fault_n;
  tri0 panel_lsync, panel_psync;
  tri0 [3:0] panel_ga, panel_gb;
  wire [3:0] panel_lit, panel_regulated, panel_overcurrent, panel_ovd;

  assign panel_sda = panel_host_sda && !second_pull ? 1'bz : 1'b0;

  ds3994_dropin #(.R_LOSC(25_000), .WRITE_US(50), .QUIET_US(3000), .TIMEOUT_SHIFT(9)) u_first (
      .clk_i(panel_clk), .vcc_ok_i(panel_vcc_ok), .svm_ok_i(1'b1), .scl_i(panel_scl), .sda_io(panel_sda), .a0_i(1'b0),
      .fault_n_o(panel_fault_n), .lsync_io(panel_lsync), .psync_io(panel_psync), .posc_i(1'b0), .bright_mv_i(12'd1250),
      .ga_o(panel_ga), .gb_o(panel_gb), .lcm_lit_i(panel_lit), .lcm_regulated_i(panel_regulated),
      .lcm_overcurrent_i(panel_overcurrent), .ovd_i(panel_ovd)
  );

  paneltwin_lamps u_first_lamps (
      .clk_i(panel_clk), .ga_i(panel_ga), .gb_i(panel_gb), .lcm_lit_o(panel_lit), .lcm_regulated_o(panel_regulated),
      .lcm_overcurrent_o(panel_overcurrent), .ovd_o(panel_ovd)
  );

  ds3984_embedded #(.WRITE_US(50), .QUIET_US(3000), .TIMEOUT_SHIFT(9)) u_second (
      .clk_i(panel_clk), .vcc_ok_i(panel_vcc_ok), .svm_ok_i(1'b0), .scl_i(panel_scl), .sda_i(panel_sda),
      .sda_pull_o(second_pull), .a0_i(1'b1), .lsync_i(1'b0), .psync_i(1'b0), .posc_i(1'b0), .bright_mv_i(12'd0),
      .lcm_lit_i(4'd0), .lcm_regulated_i(4'd0), .lcm_overcurrent_i(4'd0), .ovd_i(4'd0)
  );

  ds3508_dropin #(.WRITE_US(50)) u_gamma (
      .clk_i(panel_clk), .vcc_ok_i(panel_vcc_ok), .scl_i(panel_scl), .sda_io(panel_sda), .a0_i(1'b0)
  );
endmodule
