`default_nettype none
// verilator lint_off TIMESCALEMOD

// Sends one instruction at a time to an SPI flash, in mode 0 at half the clock rate.
//
// Every instruction is followed by a pause of 20 µs. That covers the W25Q128JV's times to deselect, to wake and
// between a resume and the next suspend.
module paneltwin_flash_link #(
    parameter integer CLK_HZ = 12_000_000
) (
    input  wire        clk_i,
    input  wire        rst_i,
    // The instruction, which must be stable from run_i to done_o
    input  wire        run_i,
    input  wire [7:0]  opcode_i,
    input  wire [23:0] address_i,
    input  wire [14:0] bytes_i,     // the opcode and address included
    output reg         done_o,      // one clock
    output reg         last_bit_o,  // that the flash sent
    // The bits after the address
    input  wire        data_i,
    output wire        send_o,      // data_i is read in this clock
    output wire        receive_o,   // miso_i holds a bit in this clock
    // Pins
    output reg         in_use_o,    // from a clock before cs_n_o falls to a clock after it rises
    output reg         cs_n_o,
    output reg         sck_o,
    output reg         mosi_o,
    input  wire        miso_i
);
  localparam integer PAUSE_CLOCKS = CLK_HZ / 50_000;
  localparam integer PAUSE_BITS   = $clog2(PAUSE_CLOCKS + 1);

  localparam [1:0] PAUSE  = 2'd0,
                   SELECT = 2'd1,  // CS falls at the end of this clock
                   SHIFT  = 2'd2,  // SCK falls and MOSI moves at its end, or CS rises
                   SAMPLE = 2'd3;  // SCK rises at its end

  reg [1:0]            state_d, state_q;
  reg [PAUSE_BITS-1:0] paused_q;  // clocks
  reg [17:0]           bits_q;    // clocked so far

  wire [31:0] header = {opcode_i, address_i};

  wire pause_done = paused_q == PAUSE_CLOCKS[PAUSE_BITS-1:0];
  wire in_data    = bits_q[17:5] != 0;
  wire finished = bits_q[17:3] == bytes_i;
  wire shifting = state_q == SHIFT && !finished;

  assign send_o    = in_data && shifting;
  assign receive_o = in_data && state_q == SAMPLE;

  always @* begin
    state_d = state_q;
    case (state_q)
      PAUSE:  if (pause_done && run_i) state_d = SELECT;
      SELECT: state_d = SHIFT;
      SHIFT:  state_d = finished ? PAUSE : SAMPLE;
      SAMPLE: state_d = SHIFT;
    endcase
  end

  always @(posedge clk_i)
    if (rst_i) state_q <= PAUSE;
    else state_q <= state_d;

  always @(posedge clk_i)
    if (rst_i || state_q != PAUSE) paused_q <= 0;
    else if (!pause_done) paused_q <= paused_q + 1'b1;

  always @(posedge clk_i)
    if (state_q == PAUSE) bits_q <= 0;
    else if (state_q == SAMPLE) bits_q <= bits_q + 1'b1;

  always @(posedge clk_i) if (state_q == SAMPLE) last_bit_o <= miso_i;

  always @(posedge clk_i) if (shifting) mosi_o <= in_data ? data_i : header[~bits_q[4:0]];

  initial begin
    cs_n_o = 1'b1;
    sck_o  = 1'b0;
  end

  always @(posedge clk_i)
    if (rst_i) begin
      in_use_o <= 1'b1;
      cs_n_o   <= 1'b1;
      sck_o    <= 1'b0;
      done_o   <= 1'b0;
    end else begin
      in_use_o <= state_d != PAUSE || state_q != PAUSE;
      cs_n_o   <= state_d == PAUSE || state_d == SELECT;
      sck_o    <= state_q == SAMPLE;
      done_o   <= state_q == SHIFT && finished;
    end
endmodule

`default_nettype wire
