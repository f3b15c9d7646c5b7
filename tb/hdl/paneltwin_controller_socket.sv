// verilator lint_off TIMESCALEMOD

// A DS3994 or DS3984 core with its EEPROM, and with a register for each input that stands for an analog pin. `attach`
// finds the registers and drives them, so a test can set any supplies, resistors and EEPROM contents.
// For a core that lacks some parameters, as a netlist does, define PANELTWIN_CORE as its name and those that it has.
module paneltwin_controller_socket #(
    parameter integer PART          = 3994,
    parameter integer CLK_HZ        = 12_000_000,
    parameter integer PHASE_DEGREES = 90,
    parameter integer WRITE_US      = 20_000,
    parameter integer QUIET_US      = 50_000,
    parameter integer TIMEOUT_SHIFT = 0,
    parameter integer EXTRA_PROTECTION = 1
) (
    input  wire       clk_i,
    input  wire       scl_i,
    input  wire       sda_i,
    output wire       sda_pull_o,
    output wire       fault_n_o,
    input  wire       lsync_i,
    output wire       lsync_o,
    output wire       lsync_oe_o,
    input  wire       psync_i,
    output wire       psync_o,
    output wire       psync_oe_o,
    input  wire       posc_i,
    output wire [3:0] ga_o,
    output wire [3:0] gb_o,
    input  wire [3:0] lcm_lit_i,
    input  wire [3:0] lcm_regulated_i,
    input  wire [3:0] lcm_overcurrent_i,
    input  wire [3:0] ovd_i
);
  reg        rst_i = 1'b0, vcc_ok_i = 1'b0, svm_ok_i = 1'b0, a0_i = 1'b0, nv_ready_i = 1'b1;
  reg [16:0] r_losc_i = 0;
  reg [15:0] r_posc_i = 0;
  reg [11:0] bright_mv_i = 0;

  wire        gate_oe_o, lamp_lock_o, ramp_start_o, nv_rst_o, nv_write_o, nv_commit_o;
  wire [3:0]  nv_addr_o;
  wire [7:0]  nv_rdata_i, nv_wdata_o;
  wire [9:0]  ramp_o;
  wire [11:0] state_o;

  if (PART == 3994) begin : g_ds3994
`ifdef PANELTWIN_CORE
    `PANELTWIN_CORE u_chip (.*);
`else
    ds3994 #(
        .CLK_HZ(CLK_HZ), .PHASE_DEGREES(PHASE_DEGREES), .WRITE_US(WRITE_US), .QUIET_US(QUIET_US),
        .TIMEOUT_SHIFT(TIMEOUT_SHIFT), .EXTRA_PROTECTION(EXTRA_PROTECTION)
    ) u_chip (.*);
`endif
  end else begin : g_ds3984
`ifdef PANELTWIN_CORE
    `PANELTWIN_CORE u_chip (.*);
`else
    ds3984 #(
        .CLK_HZ(CLK_HZ), .PHASE_DEGREES(PHASE_DEGREES), .WRITE_US(WRITE_US), .QUIET_US(QUIET_US),
        .TIMEOUT_SHIFT(TIMEOUT_SHIFT), .EXTRA_PROTECTION(EXTRA_PROTECTION)
    ) u_chip (.*);
`endif
  end

  paneltwin_register_eeprom #(.ADDR_BITS(4)) u_eeprom (
      .clk_i, .nv_rst_i(nv_rst_o), .nv_addr_i(nv_addr_o), .nv_rdata_o(nv_rdata_i), .nv_write_i(nv_write_o),
      .nv_wdata_i(nv_wdata_o), .nv_commit_i(nv_commit_o)
  );

  `PANELTWIN_CONTROLLER_CORE_PROBE
endmodule
