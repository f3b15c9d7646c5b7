`default_nettype none
// verilator lint_off TIMESCALEMOD

// Burst dimming stagger (Figure 5): gives each channel the DPWM sample of BDS × M lamp cycles ago.
//
// The samples go through one delay line, so a burst keeps its shape whatever drives PSYNC. The line is a RAM with one
// read port, and the four channels' taps are read in the four clocks after a sample.
module paneltwin_stagger (
    input  wire        clk_i,
    input  wire        rst_i,
    // Register fields
    input  wire [31:0] bds_i,           // BDS1 is the lowest byte
    input  wire [1:0]  poscr_i,
    input  wire        dpd_i,           // no dimming, and so no stagger
    // One sample a lamp cycle
    input  wire        valid_i,
    input  wire        burst_i,
    input  wire        period_start_i,  // a DPWM period began in the last lamp cycle
    // Each channel's sample; bit 0 is channel 1
    output reg         valid_o,         // for one clock, six after valid_i
    output reg  [3:0]  burst_o,
    output reg  [3:0]  overlong_o       // the delay is longer than the DPWM period, so the channel never turns on
);
  // The delay line

  reg        line_q[0:2047];
  reg [10:0] samples_q;  // sample count, and the next write address
  reg        full_q;

  always @(posedge clk_i) begin
    if (valid_i) line_q[samples_q] <= burst_i;

    if (rst_i) begin
      samples_q <= 11'd0;
      full_q    <= 1'b0;
    end else if (valid_i) begin
      samples_q <= samples_q + 1'b1;
      if (&samples_q) full_q <= 1'b1;
    end
  end

  // The DPWM period, in lamp cycles: the last whole one, and the present one so far

  reg [11:0] period_q, elapsed_q;

  wire period_ends  = valid_i && period_start_i;
  wire period_grows = valid_i && elapsed_q != 12'hFFF;

  always @(posedge clk_i)
    if (rst_i) begin
      period_q  <= 12'd0;
      elapsed_q <= 12'd0;
    end else if (period_ends) begin
      period_q  <= elapsed_q;
      elapsed_q <= 12'd1;
    end else if (period_grows) begin
      elapsed_q <= elapsed_q + 1'b1;
    end

  // First clock of a tap: its address goes to the RAM.

  reg       reading_q;
  reg [1:0] channel_q;

  wire [7:0]  bds   = dpd_i ? 8'd0 : bds_i[8*channel_q+:8];
  wire [10:0] delay = {bds, 3'b000} >> poscr_i;            // Table 2: M is 8, 4, 2 or 1
  wire [11:0] tap   = {1'b0, samples_q} + ~{1'b0, delay};  // samples_q - 1 - delay, with a sign

  wire recorded = full_q || !tap[11];  // reset leaves the RAM as it was
  wire overlong = {1'b0, delay} > period_q && {1'b0, delay} > elapsed_q;

  reg       tap_q, tap_valid_q, tap_recorded_q, tap_overlong_q;
  reg [1:0] tap_channel_q;

  always @(posedge clk_i) begin
    if (rst_i) begin
      reading_q <= 1'b0;
      channel_q <= 2'd0;
    end else if (valid_i) begin
      reading_q <= 1'b1;
      channel_q <= 2'd0;
    end else if (reading_q) begin
      reading_q <= channel_q != 2'd3;
      channel_q <= channel_q + 1'b1;
    end

    if (reading_q) begin
      tap_q          <= line_q[tap[10:0]];
      tap_channel_q  <= channel_q;
      tap_recorded_q <= recorded;
      tap_overlong_q <= overlong;
    end
  end

  // Second clock: the RAM's read data goes to the channel.

  wire last_tap = tap_valid_q && tap_channel_q == 2'd3;

  always @(posedge clk_i) begin
    if (rst_i) begin
      burst_o    <= 4'b0000;
      overlong_o <= 4'b0000;
    end else if (tap_valid_q) begin
      burst_o[tap_channel_q]    <= tap_q && tap_recorded_q && !tap_overlong_q;
      overlong_o[tap_channel_q] <= tap_overlong_q;
    end

    if (rst_i) begin
      tap_valid_q <= 1'b0;
      valid_o     <= 1'b0;
    end else begin
      tap_valid_q <= reading_q;
      valid_o     <= last_tap;
    end
  end
endmodule

`default_nettype wire
