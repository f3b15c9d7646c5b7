// A Panel's board. Every engine runs this module: it drives the host's side of the bus and the settings, and reads
// back a log of every pin change, stamped with the clock edge that sampled it.
module board #(
    parameter integer CLK_HZ        = 12_000_000,
    parameter integer CCFL0         = 3994,  // part number, or 0 for none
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
) (
    input  wire                   clk_i,
    input  wire [64*SETTINGS-1:0] settings_i,
    input  wire [7:0]             version_i,  // changes with the settings
    input  wire                   scl_i,
    input  wire                   sda_i,
    output wire                   sda_o,
    output wire [63:0]            tick_o
);
  wire [63:0] tick_i;
  wire changed_i, step_i, lsync, psync, posc;
  wire [7:0] both_on;
  wire [63:0] supply_ua;

  assign tick_o = tick_i;

  for (genvar n = 0; n < 2; n = n + 1) begin : g_chip
    localparam integer PART = n == 0 ? CCFL0 : CCFL1;

    wire ccfl_status_t ccfl;
    wire gamma_status_t gamma;

    if (PART != 0) begin : g_ccfl
      wire [3:0] ga, gb;
      wire [15:0] sensed;

      ccfl_chip #(
          .INDEX(n), .PART(PART), .CLK_HZ(CLK_HZ), .PHASE_DEGREES(PHASE_DEGREES),
          .WRITE_US(n == 0 ? CCFL0_WRITE_US : CCFL1_WRITE_US), .QUIET_US(QUIET_US), .TIMEOUT_SHIFT(TIMEOUT_SHIFT),
          .EXTRA_PROTECTION(EXTRA_PROTECTION)
      ) u_backlight (
          .clk_i, .changed_i, .settings_i, .tick_i, .scl_i, .sda_i(sda_o),
          .lsync_i(lsync), .psync_i(psync), .posc_i(posc), .status_o(ccfl), .ga_o(ga), .gb_o(gb), .sensed_i(sensed)
      );
      paneltwin_inverters #(.INDEX(n), .LAMPS(LAMPS), .CLK_HZ(CLK_HZ)) u_inverters (
          .clk_i, .changed_i, .settings_i, .tick_i, .step_i,
          .report_i(ccfl.report), .powered_i(ccfl.vcc_ok), .gate_oe_i(ccfl.gate_oe), .ga_i(ga), .gb_i(gb),
          .sensed_o(sensed), .both_on_o(both_on[4*n+:4]), .supply_ua_o(supply_ua[32*n+:32])
      );
    end else begin : g_no_ccfl
      assign ccfl = 0;
      assign {both_on[4*n+:4], supply_ua[32*n+:32]} = 0;
    end

    if (n < GAMMAS) begin : g_gamma
      gamma_buffer #(.INDEX(n), .CLK_HZ(CLK_HZ), .WRITE_US(n == 0 ? GAMMA0_WRITE_US : GAMMA1_WRITE_US)) u_gamma (
          .clk_i, .changed_i, .settings_i, .tick_i, .scl_i, .sda_i(sda_o), .status_o(gamma)
      );
    end else begin : g_no_gamma
      assign gamma = 0;
    end
  end

  rig #(.CLK_HZ(CLK_HZ)) u_rig (
      .clk_i, .settings_i, .version_i, .host_sda_i(sda_i),
      .tick_o(tick_i), .changed_o(changed_i), .step_o(step_i),
      .ccfl0_i(g_chip[0].ccfl), .ccfl1_i(g_chip[1].ccfl), .gamma0_i(g_chip[0].gamma), .gamma1_i(g_chip[1].gamma),
      .both_on_i(both_on), .supply_ua_i(supply_ua[31:0] + supply_ua[63:32]),
      .scl_i, .sda_o, .lsync_o(lsync), .psync_o(psync), .posc_o(posc), .fault_n_o()
  );
endmodule
