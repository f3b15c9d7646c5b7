// When channel n's gates must be idle, and how its Fault State begins and ends.
(* probe = "fault" *) wire [3:0] faulted;

// LD disables channel 4, then 2, then 1.
wire [1:0] ld = cr2[6:5];
wire [3:0] enabled = {ld == 0, 1'b1, ld <= 1, ld <= 2};
wire loc = cr1[0], frs = cr1[6];

// Bit k is the signal of k clocks ago.
reg [4:1] svm_low_q, overcurrent_q;
reg [2:1] loc_q, enabled_q;
reg [3:0] faulted_q;
reg frs_q, cut_q;
reg [1:0] disabled_q;  // cycle starts since the one at which LD disabled the channel, up to 2

always @(posedge clk_i) begin
  svm_low_q     <= {svm_low_q, !svm_ok_i};
  overcurrent_q <= {overcurrent_q, lcm_overcurrent_i[n]};
  loc_q         <= {loc_q, loc};
  enabled_q     <= {enabled_q, enabled[n]};
  {faulted_q, frs_q, cut_q} <= {faulted, frs, cut};
  disabled_q <= enabled[n] || !loaded ? 2'd0 : disabled_q + (cycle && disabled_q != 2);
end

// Each is true in the first clock that the cause can show in, and for as long as the cause lasted.
wire in_reset = reset_q[2], vcc_is_low = vcc_low_q[4], svm_is_low = svm_low_q[3];
wire supplied = loaded_q[1] && !svm_is_low;
wire overcurrent_counts = overcurrent_q[4] && loc_q[2] && &enabled_q;
wire fault_ends = faulted_q[n] && !faulted[n];
wire long_disabled = !enabled[n] && disabled_q == 2;

always @* if (up) begin
  if (in_reset || vcc_is_low) idle_in_reset_and_uvlo: assert (!gate_oe_o && ga_o == 0 && gb_o == 0);
  if (svm_is_low) idle_below_the_svm_threshold: assert (on == 0);
  if (long_disabled) idle_when_disabled: assert (on == 0);
  if (faulted_q[n]) idle_in_the_fault_state: assert (on == 0);
  if (!fault_n_o && frs_q) idle_in_any_fault_with_frs: assert (on == 0);
  if (overcurrent_counts) idle_four_clocks_after_overcurrent: assert (on == 0);
  if (overcurrent_counts && supplied && loaded_q[2] && !svm_low_q[4]) idle_overcurrent_is_a_fault: assert (!fault_n_o);
  idle_fault_pin: assert (fault_n_o == (faulted_q == 0 || !supplied));
  if (cut_q) idle_cuts_have_a_cause: assert (!supplied || !fault_n_o);
  if (fault_ends) idle_fault_ends_in_three_ways: assert (!loaded_q[1] || svm_is_low || !enabled[n]);
  if (loaded_q[2] && !loaded_q[1]) idle_only_reset_and_uvlo_unload: assert (in_reset || vcc_is_low);
end

// How a disabled channel stops: its next cycle is undriven, then its present one, and then its last pair ends.
always @* if (up) begin
  idle_count: assert (disabled_q != 3);
  if (!enabled[n]) begin
    if (decided) idle_next_drive: assert (!next_drives[n]);
    if (drive_changed || cycle || disabled_q != 0) idle_present_drive: assert (!drives[n]);
    if (running && (cycle || disabled_q != 0)) idle_last_pair: assert (last_step <= 31 && disabled_q + cycle <= 2'd1);
  end
end

always @* if (has_history) begin
  idle_reset_cuts_a_pulse: cover (in_reset && on_q != 0);
  idle_uvlo_cuts_a_pulse: cover (vcc_is_low && on_q != 0);
  idle_svm_cuts_a_pulse: cover (svm_is_low && on_q != 0);
  idle_overcurrent_cuts_a_pulse: cover (overcurrent_counts && on_q != 0 && supplied);
  idle_frs_cuts_a_sound_channel: cover (!fault_n_o && frs_q && !faulted_q[n] && on_q != 0);
  idle_disabled_pair_finishes: cover (!enabled[n] && disabled_q == 1 && on != 0);
  idle_stays_disabled: cover (long_disabled && pair_states != 0);
  idle_uvlo_ends_a_fault: cover (fault_ends && vcc_is_low && !svm_is_low && enabled[n]);
  idle_svm_ends_a_fault: cover (fault_ends && loaded && enabled[n]);
  idle_disabling_ends_a_fault: cover (fault_ends && supplied);
end
