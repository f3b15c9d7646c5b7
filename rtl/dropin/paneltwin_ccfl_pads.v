`default_nettype none
// verilator lint_off TIMESCALEMOD

// A controller's open-drain and tri-state pins.
module paneltwin_ccfl_pads (
    input  wire       sda_pull_i,
    input  wire       fault_n_i,
    input  wire       lsync_i,
    input  wire       lsync_oe_i,
    input  wire       psync_i,
    input  wire       psync_oe_i,
    input  wire [3:0] ga_i,
    input  wire [3:0] gb_i,
    input  wire       gate_oe_i,
    inout  wire       sda_io,
    output wire       fault_n_o,
    inout  wire       lsync_io,
    inout  wire       psync_io,
    output wire [3:0] ga_o,
    output wire [3:0] gb_o
);
  assign sda_io    = sda_pull_i ? 1'b0 : 1'bz;
  assign fault_n_o = !fault_n_i ? 1'b0 : 1'bz;
  assign lsync_io  = lsync_oe_i ? lsync_i : 1'bz;
  assign psync_io  = psync_oe_i ? psync_i : 1'bz;
  assign ga_o      = gate_oe_i ? ga_i : 4'bzzzz;
  assign gb_o      = gate_oe_i ? gb_i : 4'bzzzz;

`ifdef YOSYS
  paneltwin_flatten_check u_flatten_check (.address_i(sda_pull_i), .data_o());
`endif
endmodule

`default_nettype wire
