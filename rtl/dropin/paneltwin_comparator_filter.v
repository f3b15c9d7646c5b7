`default_nettype none
// verilator lint_off TIMESCALEMOD

// Removes crosstalk from comparators. An output takes a new level once its input has held that for FILTER_NS, so both
// edges are delayed equally and a peak keeps its width, which the core measures. With FILTER_NS = 0 this is a wire.
module paneltwin_comparator_filter #(
    parameter integer CLK_HZ    = 12_000_000,
    parameter integer FILTER_NS = 500,
    parameter integer WIDTH     = 4
) (
    input  wire             clk_i,
    input  wire             rst_i,
    input  wire [WIDTH-1:0] comparators_i,  // asynchronous
    output wire [WIDTH-1:0] filtered_o
);
  // The first and the last of these samples are FILTER_NS apart, or more.
  localparam integer SAMPLES = (CLK_HZ / 1000 * FILTER_NS + 999_999) / 1_000_000 + 1;

  generate
    if (FILTER_NS < 0 || FILTER_NS > 2_000) begin : g_check
      COMPARATOR_FILTER_NS_must_be_0_to_2000 u_error ();
    end else if (FILTER_NS == 0) begin : g_off
      wire unused_clock = &{clk_i, rst_i};

      assign filtered_o = comparators_i;
    end else begin : g_on
      wire [WIDTH-1:0] lines;

      paneltwin_synchronizer #(.WIDTH(WIDTH)) u_comparators_sync (.clk_i(clk_i), .async_i(comparators_i), .sync_o(lines));
      paneltwin_spike_filter #(.CLOCKS(SAMPLES), .WIDTH(WIDTH)) u_filter (
          .clk_i(clk_i), .rst_i(rst_i), .line_i(lines), .level_o(filtered_o)
      );
    end
  endgenerate
endmodule

`default_nettype wire
