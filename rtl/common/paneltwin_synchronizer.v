`default_nettype none
// verilator lint_off TIMESCALEMOD

// Two flip-flops that bring independent asynchronous bits into the clock domain.
//
// The attributes ask each tool to leave the pair as written: not merged, retimed or put into a shift-register cell.
// Their lines are for AMD's Vivado, Intel's Quartus (two), Lattice's Synplify and LSE, and Yosys.
module paneltwin_synchronizer #(
    parameter integer WIDTH = 1
) (
    input  wire             clk_i,
    input  wire [WIDTH-1:0] async_i,
    output wire [WIDTH-1:0] sync_o
);
  (* async_reg = "true", shreg_extract = "no" *)
  (* preserve, dont_merge *)
  (* altera_attribute = "-name SYNCHRONIZER_IDENTIFICATION FORCED" *)
  (* syn_preserve = 1, syn_srlstyle = "registers" *)
  (* keep *)
  reg [WIDTH-1:0] first_q, second_q;

  always @(posedge clk_i) begin
    first_q  <= async_i;
    second_q <= first_q;
  end

  assign sync_o = second_q;
endmodule

`default_nettype wire
