`default_nettype none
// verilator lint_off TIMESCALEMOD

// DS3508 eight-channel gamma DAC, up to the codes that select the taps of its resistor strings.
module ds3508 #(
    parameter integer CLK_HZ   = 12_000_000,
    parameter integer WRITE_US = 20_000
) (
    input  wire        clk_i,
    input  wire        rst_i,
    input  wire        vcc_ok_i,
    // I²C
    input  wire        a0_i,
    input  wire        scl_i,
    input  wire        sda_i,
    output wire        sda_pull_o,
    // DACs
    output wire        ready_o,      // the EEPROM is loaded and codes_o is valid
    output wire [63:0] codes_o,      // GM1 is the lowest byte
    // EEPROM port
    output wire        nv_rst_o,
    input  wire        nv_ready_i,
    output wire [2:0]  nv_addr_o,
    input  wire [7:0]  nv_rdata_i,
    output wire        nv_write_o,
    output wire [7:0]  nv_wdata_o,
    output wire        nv_commit_o
);
  localparam [5:0] ADDRESS = 6'b111010;  // Figure 3; A0 is the last bit
  localparam [7:0] MODE    = 8'h80;      // in CR: writes go to SRAM only

  wire       vcc_ok, a0;
  wire [7:0] cr;

  paneltwin_synchronizer u_vcc_sync (.clk_i(clk_i), .async_i(vcc_ok_i), .sync_o(vcc_ok));
  paneltwin_synchronizer u_a0_sync  (.clk_i(clk_i), .async_i(a0_i),     .sync_o(a0));

  assign nv_rst_o = rst_i || !vcc_ok;

  // Table 2: GM1 to GM8 in two pages of four bytes, then CR
  paneltwin_i2c_memory #(.CLK_HZ(CLK_HZ), .WRITE_US(WRITE_US), .ROW_BITS(2), .BASE(8'h00), .CONTROL_BITS(MODE)) u_memory (
      .clk_i      (clk_i),
      .rst_i      (nv_rst_o),
      .scl_i      (scl_i),
      .sda_i      (sda_i),
      .sda_pull_o (sda_pull_o),
      .address_i  ({ADDRESS, a0}),
      .protect_i  (8'h00),
      .volatile_i (cr == MODE),
      .apply_i    (1'b1),
      .loaded_o   (ready_o),
      .registers_o(codes_o),
      .control_o  (cr),
      .nv_ready_i (nv_ready_i),
      .nv_addr_o  (nv_addr_o),
      .nv_rdata_i (nv_rdata_i),
      .nv_write_o (nv_write_o),
      .nv_wdata_o (nv_wdata_o),
      .nv_commit_o(nv_commit_o)
  );

`ifdef PANELTWIN_GAMMA_PROBE  // in a simulation: the monitor that attach() reads
  `PANELTWIN_GAMMA_PROBE
`endif
endmodule

`default_nettype wire
