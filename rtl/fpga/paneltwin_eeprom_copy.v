`default_nettype none
// verilator lint_off TIMESCALEMOD

// One chip's EEPROM in RAM, between the core's port and the flash log.
//
// Each byte has two slots. A write goes to the inactive slot, and a commit swaps them when the log accepts it,
// between two records, so no record holds half a write.
module paneltwin_eeprom_copy #(
    parameter integer ADDR_BITS = 4
) (
    input  wire                 clk_i,
    input  wire                 rst_i,
    // The core's EEPROM port
    input  wire                 nv_rst_i,
    input  wire [ADDR_BITS-1:0] nv_addr_i,
    output reg  [7:0]           nv_rdata_o,
    input  wire                 nv_write_i,
    input  wire [7:0]           nv_wdata_i,
    input  wire                 nv_commit_i,
    // The log
    input  wire [ADDR_BITS-1:0] index_i,
    input  wire                 fill_i,       // only before the first write
    input  wire [7:0]           fill_data_i,
    output reg                  save_o,       // a commit waits for take_i; the core must not load meanwhile
    input  wire                 take_i,
    output reg  [7:0]           contents_o
);
  localparam integer BYTES = 1 << ADDR_BITS;

  (* no_rw_check *) reg [7:0] memory_q[0:2*BYTES-1];
  reg [BYTES-1:0] live_q, staged_q;

  wire live = live_q[nv_addr_i];
  wire [ADDR_BITS:0] written = fill_i ? {1'b0, index_i} : {!live, nv_addr_i};

  always @(posedge clk_i) begin
    if (fill_i || nv_write_i) memory_q[written] <= fill_i ? fill_data_i : nv_wdata_i;
    nv_rdata_o <= memory_q[{live, nv_addr_i}];
    contents_o <= memory_q[{live_q[index_i], index_i}];
  end

  wire committed = nv_commit_i || save_o;
  wire taken     = save_o && take_i;

  always @(posedge clk_i)
    if (rst_i || taken) save_o <= 1'b0;
    else if (nv_commit_i) save_o <= 1'b1;

  always @(posedge clk_i)
    if (rst_i) live_q <= 0;
    else if (taken) live_q <= live_q ^ staged_q;

  always @(posedge clk_i)
    if (rst_i || taken || (nv_rst_i && !committed)) staged_q <= 0;
    else if (nv_write_i) staged_q[nv_addr_i] <= 1'b1;
endmodule

`default_nettype wire
