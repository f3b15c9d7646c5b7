`default_nettype none

// A DS3508 at its real write time, with every input free.
module harness (
    input wire       clk_i, rst_i, vcc_ok_i, a0_i, scl_i, sda_i, nv_ready_i,
    input wire [7:0] nv_rdata_i
);
  localparam [5:0] ADDRESS_BITS = 6'b111010;
  localparam integer ROW_BITS = 2;

  wire sda_pull_o, ready_o, nv_rst_o, nv_write_o, nv_commit_o;
  wire [63:0] codes_o;
  wire [2:0] nv_addr_o;
  wire [7:0] nv_wdata_o;

  ds3508 u_chip (.*);

  `include "start.svh"

  // No register is ever locked, and with MODE = 1 none is saved.
  wire [7:0] locked = 8'h00;
  wire [7:0] unsaved = {8{control[7]}};

  `include "symbols.svh"
  `include "bus.svh"
endmodule
