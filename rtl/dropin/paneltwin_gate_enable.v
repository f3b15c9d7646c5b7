`default_nettype none
// verilator lint_off TIMESCALEMOD

// Falls with vcc_ok_i, and needs no clock for that. It rises four clocks after vcc_ok_i does, by when a core has reacted
// to even a single low sample. So gates that a stopped clock left on are not driven again.
module paneltwin_gate_enable (
    input  wire clk_i,
    input  wire vcc_ok_i,
    output wire enable_o
);
  reg [3:0] supplied_q;

  initial supplied_q = 0;

  wire clear = !vcc_ok_i;

  always @(posedge clk_i or posedge clear)
    if (clear) supplied_q <= 0;
    else supplied_q <= {supplied_q[2:0], 1'b1};

  assign enable_o = supplied_q[3];
endmodule

`default_nettype wire
