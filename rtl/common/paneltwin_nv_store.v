`default_nettype none
// verilator lint_off TIMESCALEMOD

// Controls the EEPROM port: reads two rows after reset, and writes part of a row in the EEPROM write time.
//
// The port is a synchronous memory whose writes are staged. The bytes are written right after save_i, and nv_commit_o
// commits them all halfway through the write time, which leaves a flash the other half to program them.
module paneltwin_nv_store #(
    parameter integer CLK_HZ   = 12_000_000,
    parameter integer WRITE_US = 20_000,
    parameter integer ROW_BITS = 3
) (
    input  wire                     clk_i,
    input  wire                     rst_i,
    // Loading
    output reg                      load_o,       // the EEPROM is presenting the byte at load_addr_o
    output reg  [ROW_BITS:0]        load_addr_o,
    // Saving. The row, mask and page must be stable while busy_o is high.
    input  wire                     save_i,
    input  wire                     row_i,
    input  wire [(1<<ROW_BITS)-1:0] mask_i,       // the page's bytes to save
    input  wire [(8<<ROW_BITS)-1:0] page_i,
    output wire                     busy_o,
    // EEPROM port
    input  wire                     nv_ready_i,
    output reg  [ROW_BITS:0]        nv_addr_o,
    output reg                      nv_write_o,
    output reg  [7:0]               nv_wdata_o,
    output reg                      nv_commit_o
);
  localparam integer KHZ           = CLK_HZ / 1000;
  localparam integer WRITE_CLOCKS  = KHZ * (WRITE_US / 1000) + KHZ * (WRITE_US % 1000) / 1000;  // within 32 bits
  localparam integer COMMIT_CLOCKS = WRITE_CLOCKS / 2;
  localparam integer BITS          = $clog2(WRITE_CLOCKS + 1);

  localparam [1:0] LOAD    = 2'd0,
                   IDLE    = 2'd1,
                   STAGE   = 2'd2,  // one clock for each byte of the row
                   PROGRAM = 2'd3;  // the rest of the write time

  generate
    if (WRITE_US < 10) begin : g_check
      WRITE_US_must_be_at_least_10 u_error ();
    end
  endgenerate

  reg [1:0]      state_d, state_q;
  reg [BITS-1:0] timer_q;  // clocks of the write time so far

  wire [ROW_BITS-1:0] column = timer_q[ROW_BITS-1:0];

  wire reading = state_q == LOAD && nv_ready_i;
  wire staging = state_q == STAGE;

  assign busy_o = state_q == STAGE || state_q == PROGRAM;

  always @* begin
    state_d = state_q;
    case (state_q)
      LOAD:    if (nv_ready_i && &nv_addr_o) state_d = IDLE;
      IDLE:    if (save_i) state_d = STAGE;
      STAGE:   if (&column) state_d = PROGRAM;
      PROGRAM: if (timer_q == WRITE_CLOCKS[BITS-1:0]) state_d = IDLE;
    endcase
  end

  always @(posedge clk_i)
    if (rst_i) state_q <= LOAD;
    else state_q <= state_d;

  always @(posedge clk_i)
    if (busy_o) timer_q <= timer_q + 1'b1;
    else timer_q <= 0;

  always @(posedge clk_i)
    if (rst_i) nv_addr_o <= 0;
    else if (reading) nv_addr_o <= nv_addr_o + 1'b1;
    else if (staging) nv_addr_o <= {row_i, column};

  always @(posedge clk_i)
    if (rst_i) nv_wdata_o <= 8'h00;
    else if (staging) nv_wdata_o <= page_i[8*column+:8];

  // The EEPROM has a read latency of one clock.
  always @(posedge clk_i) load_addr_o <= nv_addr_o;

  wire write_d  = staging && mask_i[column];
  wire commit_d = state_q == PROGRAM && timer_q == COMMIT_CLOCKS[BITS-1:0];

  always @(posedge clk_i)
    if (rst_i) begin
      load_o      <= 1'b0;
      nv_write_o  <= 1'b0;
      nv_commit_o <= 1'b0;
    end else begin
      load_o      <= reading;
      nv_write_o  <= write_d;
      nv_commit_o <= commit_d;
    end
endmodule

`default_nettype wire
