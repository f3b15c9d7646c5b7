// The I²C target on an open-drain bus, with a 12 MHz clock.
module i2c_target_bench;
  reg clk = 1'b0, rst = 1'b1;
  always #41_666 clk = !clk;

  // The tests drive these
  reg       scl = 1'b1, host_sda = 1'b1;
  reg       busy = 1'b0;
  reg [7:0] read_data = 8'h00;

  wire       sda_pull, start, stop, pointer, write, read;
  wire [7:0] data;
  wire       sda = host_sda && !sda_pull;

  paneltwin_i2c_target u_target (
      .clk_i(clk), .rst_i(rst), .scl_i(scl), .sda_i(sda), .sda_pull_o(sda_pull), .address_i(7'h50), .busy_i(busy),
      .start_o(start), .stop_o(stop), .pointer_o(pointer), .write_o(write), .read_o(read), .data_o(data),
      .read_data_i(read_data)
  );
endmodule
