`default_nettype none
// verilator lint_off TIMESCALEMOD

// One lamp channel (Figure 1): the comparators at LCM and OVD come in, and GA and GB go out.
//
// It updates once per lamp cycle. The comparator results of cycle n determine the drive of cycle n + 2, but its peak
// moves the duty of cycle n + 3:
//
//   cycle_start_i    the last cycle's comparators are latched
//   a clock later    the counters are updated
//   decide_i         the state machine of Figure 9 moves, and chooses the next cycle's drive and duty
//   steps 16 to 24   the duty becomes a pulse width
//   step 31          the gate driver latches it
//
// Only an overcurrent, halt_i and a low supply stop the gates at once. TIME-9 to TIME-13 in docs/timing.md are this
// module. The rules that Maxim does not describe are all in u_protection, at the end.
module paneltwin_ccfl_channel #(
    parameter integer BITS               = 10,    // width of a lamp cycle's length in clocks
    parameter integer SLOT               = 0,     // the step at which GA starts
    parameter integer TIMER_BITS         = 18,    // width of the timeouts and RETRY_CYCLES
    parameter integer OVERVOLTAGE_CYCLES = 64,    // the integrator's count that fails an attempt
    parameter integer RETRY_CYCLES       = 1024,  // between attempts
    parameter [0:0]   TIMES_PAUSES       = 1'b1,  // the lamp-out timer also runs between bursts
    parameter integer EXTRA_PROTECTION   = 1,
    parameter [0:0]   QUICK_RELIGHT      = 1'b0   // passed to u_protection
) (
    input  wire                  clk_i,
    input  wire                  rst_i,
    input  wire                  svm_ok_i,
    // Register fields, which change only in the clock after cycle_start_i
    input  wire                  enable_i,
    input  wire                  loc_i,                // overcurrent is a fault
    input  wire                  ard_i,                // no automatic retry
    input  wire                  igo_i,
    input  wire [1:0]            lsr_i,
    input  wire [31:0]           profile_i,
    input  wire [TIMER_BITS-1:0] strike_timeout_i,     // lamp cycles
    input  wire [TIMER_BITS-1:0] lamp_out_timeout_i,
    // Lamp clock
    input  wire                  cycle_start_i,
    input  wire                  step_i,
    input  wire                  step_early_i,
    input  wire [4:0]            phase_i,
    input  wire                  lock_i,
    input  wire [BITS-1:0]       period_i,             // clocks
    input  wire [BITS:0]         last_cycle_i,         // clocks, as measured
    input  wire [BITS-1:0]       strike_period_i,
    input  wire [4:0]            strike_half_steps_i,
    // Dimming
    input  wire                  decide_i,             // one clock, from two after cycle_start_i and before step 16
    input  wire                  burst_i,
    input  wire                  no_bursts_i,          // no further burst is expected
    // Comparators, synchronized
    input  wire                  lit_i,                // LCM over the lamp-off threshold
    input  wire                  regulated_i,          // LCM over the regulation threshold
    input  wire                  overcurrent_i,
    input  wire                  overvoltage_i,
    // Faults
    input  wire                  halt_i,               // FRS = 1, and a channel is in the Fault State
    output wire                  fault_o,              // this channel is in the Fault State
    // Pins
    output wire                  ga_o,
    output wire                  gb_o,
    output wire [2:0]            state_o
);
  localparam [2:0] OFF    = 3'd0,  // step 1, supply check; or disabled
                   WAIT   = 3'd1,  //         for a burst
                   STRIKE = 3'd2,  // step 2, strike lamp
                   RUN    = 3'd3,  // step 3, run lamp
                   RETRY  = 3'd4,  // step 4, fault handling: the wait between attempts
                   FAULT  = 3'd5;  //         the Fault State

  // How a lamp cycle is driven
  localparam [1:0] DRIVE_NONE       = 2'd0,
                   DRIVE_STRIKE     = 2'd1,
                   DRIVE_SOFT_START = 2'd2,
                   DRIVE_RUNNING    = 2'd3;

  localparam [3:0]   RETRIES          = 4'd14;
  localparam integer OVERVOLTAGE_BITS = $clog2(OVERVOLTAGE_CYCLES + 1);

  localparam [OVERVOLTAGE_BITS-1:0] UP = 1, DOWN = -1;

  reg [2:0] state_d, state_q;
  reg [1:0] last_drive_q, this_drive_q, next_drive_d, next_drive_q;
  reg       previous_driven_q;

  wire clear      = rst_i || !svm_ok_i;
  wire no_attempt = clear || (state_q != STRIKE && state_q != RUN);  // holds the per-attempt state at zero
  wire was_driven = last_drive_q != DRIVE_NONE;

  // The comparators in the last lamp cycle

  wire was_lit, was_overvoltage;

  paneltwin_cycle_latch #(.WIDTH(2)) u_comparators (
      .clk_i(clk_i), .rst_i(clear), .cycle_start_i(cycle_start_i),
      .event_i({lit_i, overvoltage_i}), .occurred_o({was_lit, was_overvoltage})
  );

  // The peak of the previous cycle, which is the one before the last. A late slot's peak can fall in the following
  // cycle, so its window is half a cycle late. An early slot waits as long, so that all channels regulate alike.

  wire half_way   = step_i && phase_i == 5'd16;
  wire window_end = SLOT < 16 ? cycle_start_i : half_way;
  wire window_regulated;
  reg  regulated_q, peak_regulated_q;

  // An ignition spike that straddles the end of a window must not count as two regulated peaks.
  wire regulated_rises = regulated_i && (!regulated_q || window_end);

  paneltwin_cycle_latch u_peak (
      .clk_i(clk_i), .rst_i(clear), .cycle_start_i(window_end), .event_i(regulated_rises), .occurred_o(window_regulated)
  );

  always @(posedge clk_i) begin
    regulated_q <= regulated_i;

    if (clear) peak_regulated_q <= 1'b0;
    else if (cycle_start_i) peak_regulated_q <= window_regulated;
  end

  // Conditions latched at the lamp-cycle start, because decide_i comes some clocks later

  reg cycle_started_q;
  reg supplied_q, locked_q, faulted_q, halted_q;

  wire cycle_started_d = cycle_start_i && !clear;

  always @(posedge clk_i) begin
    cycle_started_q <= cycle_started_d;

    if (clear) begin
      supplied_q <= 1'b0;
      locked_q   <= 1'b0;
      faulted_q  <= 1'b0;
      halted_q   <= 1'b0;
    end else if (cycle_started_q) begin
      supplied_q <= 1'b1;
      locked_q   <= lock_i;
      faulted_q  <= fault_o;
      halted_q   <= halt_i;
    end
  end

  // The counters. They hold while there is no lamp clock.

  reg [TIMER_BITS-1:0]       timer_q;               // cycles in STRIKE or RETRY; in RUN, cycles with the lamp out
  reg [OVERVOLTAGE_BITS-1:0] overvoltage_cycles_q;  // Figure 1's integrator: +1 or -1 per driven cycle
  reg [1:0]                  struck_cycles_q;       // driven cycles in a row, in STRIKE
  reg [3:0]                  failures_q;            // Figure 9's fault counter

  wire count = cycle_started_q && lock_i;

  // Once a driven cycle was dark, the pauses between bursts count too, for as long as more bursts are to be expected.
  wire was_out = was_driven || (TIMES_PAUSES && timer_q != 0 && !no_bursts_i);

  wire restart_timer = clear || (decide_i && state_d != state_q);

  wire count_overvoltage = count && was_driven && (was_overvoltage || overvoltage_cycles_q != 0);

  // A lamp that the highest duty cannot bring to its current still counts as struck.
  wire duty_at_max;
  wire was_struck = peak_regulated_q || (was_lit && duty_at_max);

  wire clear_struck = clear || state_q != STRIKE;
  wire count_struck = count && was_driven;

  wire clear_failures = clear || state_q == OFF;
  wire count_failure  = decide_i && state_d == RETRY && state_q != RETRY;

  always @(posedge clk_i) begin
    if (restart_timer) timer_q <= 0;
    else if (count)
      case (state_q)
        STRIKE, RETRY: timer_q <= timer_q + 1'b1;
        RUN:           if (was_lit) timer_q <= 0;
                       else if (was_out) timer_q <= timer_q + 1'b1;
        default:       ;
      endcase

    if (no_attempt) overvoltage_cycles_q <= 0;
    else if (count_overvoltage) overvoltage_cycles_q <= overvoltage_cycles_q + (was_overvoltage ? UP : DOWN);

    if (clear_struck) struck_cycles_q <= 2'd0;
    else if (count_struck) struck_cycles_q <= was_struck ? struck_cycles_q + 1'b1 : 2'd0;

    if (clear_failures) failures_q <= 4'd0;
    else if (count_failure) failures_q <= failures_q + 1'b1;
  end

  // Figure 9

  wire struck           = struck_cycles_q == 2'd2;
  wire overvoltage      = overvoltage_cycles_q >= OVERVOLTAGE_CYCLES[OVERVOLTAGE_BITS-1:0];
  wire strike_timed_out = timer_q >= strike_timeout_i;
  wire lamp_out         = timer_q >= lamp_out_timeout_i;
  wire retry_due        = timer_q >= RETRY_CYCLES[TIMER_BITS-1:0];
  wire switched_off     = no_bursts_i && !burst_i;

  wire [2:0] fault_handling = ard_i || failures_q == RETRIES ? FAULT : RETRY;

  always @* begin
    state_d = state_q;
    if (!supplied_q || !enable_i) state_d = OFF;
    else if (faulted_q) state_d = FAULT;
    else if (halted_q) state_d = WAIT;
    else if (!locked_q) state_d = state_q == OFF ? WAIT : state_q;
    else
      case (state_q)
        OFF, WAIT: state_d = burst_i ? STRIKE : WAIT;
        STRIKE:    if (switched_off) state_d = WAIT;
                   else if (overvoltage) state_d = fault_handling;
                   else if (struck) state_d = RUN;
                   else if (strike_timed_out) state_d = fault_handling;
        RUN:       if (overvoltage || lamp_out) state_d = fault_handling;
        RETRY:     if (switched_off) state_d = WAIT;
                   else if (retry_due) state_d = STRIKE;
        default:   ;  // FAULT
      endcase
  end

  assign state_o = state_q;  // which is stored below, with the drive that state_d chooses

  // The Fault State. It is entered immediately on overcurrent, or after the last driven cycle of a failed attempt.

  reg fault_q;

  wire clear_fault = clear || !enable_i;
  wire set_fault   = (loc_i && overcurrent_i) || (cycle_start_i && state_q == FAULT);

  always @(posedge clk_i)
    if (clear_fault) fault_q <= 1'b0;
    else if (set_fault) fault_q <= 1'b1;

  assign fault_o = fault_q && enable_i;

  // The next lamp cycle's drive. A strike is not dimmed, and a soft-start that has begun runs to its end.

  wire soft_start_unfinished, held_back, extend_burst;
  reg  this_held_back_q, last_held_back_q, previous_held_back_q;  // the cycle runs at soft-start's ceiling

  always @* begin
    next_drive_d = DRIVE_NONE;
    if (locked_q)
      case (state_d)
        STRIKE:  next_drive_d = DRIVE_STRIKE;
        RUN:     if (soft_start_unfinished) next_drive_d = DRIVE_SOFT_START;
                 else if (burst_i && this_drive_q == DRIVE_NONE) next_drive_d = DRIVE_SOFT_START;
                 else if (burst_i || extend_burst) next_drive_d = DRIVE_RUNNING;
        default: ;
      endcase
  end

  always @(posedge clk_i) begin
    if (clear) begin
      state_q      <= OFF;
      next_drive_q <= DRIVE_NONE;
    end else if (decide_i) begin
      state_q      <= state_d;
      next_drive_q <= next_drive_d;
    end

    if (clear) begin
      this_drive_q         <= DRIVE_NONE;
      last_drive_q         <= DRIVE_NONE;
      previous_driven_q    <= 1'b0;
      this_held_back_q     <= 1'b0;
      last_held_back_q     <= 1'b0;
      previous_held_back_q <= 1'b0;
    end else if (cycle_start_i) begin
      this_drive_q         <= next_drive_q;
      last_drive_q         <= this_drive_q;
      previous_driven_q    <= was_driven;
      this_held_back_q     <= held_back;
      last_held_back_q     <= this_held_back_q;
      previous_held_back_q <= last_held_back_q;
    end
  end

  // The next lamp cycle's duty and pulses

  wire [7:0]      regulator_duty, reduced_duty, duty;
  wire [6:0]      ceiling, ramp_ceiling;
  wire [4:0]      sample_cycles;
  wire [BITS-2:0] width;
  wire            sample_early, cut_duty, fixed_code, ramp, drop, shorten;

  wire strike_step = decide_i && locked_q && state_q == STRIKE && !struck;
  wire run_step    = decide_i && locked_q && state_q == RUN;

  paneltwin_regulator u_regulator (
      .clk_i          (clk_i),
      .rst_i          (no_attempt),
      .lsr_i          (lsr_i),
      .strike_i       (strike_step),
      .run_i          (run_step),
      .at_duty_i      (previous_driven_q && !previous_held_back_q),
      .ended_burst_i  (previous_driven_q && !was_driven),
      .regulated_i    (peak_regulated_q),
      .driven_i       (was_driven),
      .overvoltage_i  (was_overvoltage),
      .sample_cycles_o(sample_cycles),
      .sample_early_i (sample_early),
      .cut_duty_i     (cut_duty),
      .reduced_duty_i (reduced_duty),
      .duty_o         (regulator_duty),
      .at_max_o       (duty_at_max)
  );

  paneltwin_soft_start u_soft_start (
      .clk_i         (clk_i),
      .rst_i         (no_attempt),
      .profile_i     (profile_i),
      .decide_i      (decide_i),
      .driven_i      (next_drive_d != DRIVE_NONE),
      .in_profile_i  (next_drive_d == DRIVE_SOFT_START),
      .fixed_code_o  (fixed_code),
      .unfinished_o  (soft_start_unfinished),
      .ceiling_o     (ceiling),
      .ramp_i        (ramp),
      .ramp_ceiling_i(ramp_ceiling),
      .duty_i        (regulator_duty),
      .duty_o        (duty),
      .held_back_o   (held_back)
  );

  wire strikes = next_drive_q == DRIVE_STRIKE;

  paneltwin_pulse_sizer #(.BITS(BITS)) u_pulse_sizer (
      .clk_i   (clk_i),
      .rst_i   (rst_i),
      .step_i  (step_i),
      .phase_i (phase_i),
      .period_i(strikes ? strike_period_i : period_i),
      .duty_i  (duty),
      .width_o (width)
  );

  paneltwin_gate_driver #(.BITS(BITS - 1), .SLOT(SLOT)) u_gate_driver (
      .clk_i       (clk_i),
      .rst_i       (rst_i),
      .cut_i       (!svm_ok_i || fault_o || halt_i),
      .drop_i      (drop),
      .shorten_i   (shorten),
      .igo_i       (igo_i),
      .step_i      (step_i),
      .step_early_i(step_early_i),
      .phase_i     (phase_i),
      .lock_i      (lock_i),
      .drive_i     (next_drive_q != DRIVE_NONE),
      .strike_i    (strikes),
      .half_steps_i(strikes ? strike_half_steps_i : 5'd16),
      .width_i     (width),
      .ga_o        (ga_o),
      .gb_o        (gb_o)
  );

  // Protection rules that are not in Maxim's datasheet

  generate
    if (EXTRA_PROTECTION != 0) begin : g_protection
      paneltwin_extra_protection #(.BITS(BITS + 1), .QUICK_RELIGHT(QUICK_RELIGHT)) u_protection (
          .clk_i            (clk_i),
          .rst_i            (rst_i),
          .clear_i          (clear),
          .no_attempt_i     (no_attempt),
          .cycle_start_i    (cycle_start_i),
          .half_way_i       (half_way),
          .cycle_clocks_i   (last_cycle_i),
          .regulated_i      (regulated_i),
          .overvoltage_i    (overvoltage_i),
          .drop_o           (drop),
          .shorten_o        (shorten),
          .strike_i         (strike_step),
          .run_i            (run_step),
          .was_driven_i     (was_driven),
          .was_lit_i        (was_lit),
          .was_overvoltage_i(was_overvoltage),
          .long_out_i       (timer_q >= lamp_out_timeout_i >> 2),
          .duty_i           (regulator_duty),
          .cut_duty_o       (cut_duty),
          .reduced_duty_o   (reduced_duty),
          .sample_early_o   (sample_early),
          .sample_cycles_i  (sample_cycles),
          .driven_i         (this_drive_q != DRIVE_NONE),
          .ceiling_i        (ceiling),
          .fixed_code_i     (fixed_code),
          .ramp_o           (ramp),
          .ramp_ceiling_o   (ramp_ceiling),
          .extend_burst_o   (extend_burst)
      );
    end else begin : g_no_protection
      assign {drop, shorten, cut_duty, reduced_duty, sample_early, ramp, ramp_ceiling, extend_burst} = 0;
      wire unused_protection = &{last_cycle_i, sample_cycles, ceiling, fixed_code, QUICK_RELIGHT};
    end
  endgenerate
endmodule

`default_nettype wire
