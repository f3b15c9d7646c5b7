`default_nettype none
// verilator lint_off TIMESCALEMOD

// One channel's protection rules that are not in Maxim's datasheet: PROT-1 to PROT-7 of docs/behaviour.md.
//
// The datasheet's regulator moves the duty by one step at a time, cycles late. In one cycle an open lamp's voltage
// can grow by 2 kV, and a returning lamp's current by a third. So this module drops pulses immediately, cuts the duty,
// and limits an open lamp's drive. It does nothing while the lamp lights, with peaks near the regulation threshold and
// under the OVD level.
module paneltwin_extra_protection #(
    parameter integer BITS          = 11,   // width of a lamp cycle's length in clocks
    parameter [0:0]   QUICK_RELIGHT = 1'b0  // an open lamp is driven harder, and its voltage held less tightly
) (
    input  wire            clk_i,
    input  wire            rst_i,
    input  wire            clear_i,            // a reset or a low supply
    input  wire            no_attempt_i,
    // Lamp clock
    input  wire            cycle_start_i,
    input  wire            half_way_i,
    input  wire [BITS-1:0] cycle_clocks_i,     // of the last whole cycle
    // Comparators, synchronized
    input  wire            regulated_i,
    input  wire            overvoltage_i,
    // To the gate driver
    output wire            drop_o,             // drop a pair that starts in this clock
    output reg             shorten_o,          // shorten the pair in progress
    // One clock in each lamp cycle of that state
    input  wire            strike_i,
    input  wire            run_i,
    // The last lamp cycle
    input  wire            was_driven_i,
    input  wire            was_lit_i,
    input  wire            was_overvoltage_i,
    input  wire            long_out_i,         // the lamp-out count is at a quarter of its timeout
    // To the regulator
    input  wire [7:0]      duty_i,
    output wire            cut_duty_o,         // to reduced_duty_o
    output reg  [7:0]      reduced_duty_o,
    input  wire [4:0]      sample_cycles_i,    // at duty_i since the last sample
    output wire            sample_early_o,
    // To the soft-start
    input  wire            driven_i,           // this lamp cycle is driven
    input  wire [6:0]      ceiling_i,          // this lamp cycle's, in 256ths
    input  wire            fixed_code_i,       // the profile has a code of 0 to 6 for the next
    output wire            ramp_o,             // the next one has ramp_ceiling_o
    output wire [6:0]      ramp_ceiling_o,
    output wire            extend_burst_o
);
  localparam [4:0]   LAST_DARK_CYCLE    = 31;  // a working lamp may be dark for a whole soft-start, but not for two
  localparam [4:0]   LAST_LIT_CYCLE     = 15;
  localparam [5:0]   OPEN_SAMPLE_CYCLES = QUICK_RELIGHT ? 1 : 3;
  localparam integer BACK_OFF_SHIFT     = QUICK_RELIGHT ? 2 : 1;  // a quarter of the duty, or a half
  localparam [6:0]   RAMP_STEP          = QUICK_RELIGHT ? 2 : 1;  // in 256ths
  localparam [6:0]   NO_CEILING         = 7'd126;

  // The last cycle's peaks. The regulator's own result comes a cycle later, which is too late for a cut.

  reg  regulated_q;
  wire excess, was_regulated, was_excess;
  wire regulated_rises = regulated_i && (!regulated_q || cycle_start_i);

  always @(posedge clk_i)
    if (rst_i) regulated_q <= 1'b0;
    else regulated_q <= regulated_i;

  paneltwin_cycle_latch #(.WIDTH(2)) u_peaks (
      .clk_i(clk_i), .rst_i(clear_i), .cycle_start_i(cycle_start_i),
      .event_i({regulated_rises, excess}), .occurred_o({was_regulated, was_excess})
  );

  // PROT-1: an open lamp

  reg       open_d, open_q;
  reg [4:0] streak_q;  // cycles in a row that contradict open_q: lit ones, or driven dark ones

  wire dark_overvoltage = was_overvoltage_i && !was_lit_i;
  wire contradicts      = !was_regulated && (open_q ? was_lit_i : was_driven_i && !was_lit_i);

  always @*
    if (!run_i) open_d = open_q;
    else if (was_regulated) open_d = 1'b0;
    else if (dark_overvoltage || long_out_i) open_d = 1'b1;
    else if (contradicts && streak_q == (open_q ? LAST_LIT_CYCLE : LAST_DARK_CYCLE)) open_d = !open_q;
    else open_d = open_q;

  always @(posedge clk_i)
    if (no_attempt_i) begin
      open_q   <= 1'b0;
      streak_q <= 5'd0;
    end else if (run_i) begin
      open_q   <= open_d;
      streak_q <= contradicts && open_d == open_q ? streak_q + 1'b1 : 5'd0;
    end

  // PROT-2: an excess. LCM has no comparator between regulation and overcurrent, but a higher peak keeps the regulation
  // comparator high for longer. A level longer than half a cycle is not a peak.

  reg            was_open_q;     // at the start of this lamp cycle
  reg [BITS-1:0] peak_clocks_q;  // clocks after the peak's first; saturates when its top bit is set

  always @(posedge clk_i) begin
    if (rst_i) was_open_q <= 1'b0;
    else if (cycle_start_i) was_open_q <= open_q;

    if (!regulated_q) peak_clocks_q <= 0;
    else if (!peak_clocks_q[BITS-1]) peak_clocks_q <= peak_clocks_q + 1'b1;
  end

  wire [BITS+2:0] seven_cycles = {cycle_clocks_i, 3'b000} - {3'b000, cycle_clocks_i};
  wire [BITS-1:0] peak_limit   = {2'b00, seven_cycles[BITS+2:5]};  // 7/32 of the cycle
  wire unused_fraction = &seven_cycles[4:0];

  wire peak_ends = regulated_q && !regulated_i && peak_clocks_q < cycle_clocks_i >> 1;

  assign excess = peak_ends && (was_open_q || peak_clocks_q >= peak_limit);

  // PROT-3: a shortened pair. An overvoltage reaches the gates with the same delay as an overcurrent.

  always @(posedge clk_i) shorten_o <= overvoltage_i;

  // PROT-4: dropped pairs. The check half way through a cycle drops the next pair of a channel with a late slot.

  reg overload_q, drop_q;

  wire overload   = overload_q || overvoltage_i || excess;  // so far in this lamp cycle
  wire overload_d = overload && !cycle_start_i && !rst_i;
  wire drop_d     = drop_o && !rst_i;

  assign drop_o = cycle_start_i ? overload : drop_q || (half_way_i && overload);

  always @(posedge clk_i) begin
    overload_q <= overload_d;
    drop_q     <= drop_d;
  end

  // PROT-5: cuts of the duty. After dropped pairs, even half of duty_i can make an open lamp ring past the limit.

  wire returned = open_q && was_regulated;

  assign cut_duty_o = (strike_i || run_i) && (dark_overvoltage || returned || was_excess);

  always @*
    if (duty_i == 8'd0) reduced_duty_o = 8'd0;
    else if (dark_overvoltage && !QUICK_RELIGHT) reduced_duty_o = duty_i >> 2;
    else if (dark_overvoltage || returned) reduced_duty_o = duty_i - (duty_i >> BACK_OFF_SHIFT) - 8'd1;
    else reduced_duty_o = duty_i - (duty_i >> 3) - 8'd1;

  // PROT-6: a dark open lamp's duty rises faster, because ignition needs a higher duty than running.

  assign sample_early_o = open_q && !was_lit_i && sample_cycles_i + 6'd1 >= OPEN_SAMPLE_CYCLES;

  // PROT-7: an open lamp does not damp the transformer, so a jump in duty would make it ring past the voltage limit.

  wire ceiling_at_top = ceiling_i == NO_CEILING;

  assign ramp_o         = open_d && !(QUICK_RELIGHT && fixed_code_i);
  assign ramp_ceiling_o = ceiling_at_top ? NO_CEILING : ceiling_i + RAMP_STEP;
  assign extend_burst_o = open_d && driven_i && !ceiling_at_top;
endmodule

`default_nettype wire
