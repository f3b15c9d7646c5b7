`default_nettype none
// verilator lint_off TIMESCALEMOD

// Copies the eight gamma codes to a DAC5578 at 48h, continuously, on an I²C bus of its own at 333 kHz.
// It ignores the ACKs: a DAC that is powered late or corrupted is correct again a millisecond later.
module paneltwin_gamma_dac_port (
    input  wire        clk_i,   // 12 MHz
    input  wire        run_i,   // when it falls, the transfer in progress is finished
    input  wire [63:0] codes_i,
    output reg         scl_pull_o,
    output reg         sda_pull_o
);
  localparam [7:0] ADDRESS = {7'h48, 1'b0};
  localparam [3:0] WRITE_AND_UPDATE = 4'h3;
  localparam [5:0] CLOCKS = 36;  // to a symbol
  localparam [5:0] IDLE = 0, START = 1, STOP = 38;

  reg [5:0] clocks_q, symbol_q;
  reg [2:0] channel_q;
  reg [7:0] code_q;

  initial {scl_pull_o, sda_pull_o, clocks_q, symbol_q, channel_q} = 0;

  // SDA in each symbol. It moves while SCL is high only in START, and in the IDLE that ends a STOP.
  wire [STOP:0] levels = {2'b10, ADDRESS, 1'b1, WRITE_AND_UPDATE, 1'b0, channel_q, 1'b1, code_q, 1'b1, 8'h00, 2'b10};

  always @(posedge clk_i) begin
    clocks_q   <= clocks_q + 1'b1;
    scl_pull_o <= symbol_q > START && clocks_q < CLOCKS / 2;
    if (clocks_q == CLOCKS / 6) sda_pull_o <= !levels[STOP-symbol_q];
    if (symbol_q == IDLE) code_q <= codes_i[8*channel_q+:8];

    if (clocks_q == CLOCKS - 1'b1) begin
      clocks_q <= 0;
      if (symbol_q == STOP) {symbol_q, channel_q} <= {IDLE, channel_q + 1'b1};
      else if (symbol_q != IDLE || run_i) symbol_q <= symbol_q + 1'b1;
    end
  end
endmodule

`default_nettype wire
