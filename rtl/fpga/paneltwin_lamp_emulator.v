`default_nettype none
// verilator lint_off TIMESCALEMOD

// A minimal inverter and lamp, where the current grows with the time that a gate has been on. The widths suit 50 kHz:
// the lamp strikes at 20 % duty and regulates at 30 %.
module paneltwin_lamp_emulator #(
    parameter integer CLK_HZ = 12_000_000
) (
    input  wire clk_i,
    input  wire rst_i,          // deionizes the lamp
    input  wire gate_i,         // GA or GB is on
    input  wire open_i,         // the lamp is open, and a wide pulse trips OVD
    input  wire arcing_i,       // OVD stays tripped
    output reg  lit_o,
    output reg  regulated_o,
    output reg  overvoltage_o
);
  // In clocks
  localparam integer CYCLE            = CLK_HZ / 50_000;
  localparam integer MIN_LIT_CLOCKS   = CYCLE / 60;
  localparam integer STRIKES          = CYCLE * 20 / 100;
  localparam integer REGULATES        = CYCLE * 30 / 100;
  localparam integer OPEN_OVERVOLTAGE = CYCLE * 40 / 100;
  localparam integer BITS             = $clog2(OPEN_OVERVOLTAGE + 1);

  reg [BITS-1:0] width_q;
  reg            ionized_q;

  always @(posedge clk_i)
    if (!gate_i) width_q <= 0;
    else if (!(&width_q)) width_q <= width_q + 1'b1;

  always @(posedge clk_i)
    if (rst_i || open_i) ionized_q <= 1'b0;
    else if (width_q >= STRIKES[BITS-1:0]) ionized_q <= 1'b1;

  always @(posedge clk_i) begin
    lit_o         <= ionized_q && width_q >= MIN_LIT_CLOCKS[BITS-1:0];
    regulated_o   <= ionized_q && width_q >= REGULATES[BITS-1:0];
    overvoltage_o <= arcing_i || (!ionized_q && width_q >= OPEN_OVERVOLTAGE[BITS-1:0]);
  end
endmodule

`default_nettype wire
