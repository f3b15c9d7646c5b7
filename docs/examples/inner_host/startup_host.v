`default_nettype none
// verilator lint_off TIMESCALEMOD

// An I²C host that sends a fixed script of writes after each reset, at up to 357 kHz.
//
// A message that meets a NACK is sent again, which waits out a chip's start-up and its EEPROM's busy time. The host
// must be the only one on its bus, and does not wait for a target that stretches SCL.
module startup_host #(
    parameter integer       CLK_HZ = 12_000_000,
    parameter integer       BYTES  = 2,         // of the script, at most 255
    parameter [8*BYTES-1:0] SCRIPT = 16'h01_A0  // from the left, each message's length and then its bytes
) (
    input  wire clk_i,
    input  wire rst_i,
    output wire scl_o,
    input  wire sda_i,       // from clk_i's domain
    output wire sda_pull_o,  // 1 pulls SDA low
    output wire done_o       // every message has been ACKed
);
  localparam [1:0] START = 2'd0, SEND = 2'd1, STOP = 2'd2, DONE = 2'd3;
  localparam [3:0] ACK_SLOT = 4'd8;

  // A START, a bit and a STOP each take four steps of at least 0.7 µs, which meets the fast-mode times.
  localparam integer STEP_CLOCKS = (7 * (CLK_HZ / 1000) + 9_999) / 10_000;

  reg [7:0] clocks_q;
  reg [1:0] step_q;

  wire step_ends   = clocks_q == STEP_CLOCKS[7:0] - 8'd1;
  wire symbol_ends = step_ends && step_q == 2'd3;

  always @(posedge clk_i)
    if (rst_i || step_ends) clocks_q <= 8'd0;
    else clocks_q <= clocks_q + 8'd1;

  always @(posedge clk_i)
    if (rst_i) step_q <= 2'd0;
    else if (step_ends) step_q <= step_q + 2'd1;

  // The script

  reg [1:0] state_q;
  reg [7:0] message_q;  // where this message's length stands in the script
  reg [7:0] byte_q;     // where the byte being sent stands
  reg [3:0] bit_q;

  function automatic [7:0] script_byte(input [7:0] place);
    script_byte = place < BYTES[7:0] ? SCRIPT[8*(BYTES-1-{24'd0, place})+:8] : 8'h00;
  endfunction

  wire [7:0] data      = script_byte(byte_q);
  wire       last_byte = byte_q == message_q + script_byte(message_q);
  wire       acked     = !sda_i;

  always @(posedge clk_i)
    if (rst_i) begin
      state_q   <= START;
      message_q <= 8'd0;
    end else if (symbol_ends)
      case (state_q)
        START: begin
          state_q <= SEND;
          byte_q  <= message_q + 8'd1;
          bit_q   <= 4'd0;
        end
        SEND:
          if (bit_q != ACK_SLOT) bit_q <= bit_q + 4'd1;
          else begin
            byte_q <= byte_q + 8'd1;
            bit_q  <= 4'd0;
            if (!acked || last_byte) state_q <= STOP;
            if (acked && last_byte) message_q <= byte_q + 8'd1;
          end
        STOP:    state_q <= message_q == BYTES[7:0] ? DONE : START;
        default: state_q <= DONE;
      endcase

  // The lines, which are released from the moment the FPGA is configured

  reg scl_pull_q, sda_pull_q, done_q;

  initial {scl_pull_q, sda_pull_q, done_q} = 3'b000;

  always @(posedge clk_i) scl_pull_q <= !rst_i && (state_q == SEND || state_q == STOP) && step_q < 2'd2;

  always @(posedge clk_i)
    if (rst_i) sda_pull_q <= 1'b0;
    else if (step_q == 2'd1 && state_q == SEND) sda_pull_q <= bit_q != ACK_SLOT && !data[~bit_q[2:0]];
    else if (step_q == 2'd1 && state_q == STOP) sda_pull_q <= 1'b1;
    else if (step_q == 2'd3 && state_q != SEND) sda_pull_q <= state_q == START;

  always @(posedge clk_i) done_q <= !rst_i && state_q == DONE;

  assign scl_o      = !scl_pull_q;
  assign sda_pull_o = sda_pull_q;
  assign done_o     = done_q;
endmodule

`default_nettype wire
