`default_nettype none
// verilator lint_off TIMESCALEMOD

// A whole DS3508 behind its digital pins: ds3508_embedded and SDA's open-drain pad.
module ds3508_dropin #(
    parameter integer CLK_HZ   = 12_000_000,
    parameter [63:0]  EEPROM   = 64'h80_80_80_80_80_80_80_80,  // GM1 to GM8
    parameter integer WRITE_US = 20_000
) (
    input  wire        clk_i,
    // Digital pins
    input  wire        scl_i,
    inout  wire        sda_io,
    input  wire        a0_i,
    // In place of the analog pins
    input  wire        vcc_ok_i,
    output wire        ready_o,   // the EEPROM is loaded and codes_o is valid
    output wire [63:0] codes_o    // GM1 is the lowest byte
);
  wire sda_pull;

  ds3508_embedded #(.CLK_HZ(CLK_HZ), .EEPROM(EEPROM), .WRITE_US(WRITE_US)) u_core (
      .clk_i     (clk_i),
      .scl_i     (scl_i),
      .sda_i     (sda_io),
      .sda_pull_o(sda_pull),
      .a0_i      (a0_i),
      .vcc_ok_i  (vcc_ok_i),
      .ready_o   (ready_o),
      .codes_o   (codes_o)
  );

  assign sda_io = sda_pull ? 1'b0 : 1'bz;

`ifdef YOSYS
  paneltwin_flatten_check u_flatten_check (.address_i(sda_pull), .data_o());
`endif

`ifdef PANELTWIN_GAMMA_DROPIN_PROBE  // in a simulation: the monitor that attach() reads
  `PANELTWIN_GAMMA_DROPIN_PROBE
`endif
endmodule

`default_nettype wire
