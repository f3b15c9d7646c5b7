// GA and GB of channel n, as a monitor on the pins sees them. A gate is on when its pin differs from the idle level.
(* probe = "g_channel[*].u_channel.u_gate_driver.inverted_q" *) wire [3:0] idle_levels;

localparam [1:0] GA = 2'b01, GB = 2'b10;

wire idle_level = idle_levels[n], igo = cr3[6];
wire [1:0] on = {gb_o[n], ga_o[n]} ^ {2{idle_level}};

reg [1:0] on_q, idle_q;  // idle_q: clocks in a row with both off, up to DEAD
reg [BITS+1:0] period_q;  // clocks since GA turned on
reg [W-1:0] ga_width_q, gb_width_q;  // clocks on since then
reg whole_q;  // and no cut since then
reg idle_level_q, igo_q;
reg [DEAD+1:1] ga_q;  // bit k: GA was on k clocks ago

wire [1:0] turns_on = on & ~on_q;
wire [1:0] idle = on != 0 ? 2'd0 : idle_q + (idle_q != DEAD);

always @(posedge clk_i) begin
  {on_q, idle_q, idle_level_q, igo_q} <= {on, idle, idle_level, igo};
  ga_q       <= {ga_q, on[0]};
  period_q   <= turns_on[0] ? 1 : period_q + !(&period_q);
  ga_width_q <= turns_on[0] ? 1 : ga_width_q + on[0];
  gb_width_q <= turns_on[0] ? 0 : gb_width_q + on[1];
  whole_q    <= !cut && (whole_q || turns_on[0]);
  if (!up) {ga_width_q, gb_width_q} <= 0;
end

always @* if (up) begin
  gates_never_both_on: assert (on != (GA | GB));
  if (turns_on != 0) gates_keep_the_dead_time: assert (idle_q >= DEAD);
  gates_no_pulse_outlasts_the_slowest_limit: assert (ga_width_q <= SLOWEST * 7 / 16);
  gates_gb_is_never_wider_than_ga: assert (gb_width_q <= ga_width_q);
  if (turns_on[0] && whole_q) begin
    gates_keep_the_duty_limit: assert (within_limit(ga_width_q, period_q));
    gates_come_in_equal_pairs: assert (gb_width_q == ga_width_q);
  end
  if (gate_oe_o && idle_level != idle_level_q) begin
    gates_turn_over_only_when_idle: assert (on == 0 && on_q == 0 && idle_level == igo_q);
  end
  if (gate_oe_o && on == 0 && on_q == 0) gates_idle_at_the_level_of_igo: assert (idle_level == igo_q);
end

// Invariants that relate the monitor's counters to the driver's. A pulse reaches the pins at an age of 2.
function automatic [W-1:0] clocks_on(input [BITS+2:0] age);
  clocks_on = age <= 2 ? 0 : age - 2'd2 >= width ? width : age - 2'd2;
endfunction

wire pulse_seen = running && width != 0 && pair_age_q >= 3;
wire in_pulse = pulse_age >= 2 && pulse_age <= width + 12'd1;
wire [BITS+1:0] period_soon = period_q + (!(&period_q) && (!running || pair_age_q == 1));

always @* if (up) begin
  if (running) begin
    gates_ages: assert (second ? pair_age_q >= 4 : pair_age_q == half_age_q);
    gates_clocks_done: assert (clocks_done == clocks_on(pulse_age + 13'd1));
    gates_pins: assert (on == (!in_pulse ? 2'b00 : second ? GB : GA));
    if (in_pulse && pulse_age > 2) gates_stay_on: assert (on_q == on);
    if (pulse_age <= 1) gates_rested: assert (idle == DEAD);
    if (pulse_age == 2) gates_were_off: assert (on_q == 0);
    if (pulse_age > width + 12'd1) gates_resting: assert (idle == DEAD || idle + width + 12'd1 >= pulse_age);
  end else begin
    gates_stopped: assert (on == 0 && idle >= (drives[n] ? DEAD - 1 : 1));
  end
  if (pulse_seen) begin
    gates_period: assert (whole_q && period_q + 13'd2 >= pair_age_q);
    gates_ga_width: assert (ga_width_q == (second ? width : clocks_on(pulse_age)));
    gates_gb_width: assert (gb_width_q == (second ? clocks_on(pulse_age) : 0));
  end else if (whole_q) begin
    gates_last_pair: assert (within_limit(ga_width_q, period_soon) && gb_width_q == ga_width_q);
  end
end

always @* if (has_history) begin
  gates_shortest_dead_time: cover (turns_on[1] && ga_q[DEAD+1]);
  gates_at_the_duty_limit: cover (turns_on[0] && whole_q && {ga_width_q, 4'd0} == 7 * period_q);
  gates_inverted_pulse: cover (turns_on[0] && idle_level == DS3994);
  gates_cut_short: cover (on_q != 0 && on == 0 && !whole_q);
end
