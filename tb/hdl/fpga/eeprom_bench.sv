// flash_eeprom and the flash, with both EEPROM ports driven from Python. See paneltwin_flows.fpga.eeprom_bench.
module eeprom_bench (
    input  wire        clk_i,
    input  wire [63:0] drive_i,
    output wire [63:0] sense_o
);
  wire cs_n, sck, mosi, miso;

  paneltwin_flash_eeprom u_eeprom (
      .clk_i, .rst_i(drive_i[32]), .foreign_o(sense_o[32]), .failed_o(sense_o[33]), .in_use_o(),
      .ccfl_wdata_i(drive_i[7:0]), .ccfl_addr_i(drive_i[11:8]), .ccfl_write_i(drive_i[12]), .ccfl_commit_i(drive_i[13]),
      .ccfl_rst_i(drive_i[14]), .ccfl_rdata_o(sense_o[7:0]), .ccfl_ready_o(sense_o[8]),
      .gamma_wdata_i(drive_i[23:16]), .gamma_addr_i(drive_i[26:24]), .gamma_write_i(drive_i[28]),
      .gamma_commit_i(drive_i[29]), .gamma_rst_i(drive_i[30]), .gamma_rdata_o(sense_o[23:16]),
      .gamma_ready_o(sense_o[24]),
      .cs_n_o(cs_n), .sck_o(sck), .mosi_o(mosi), .miso_i(miso)
  );

  w25q128jv u_flash (
      .clk_i, .protected_i(drive_i[61]), .slowest_i(drive_i[62]), .cut_i(drive_i[63]), .status_o(sense_o[63:48]),
      .cs_n_i(cs_n), .sck_i(sck), .mosi_i(mosi), .miso_o(miso)
  );

  assign {sense_o[47:34], sense_o[31:25], sense_o[15:9]} = 0;
endmodule
