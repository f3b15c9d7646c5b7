// The top level when a Panel runs under cocotb. Tick n is sampled half a period after time n.
module clocked_board #(
    parameter integer CLK_HZ        = 12_000_000,
    parameter integer CCFL0         = 3994,
    parameter integer CCFL1         = 0,
    parameter integer GAMMAS        = 1,
    parameter integer LAMPS         = 1,
    parameter integer PHASE_DEGREES = 90,
    parameter integer WRITE_US      = 20_000,
    parameter integer QUIET_US      = 50_000,
    parameter integer TIMEOUT_SHIFT = 0,
    parameter integer EXTRA_PROTECTION = 1,
    // Each chip's own write time
    parameter integer CCFL0_WRITE_US  = WRITE_US,
    parameter integer CCFL1_WRITE_US  = WRITE_US,
    parameter integer GAMMA0_WRITE_US = WRITE_US,
    parameter integer GAMMA1_WRITE_US = WRITE_US
);
  wire [64*SETTINGS-1:0] settings_i;
  wire [63:0] tick_o;
  wire [7:0] version_i;
  wire clk_i, scl_i, sda_i, sda_o;

  cocotb_host #(.CLK_HZ(CLK_HZ)) u_host (
      .clk_o(clk_i), .settings_o(settings_i), .version_o(version_i), .tick_i(tick_o),
      .scl_o(scl_i), .sda_o(sda_i), .sda_i(sda_o)
  );

`ifdef PANELTWIN_DUMP
  paneltwin_dump #(.LATE_PS(LEAD_IN * (64'd1_000_000_000_000 / 64'(CLK_HZ)))) u_dump ();
`endif

  board #(
      .CLK_HZ(CLK_HZ), .CCFL0(CCFL0), .CCFL1(CCFL1), .GAMMAS(GAMMAS), .LAMPS(LAMPS), .PHASE_DEGREES(PHASE_DEGREES),
      .WRITE_US(WRITE_US), .QUIET_US(QUIET_US), .TIMEOUT_SHIFT(TIMEOUT_SHIFT), .EXTRA_PROTECTION(EXTRA_PROTECTION),
      .CCFL0_WRITE_US(CCFL0_WRITE_US), .CCFL1_WRITE_US(CCFL1_WRITE_US),
      .GAMMA0_WRITE_US(GAMMA0_WRITE_US), .GAMMA1_WRITE_US(GAMMA1_WRITE_US)
  ) u_board (.*);
endmodule
