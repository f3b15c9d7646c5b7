`default_nettype none
// verilator lint_off TIMESCALEMOD

// Holds a reset for the first 32 clocks after the FPGA is configured. It relies on the register's initial value.
module paneltwin_power_on_reset (
    input  wire clk_i,
    output wire rst_o
);
  reg [5:0] clocks_q;

  initial clocks_q = 0;

  always @(posedge clk_i) if (rst_o) clocks_q <= clocks_q + 1'b1;

  assign rst_o = !clocks_q[5];
endmodule

`default_nettype wire
