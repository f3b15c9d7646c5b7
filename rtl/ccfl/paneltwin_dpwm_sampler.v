`default_nettype none
// verilator lint_off TIMESCALEMOD

// Samples the DPWM signal, the chip's own or the one at PSYNC (Figure 4), once a lamp cycle.
//
// The sample is a burst if the signal is high at the lamp-cycle start or rose since the one before, so a pulse of 25 µs
// always counts (Note 4). Both signals are monitored continuously, because DPSS may change at any lamp-cycle start.
module paneltwin_dpwm_sampler #(
    parameter integer CLK_HZ   = 12_000_000,
    parameter integer QUIET_US = 50_000
) (
    input  wire clk_i,
    input  wire rst_i,
    input  wire unpowered_i,     // ends before rst_i, so that a pulse during the EEPROM load counts in the first cycle
    input  wire cycle_start_i,
    // Register fields
    input  wire dpd_i,
    input  wire dpss_i,
    // The DPWM signals, synchronized
    input  wire psync_i,
    input  wire dpwm_i,
    input  wire ramp_start_i,
    // The sample
    output reg  valid_o,         // for one clock, two after cycle_start_i; the others hold until the next
    output reg  burst_o,
    output reg  period_start_o,  // a DPWM period began in the last lamp cycle
    output reg  quiet_o          // there has been no burst for QUIET_US
);
  localparam integer KHZ          = CLK_HZ / 1000;
  localparam integer QUIET_CLOCKS = KHZ * (QUIET_US / 1000) + KHZ * (QUIET_US % 1000) / 1000;  // within 32 bits
  localparam integer BITS         = $clog2(QUIET_CLOCKS + 1);

  reg psync_q, dpwm_q;
  reg sampling_q;  // the clock after cycle_start_i, when a register write has taken effect

  wire sampling_d = cycle_start_i && !rst_i;

  wire psync_rose, dpwm_rose, ramp_started;

  paneltwin_cycle_latch u_psync_rose (
      .clk_i(clk_i), .rst_i(unpowered_i), .cycle_start_i(cycle_start_i),
      .event_i(psync_i && !psync_q), .occurred_o(psync_rose)
  );
  paneltwin_cycle_latch u_dpwm_rose (
      .clk_i(clk_i), .rst_i(unpowered_i), .cycle_start_i(cycle_start_i),
      .event_i(dpwm_i && !dpwm_q), .occurred_o(dpwm_rose)
  );
  paneltwin_cycle_latch u_ramp_started (
      .clk_i(clk_i), .rst_i(unpowered_i), .cycle_start_i(cycle_start_i),
      .event_i(ramp_start_i), .occurred_o(ramp_started)
  );

  reg [BITS-1:0] silence_q;  // clocks since the last sample that was a burst

  wire burst  = dpd_i || (dpss_i ? psync_q || psync_rose : dpwm_q || dpwm_rose);
  wire silent = silence_q == QUIET_CLOCKS[BITS-1:0];

  wire clear_silence = rst_i || (sampling_q && burst);

  wire valid_d = sampling_q && !rst_i;

  always @(posedge clk_i) begin
    psync_q    <= psync_i;
    dpwm_q     <= dpwm_i;
    sampling_q <= sampling_d;

    if (clear_silence) silence_q <= 0;
    else if (!silent) silence_q <= silence_q + 1'b1;

    if (rst_i) begin
      burst_o        <= 1'b0;
      period_start_o <= 1'b0;
      quiet_o        <= 1'b0;
    end else if (sampling_q) begin
      burst_o        <= burst;
      period_start_o <= dpss_i ? psync_rose : ramp_started;
      quiet_o        <= silent && !burst;
    end

    valid_o <= valid_d;
  end
endmodule

`default_nettype wire
