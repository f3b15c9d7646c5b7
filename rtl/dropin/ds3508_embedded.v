`default_nettype none
// verilator lint_off TIMESCALEMOD

// A whole DS3508 with no tri-state: the core with a power-on reset and an EEPROM.
module ds3508_embedded #(
    parameter integer CLK_HZ   = 12_000_000,
    parameter [63:0]  EEPROM   = 64'h80_80_80_80_80_80_80_80,  // GM1 to GM8
    parameter integer WRITE_US = 20_000
) (
    input  wire        clk_i,
    // Digital pins
    input  wire        scl_i,
    input  wire        sda_i,
    output wire        sda_pull_o,  // 1 pulls SDA low
    input  wire        a0_i,
    // In place of the analog pins
    input  wire        vcc_ok_i,
    output wire        ready_o,     // the EEPROM is loaded and codes_o is valid
    output wire [63:0] codes_o      // GM1 is the lowest byte
);
  // The core's other ports, under their own names, so that a testbench can treat this module as a core
  wire       rst_i, nv_rst_o, nv_write_o, nv_commit_o;
  wire       nv_ready_i = 1'b1;
  wire [2:0] nv_addr_o;
  wire [7:0] nv_rdata_i, nv_wdata_o;

  wire sda_pull, ready;

  paneltwin_power_on_reset u_reset (.clk_i(clk_i), .rst_o(rst_i));

  ds3508 #(.CLK_HZ(CLK_HZ), .WRITE_US(WRITE_US)) u_core (
      .clk_i      (clk_i),
      .rst_i      (rst_i),
      .vcc_ok_i   (vcc_ok_i),
      .a0_i       (a0_i),
      .scl_i      (scl_i),
      .sda_i      (sda_i),
      .sda_pull_o (sda_pull),
      .ready_o    (ready),
      .codes_o    (codes_o),
      .nv_rst_o   (nv_rst_o),
      .nv_ready_i (nv_ready_i),
      .nv_addr_o  (nv_addr_o),
      .nv_rdata_i (nv_rdata_i),
      .nv_write_o (nv_write_o),
      .nv_wdata_o (nv_wdata_o),
      .nv_commit_o(nv_commit_o)
  );

  paneltwin_register_eeprom #(.ADDR_BITS(3), .CONTENTS(EEPROM)) u_eeprom (
      .clk_i      (clk_i),
      .nv_rst_i   (nv_rst_o),
      .nv_addr_i  (nv_addr_o),
      .nv_rdata_o (nv_rdata_i),
      .nv_write_i (nv_write_o),
      .nv_wdata_i (nv_wdata_o),
      .nv_commit_i(nv_commit_o && !rst_i)
  );

  // The core's registers have no initial values, so their outputs to SDA and the EEPROM are masked during reset.
  assign sda_pull_o = !rst_i && sda_pull;
  assign ready_o    = !rst_i && ready;

`ifdef PANELTWIN_GAMMA_PROBE  // in a simulation: the monitor that attach() reads
  `PANELTWIN_GAMMA_PROBE
`endif
endmodule

`default_nettype wire
