`default_nettype none
// verilator lint_off TIMESCALEMOD

// Support logic around either controller's core: a power-on reset, an EEPROM, outputs that are idle from the
// moment the FPGA is configured, and gates that a low vcc_ok_i releases with no clock.
module paneltwin_ccfl_support #(
    parameter integer R_LOSC = 32_000,
    parameter integer R_POSC = 24_000,
    parameter [127:0] EEPROM = 0
) (
    input  wire       clk_i,
    output wire       rst_o,
    input  wire       vcc_ok_i,
    // The core's EEPROM port
    input  wire       nv_rst_i,
    input  wire [3:0] nv_addr_i,
    output wire [7:0] nv_rdata_o,
    input  wire       nv_write_i,
    input  wire [7:0] nv_wdata_i,
    input  wire       nv_commit_i,
    // The core's outputs
    input  wire       sda_pull_i,
    input  wire       fault_n_i,
    input  wire       lsync_i,
    input  wire       lsync_oe_i,
    input  wire       psync_i,
    input  wire       psync_oe_i,
    input  wire [3:0] ga_i,
    input  wire [3:0] gb_i,
    input  wire       gate_oe_i,
    // The chip's outputs
    output wire       sda_pull_o,
    output wire       fault_n_o,
    output wire       lsync_o,
    output wire       lsync_oe_o,
    output wire       psync_o,
    output wire       psync_oe_o,
    output wire [3:0] ga_o,
    output wire [3:0] gb_o,
    output wire       gate_oe_o
);
  generate
    if (R_LOSC < 1_000 || R_LOSC > 131_071) begin : g_check_losc
      R_LOSC_must_be_1000_to_131071_ohms u_error ();
    end
    if (R_POSC < 1_000 || R_POSC > 65_535) begin : g_check_posc
      R_POSC_must_be_1000_to_65535_ohms u_error ();
    end
  endgenerate

  paneltwin_power_on_reset u_reset (.clk_i(clk_i), .rst_o(rst_o));

  paneltwin_register_eeprom #(.ADDR_BITS(4), .CONTENTS(EEPROM)) u_eeprom (
      .clk_i      (clk_i),
      .nv_rst_i   (nv_rst_i),
      .nv_addr_i  (nv_addr_i),
      .nv_rdata_o (nv_rdata_o),
      .nv_write_i (nv_write_i),
      .nv_wdata_i (nv_wdata_i),
      .nv_commit_i(nv_commit_i && !rst_o)
  );

  wire supplied;
  wire drives_gates = supplied && !rst_o;

  paneltwin_gate_enable u_gate_enable (.clk_i(clk_i), .vcc_ok_i(vcc_ok_i), .enable_o(supplied));

  // The core's registers have no initial values, so their outputs to pins and the EEPROM are masked in reset.
  assign sda_pull_o = !rst_o && sda_pull_i;
  assign fault_n_o  = rst_o || fault_n_i;
  assign lsync_o    = !rst_o && lsync_i;
  assign lsync_oe_o = !rst_o && lsync_oe_i;
  assign psync_o    = !rst_o && psync_i;
  assign psync_oe_o = !rst_o && psync_oe_i;
  assign ga_o       = drives_gates ? ga_i : 4'b0000;
  assign gb_o       = drives_gates ? gb_i : 4'b0000;
  assign gate_oe_o  = drives_gates && gate_oe_i;
endmodule

`default_nettype wire
