// A design of your own with two of the cores on one bus. Its lamps answer every GA pulse with enough current.
`timescale 1ps / 1ps

module my_board (
    input  wire clk,
    input  wire power,
    input  wire scl,       // from the host
    input  wire host_sda,  // 0 pulls the line low
    output wire sda
);
  localparam [127:0] CCFL_EEPROM = 128'h0820_7765_4321;  // the factory's; writes are not kept over a loss of power

  wire ccfl_pull, gamma_pull;
  wire [3:0] ga, address;
  reg [7:0] stored;

  assign sda = host_sda && !ccfl_pull && !gamma_pull;

  always @(posedge clk) stored <= CCFL_EEPROM[8*address+:8];

  ds3994 #(.WRITE_US(200)) u_ccfl (
      .clk_i(clk), .rst_i(1'b0), .vcc_ok_i(power), .svm_ok_i(1'b1),
      .a0_i(1'b0), .scl_i(scl), .sda_i(sda), .sda_pull_o(ccfl_pull),
      .r_losc_i(17'd32_000), .lsync_i(1'b0), .r_posc_i(16'd24_000), .bright_mv_i(12'd1250), .posc_i(1'b0), .psync_i(1'b0),
      .ga_o(ga), .lcm_lit_i(ga), .lcm_regulated_i(ga), .lcm_overcurrent_i(4'b0000), .ovd_i(4'b0000),
      .nv_ready_i(1'b1), .nv_addr_o(address), .nv_rdata_i(stored)
  );

  ds3508 #(.WRITE_US(200)) u_gamma (
      .clk_i(clk), .rst_i(1'b0), .vcc_ok_i(power),
      .a0_i(1'b0), .scl_i(scl), .sda_i(sda), .sda_pull_o(gamma_pull),
      .nv_ready_i(1'b1), .nv_rdata_i(8'h80)
  );
endmodule
