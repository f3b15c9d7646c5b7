`default_nettype none
// verilator lint_off TIMESCALEMOD

// A core's EEPROM in registers. Configuring the FPGA fills it with CONTENTS, and a reset of the core preserves it.
module paneltwin_register_eeprom #(
    parameter integer               ADDR_BITS = 4,
    parameter [(8<<ADDR_BITS)-1:0]  CONTENTS  = 0   // in the order of a dump: address 0 is the leftmost byte
) (
    input  wire                 clk_i,
    input  wire                 nv_rst_i,
    input  wire [ADDR_BITS-1:0] nv_addr_i,
    output reg  [7:0]           nv_rdata_o,
    input  wire                 nv_write_i,
    input  wire [7:0]           nv_wdata_i,
    input  wire                 nv_commit_i
);
  reg [(8<<ADDR_BITS)-1:0] cells_q;
  reg [(8<<ADDR_BITS)-1:0] staged_q;  // the contents after the next commit

  wire [ADDR_BITS-1:0] from_right = ~nv_addr_i;

  initial cells_q = CONTENTS;

  always @(posedge clk_i)
    if (nv_commit_i) cells_q <= staged_q;
    else if (nv_rst_i) staged_q <= cells_q;
    else if (nv_write_i) staged_q[8*from_right+:8] <= nv_wdata_i;

  always @(posedge clk_i) nv_rdata_o <= cells_q[8*from_right+:8];
endmodule

`default_nettype wire
