`default_nettype none
// verilator lint_off TIMESCALEMOD

// Stops Yosys if it keeps the hierarchy, as synth_xilinx does by default. It makes tri-state pads only in the top module,
// and would drive a drop-in module's SDA, FAULT and gates all the time with no message.
//
// No block RAM has an asynchronous read, so Yosys fails and names this memory. Flattening deletes it first, as unused.
module paneltwin_flatten_check (
    input  wire address_i,
    output wire data_o
);
  (* rom_style = "block" *) reg tristate_pads_need_the_option_flatten[0:1];

  initial begin
    tristate_pads_need_the_option_flatten[0] = 1'b0;
    tristate_pads_need_the_option_flatten[1] = 1'b1;
  end

  assign data_o = tristate_pads_need_the_option_flatten[address_i];
endmodule

`default_nettype wire
