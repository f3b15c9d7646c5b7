// verilator lint_off TIMESCALEMOD
// verilator lint_off UNUSED

// A model of the iCE40 UltraPlus's oscillator. A bench defines HFOSC_CLOCK as its output clock.
module SB_HFOSC #(
    parameter CLKHF_DIV = "0b00"
) (
    input  wire CLKHFPU,
    input  wire CLKHFEN,
    output wire CLKHF
);
`ifdef HFOSC_CLOCK
  assign CLKHF = `HFOSC_CLOCK && CLKHFPU && CLKHFEN;
`else
  assign CLKHF = CLKHFEN;
`endif
endmodule
