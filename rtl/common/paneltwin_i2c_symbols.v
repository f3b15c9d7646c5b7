`default_nettype none
// verilator lint_off TIMESCALEMOD

// Turns SCL and SDA into STARTs, STOPs and bits, each reported for one clock.
//
// Spikes of up to 50 ns are dropped. An SDA edge is a START or STOP only if SCL stays high for more than 300 ns after
// it, which bridges a slow SCL fall. Both lines read low after reset, so no line state looks like a START.
module paneltwin_i2c_symbols #(
    parameter integer CLK_HZ = 12_000_000
) (
    input  wire clk_i,
    input  wire rst_i,
    // Bus, asynchronous
    input  wire scl_i,
    input  wire sda_i,
    // Symbols
    output reg  start_o,
    output reg  stop_o,
    output reg  bit_o,    // SCL has fallen at the end of a bit
    output reg  value_o   // of that bit
);
  localparam integer SPIKE_CLOCKS = CLK_HZ / 20_000_000 + 2;
  localparam integer HOLD_CLOCKS  = (3 * CLK_HZ + 9_999_999) / 10_000_000 + 1;
  localparam integer BITS         = $clog2(HOLD_CLOCKS + 1);

  localparam [1:0] SCL_LOW   = 2'd0,
                   SETTLING  = 2'd1,  // SDA is still data: a spike may have delayed an edge from before the SCL rise
                   STEADY    = 2'd2,
                   SDA_MOVED = 2'd3;  // a START or STOP, unless SCL is about to fall

  // The lines

  wire scl_sync, sda_sync, scl, sda;
  reg  sda_q;

  paneltwin_synchronizer u_scl_sync (.clk_i(clk_i), .async_i(scl_i), .sync_o(scl_sync));
  paneltwin_synchronizer u_sda_sync (.clk_i(clk_i), .async_i(sda_i), .sync_o(sda_sync));

  paneltwin_spike_filter #(.CLOCKS(SPIKE_CLOCKS)) u_scl_filter (.clk_i(clk_i), .rst_i(rst_i), .line_i(scl_sync), .level_o(scl));
  paneltwin_spike_filter #(.CLOCKS(SPIKE_CLOCKS)) u_sda_filter (.clk_i(clk_i), .rst_i(rst_i), .line_i(sda_sync), .level_o(sda));

  always @(posedge clk_i) sda_q <= sda;

  // One SCL pulse

  reg [1:0]      state_d, state_q;
  reg [BITS-1:0] timer_d, timer_q;  // clocks left in SETTLING or SDA_MOVED
  reg            start_or_stop;

  wire sda_moves = sda != sda_q;
  wire expires   = timer_q == 1;

  always @* begin
    state_d       = state_q;
    timer_d       = 0;
    start_or_stop = 1'b0;
    if (!scl) state_d = SCL_LOW;
    else
      case (state_q)
        SCL_LOW: begin
          state_d = SETTLING;
          timer_d = SPIKE_CLOCKS[BITS-1:0];
        end
        SETTLING:
          if (expires) state_d = STEADY;
          else timer_d = timer_q - 1'b1;
        STEADY:
          if (sda_moves) begin
            state_d = SDA_MOVED;
            timer_d = HOLD_CLOCKS[BITS-1:0];
          end
        SDA_MOVED:
          if (sda_moves) timer_d = HOLD_CLOCKS[BITS-1:0];
          else if (!expires) timer_d = timer_q - 1'b1;
          else begin
            state_d       = STEADY;
            start_or_stop = 1'b1;
          end
      endcase
  end

  always @(posedge clk_i)
    if (rst_i) begin
      state_q <= SCL_LOW;
      timer_q <= 0;
    end else begin
      state_q <= state_d;
      timer_q <= timer_d;
    end

  // The symbols

  reg is_bit_q;  // SCL is high, and there has been no START or STOP since it rose

  wire no_bit = rst_i || !scl || start_or_stop;

  wire sample_sda = scl && (state_q == SCL_LOW || state_q == SETTLING);

  wire start_d = start_or_stop && !sda;
  wire stop_d  = start_or_stop && sda;
  wire bit_d   = is_bit_q && !scl;

  always @(posedge clk_i) begin
    if (no_bit) is_bit_q <= 1'b0;
    else if (state_q == SCL_LOW) is_bit_q <= 1'b1;

    if (rst_i) value_o <= 1'b0;
    else if (sample_sda) value_o <= sda;

    if (rst_i) begin
      start_o <= 1'b0;
      stop_o  <= 1'b0;
      bit_o   <= 1'b0;
    end else begin
      start_o <= start_d;
      stop_o  <= stop_d;
      bit_o   <= bit_d;
    end
  end
endmodule

`default_nettype wire
