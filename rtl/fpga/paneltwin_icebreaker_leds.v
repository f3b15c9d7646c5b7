`default_nettype none
// verilator lint_off TIMESCALEMOD

// The iCEBreaker's red and green LEDs.
//
// On V1.1a the green LED's pin also selects a PSRAM on the flash's SPI lines, so it is high while those are in use.
module paneltwin_icebreaker_leds (
    input  wire clk_i,           // 12 MHz
    input  wire rst_i,
    input  wire loaded_i,
    input  wire fault_i,
    input  wire foreign_i,
    input  wire flash_failed_i,
    input  wire flash_in_use_i,
    output wire red_n_o,
    output wire green_n_o
);
  reg [21:0] clocks_q;

  always @(posedge clk_i)
    if (rst_i || !flash_failed_i) clocks_q <= 0;
    else clocks_q <= clocks_q + 1'b1;

  // For 87 ms of every 350 ms the red LED shows the opposite, so FAULT can still be read from it.
  wire blink = flash_failed_i && clocks_q[21:20] == 0;
  wire red   = fault_i || foreign_i;

  assign red_n_o   = blink ? red : !red;
  assign green_n_o = !loaded_i || flash_in_use_i;
endmodule

`default_nettype wire
