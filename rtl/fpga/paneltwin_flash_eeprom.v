`default_nettype none
// verilator lint_off TIMESCALEMOD

// The EEPROMs of one controller and one DS3508, kept in a W25Q128JV. A commit reaches a working flash within 6.4 ms, so
// the cores' WRITE_US must stay above 13,000.
module paneltwin_flash_eeprom #(
    parameter integer CLK_HZ        = 12_000_000,
    parameter [23:0]  BASE          = 24'h10_0000,
    parameter [127:0] CCFL_FACTORY  = 128'h0820_7765_4321,  // a DS3994's; F0h is the lowest byte
    parameter [63:0]  GAMMA_FACTORY = {8{8'h80}}
) (
    input  wire       clk_i,
    input  wire       rst_i,           // once, after configuration
    output wire       foreign_o,       // the flash holds a newer format
    output wire       failed_o,        // flash writes fail, so commits last only until the next reset
    // The controller's EEPROM port
    input  wire       ccfl_rst_i,
    output wire       ccfl_ready_o,
    input  wire [3:0] ccfl_addr_i,
    output wire [7:0] ccfl_rdata_o,
    input  wire       ccfl_write_i,
    input  wire [7:0] ccfl_wdata_i,
    input  wire       ccfl_commit_i,
    // The DS3508's EEPROM port
    input  wire       gamma_rst_i,
    output wire       gamma_ready_o,
    input  wire [2:0] gamma_addr_i,
    output wire [7:0] gamma_rdata_o,
    input  wire       gamma_write_i,
    input  wire [7:0] gamma_wdata_i,
    input  wire       gamma_commit_i,
    // Flash
    output wire       in_use_o,        // the SPI lines
    output wire       cs_n_o,
    output wire       sck_o,
    output wire       mosi_o,
    input  wire       miso_i
);
  localparam [255:0] FACTORY = {64'd0, GAMMA_FACTORY, CCFL_FACTORY};

  wire ready, fill, found, take, ccfl_save, gamma_save;
  wire [4:0] index;
  wire [7:0] stored, ccfl_byte, gamma_byte;
  wire [7:0] fill_data = found ? stored : FACTORY[8*index+:8];

  assign ccfl_ready_o  = ready && !ccfl_save;
  assign gamma_ready_o = ready && !gamma_save;

  paneltwin_flash_log #(.CLK_HZ(CLK_HZ), .BASE(BASE)) u_log (
      .clk_i(clk_i), .rst_i(rst_i), .ready_o(ready), .foreign_o(foreign_o), .failed_o(failed_o),
      .index_o(index), .fill_o(fill), .fill_data_o(stored), .found_o(found),
      .save_i(ccfl_save || gamma_save), .take_o(take), .contents_i(index[4] ? gamma_byte : ccfl_byte),
      .in_use_o(in_use_o), .cs_n_o(cs_n_o), .sck_o(sck_o), .mosi_o(mosi_o), .miso_i(miso_i)
  );

  paneltwin_eeprom_copy #(.ADDR_BITS(4)) u_ccfl (
      .clk_i(clk_i), .rst_i(rst_i),
      .nv_rst_i(ccfl_rst_i), .nv_addr_i(ccfl_addr_i), .nv_rdata_o(ccfl_rdata_o),
      .nv_write_i(ccfl_write_i), .nv_wdata_i(ccfl_wdata_i), .nv_commit_i(ccfl_commit_i),
      .index_i(index[3:0]), .fill_i(fill && !index[4]), .fill_data_i(fill_data),
      .save_o(ccfl_save), .take_i(take), .contents_o(ccfl_byte)
  );

  paneltwin_eeprom_copy #(.ADDR_BITS(3)) u_gamma (
      .clk_i(clk_i), .rst_i(rst_i),
      .nv_rst_i(gamma_rst_i), .nv_addr_i(gamma_addr_i), .nv_rdata_o(gamma_rdata_o),
      .nv_write_i(gamma_write_i), .nv_wdata_i(gamma_wdata_i), .nv_commit_i(gamma_commit_i),
      .index_i(index[2:0]), .fill_i(fill && index[4:3] == 2'b10), .fill_data_i(fill_data),
      .save_o(gamma_save), .take_i(take), .contents_o(gamma_byte)
  );
endmodule

`default_nettype wire
