`default_nettype none
// verilator lint_off TIMESCALEMOD

// Monitors clk_i from an independent clock of the same frequency, ±20 %.
//
// ok_o falls within 17 reference clocks when clk_i stops, or runs at under half its rate. It rises after 56 good clocks.
module paneltwin_clock_watchdog (
    input  wire clk_i,
    input  wire reference_clk_i,
    output reg  ok_o
);
  localparam [3:0] TIMEOUT = 12;  // reference clocks; a heartbeat's level lasts 8 of clk_i

  reg [3:0] divider_q;
  reg [3:0] elapsed_q;  // reference clocks since the heartbeat's last edge
  reg [2:0] edges_q;    // since the last timeout
  reg       heartbeat_q;

  initial begin
    divider_q = 0;
    elapsed_q = TIMEOUT;
    edges_q   = 0;
    ok_o      = 1'b0;
  end

  always @(posedge clk_i) divider_q <= divider_q + 1'b1;

  wire heartbeat;

  paneltwin_synchronizer u_heartbeat_crossing (.clk_i(reference_clk_i), .async_i(divider_q[3]), .sync_o(heartbeat));

  wire has_edge  = heartbeat != heartbeat_q;
  wire timed_out = elapsed_q == TIMEOUT;

  always @(posedge reference_clk_i) heartbeat_q <= heartbeat;

  always @(posedge reference_clk_i)
    if (has_edge) elapsed_q <= 1;
    else if (!timed_out) elapsed_q <= elapsed_q + 1'b1;

  always @(posedge reference_clk_i)
    if (timed_out) edges_q <= 0;
    else if (has_edge && !(&edges_q)) edges_q <= edges_q + 1'b1;

  always @(posedge reference_clk_i) ok_o <= &edges_q && !timed_out;
endmodule

`default_nettype wire
