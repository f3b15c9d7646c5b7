// The only assumption of any proof: rst_i is high for the first four clocks. Every flip-flop starts at any value.
//
// A wire with a `probe` attribute is connected to that core signal after flattening; [*] stands for the four
// channels, with channel 1 lowest. A label's first word is its group, which a job proves, relies on or leaves out.
// A name that ends in _q belongs to the proof and drives nothing in the chip.
`ifdef ANY_START
reg [3:0] clocks_q = 8;  // covers start from any state that the proved assertions allow
`else
reg [3:0] clocks_q = 0;
`endif

wire up = clocks_q >= 4;
wire has_history = &clocks_q;  // the history registers that covers read are valid

always @(posedge clk_i) clocks_q <= clocks_q + !has_history;
always @* if (!up) assume (rst_i);

(* probe = "u_memory.loaded_o" *) wire loaded;
(* probe = "u_memory.registers_o" *) wire [(16<<ROW_BITS)-1:0] registers;
(* probe = "u_memory.control_o" *) wire [7:0] control;

// Bit k is the signal of k clocks ago.
reg [4:1] reset_q, vcc_low_q, loaded_q;
always @(posedge clk_i) begin
  reset_q   <= {reset_q, rst_i};
  vcc_low_q <= {vcc_low_q, !vcc_ok_i};
  loaded_q  <= {loaded_q, loaded};
end
