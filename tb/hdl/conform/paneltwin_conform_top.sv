`timescale 1ns / 1ps

// The top of `paneltwin conform`: one core in its socket, with the names that `ChipBench.start` looks for.
module paneltwin_conform_top #(
    parameter integer PART          = 3994,
    parameter integer CLK_HZ        = 12_000_000,
    parameter integer PHASE_DEGREES = 90,
    parameter integer WRITE_US      = 20_000,
    parameter integer QUIET_US      = 50_000,
    parameter integer TIMEOUT_SHIFT = 0,
    parameter integer EXTRA_PROTECTION = 1
);
  localparam [63:0] HALF_PERIOD_PS = 64'd500_000_000_000 / 64'(CLK_HZ);

  reg clk_i = 1'b0;
  always #(HALF_PERIOD_PS / 1000.0) clk_i = !clk_i;

  reg  host_scl = 1'b1, host_sda = 1'b1;
  wire sda_pull_o;
  wire scl_i = host_scl, sda_i = host_sda && !sda_pull_o;

`ifdef PANELTWIN_GAMMA
  paneltwin_gamma_socket #(.CLK_HZ(CLK_HZ), .WRITE_US(WRITE_US)) u_gamma0 (.*);
`else
  reg        outside_lsync = 1'b0, outside_psync = 1'b0, outside_posc = 1'b0;
  wire       fault_n_o, lsync_o, lsync_oe_o, psync_o, psync_oe_o;
  wire [3:0] ga_o, gb_o, lcm_lit_i, lcm_regulated_i, lcm_overcurrent_i, ovd_i;

  wire lsync_i = lsync_oe_o ? lsync_o : outside_lsync;
  wire psync_i = psync_oe_o ? psync_o : outside_psync;
  wire posc_i  = outside_posc;

  paneltwin_controller_socket #(
      .PART(PART), .CLK_HZ(CLK_HZ), .PHASE_DEGREES(PHASE_DEGREES), .WRITE_US(WRITE_US), .QUIET_US(QUIET_US),
      .TIMEOUT_SHIFT(TIMEOUT_SHIFT), .EXTRA_PROTECTION(EXTRA_PROTECTION)
  ) u_ccfl0 (.*);

  paneltwin_lamps #(.CLK_HZ(CLK_HZ)) u_lamps0 (
      .clk_i, .ga_i(ga_o), .gb_i(gb_o), .lcm_lit_o(lcm_lit_i), .lcm_regulated_o(lcm_regulated_i),
      .lcm_overcurrent_o(lcm_overcurrent_i), .ovd_o(ovd_i)
  );
`endif
endmodule
