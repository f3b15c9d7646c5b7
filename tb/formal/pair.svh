// Lemmas on channel n's gate driver. Each width is stored with the length it was sized for, from the next cycle's drive
// through the present one to the running pair, and no cycle that the pair touches is shorter. So each half of the pair
// outlasts its pulse by the dead time, and the whole pair lasts at least 16/7 of a pulse.
localparam integer DEAD = 3;  // clocks

(* probe = "g_channel[*].u_channel.u_gate_driver.cut_i" *) wire [3:0] cuts;
(* probe = "g_channel[*].u_channel.u_gate_driver.drive_q" *) wire [3:0] drives;
(* probe = "g_channel[*].u_channel.u_gate_driver.half_steps_q" *) wire [4*5-1:0] present_halves;
(* probe = "g_channel[*].u_channel.u_gate_driver.width_q" *) wire [4*W-1:0] widths;
(* probe = "g_channel[*].u_channel.u_gate_driver.state_q" *) wire [4*2-1:0] pair_states;
(* probe = "g_channel[*].u_channel.u_gate_driver.pair_half_steps_q" *) wire [4*5-1:0] halves;
(* probe = "g_channel[*].u_channel.u_gate_driver.pair_width_q" *) wire [4*W-1:0] pair_widths;
(* probe = "g_channel[*].u_channel.u_gate_driver.steps_q" *) wire [4*5-1:0] all_steps;
(* probe = "g_channel[*].u_channel.u_gate_driver.clocks_q" *) wire [4*W-1:0] all_clocks;
(* probe = "g_channel[*].u_channel.u_gate_driver.gb_waits_q" *) wire [3:0] gb_waits;

wire cut = cuts[n] || !loaded;
wire [1:0] pair_state = pair_states[2*n+:2];
wire running = pair_state != 0, second = pair_state == 2;
wire [4:0] present_half = present_halves[5*n+:5];
wire [4:0] half = halves[5*n+:5], steps_left = half - all_steps[5*n+:5] + 1'b1;
wire [W-1:0] width = pair_widths[W*n+:W], clocks_done = all_clocks[W*n+:W];

wire half_ends = running && step && steps_left == 1;
wire may_start = !running || (half_ends && second);
wire drive_changed = phase == 31 && !step;  // the present drive is already the next cycle's
wire [6:0] pair_steps_left = steps_left + (second ? 5'd0 : half) - step;
wire [6:0] last_step = phase + pair_steps_left;

wire drive_changes = step && phase == 31, half_begins = !running || half_ends;

reg [4:0] present_half_q, pair_half_q;
reg [3:0] steps_done_q;
reg [BITS-1:0] present_length_q, pair_length_q;
reg [SPAN-1:0] present_span_q, pair_span_q, spent_q;  // spent_q: of this half's span
reg [BITS+1:0] pair_age_q, half_age_q;  // clocks; saturating

always @(posedge clk_i) begin
  if (drive_changes || !up) begin
    {present_half_q, present_length_q, present_span_q} <= {next_half, shortest, next_span};
  end
  if (may_start) {pair_half_q, pair_length_q, pair_span_q} <= {present_half_q, present_length_q, present_span_q};
  if (step) {steps_done_q, spent_q} <= {steps_done_q + 1'b1, spent_q + pair_length_q};
  if (half_begins || may_start || (step && &steps_done_q)) {steps_done_q, spent_q} <= 0;
  if (!up) {pair_half_q, pair_length_q, pair_span_q, steps_done_q, spent_q} <= 0;
  pair_age_q <= may_start ? 1 : pair_age_q + !(&pair_age_q);
  half_age_q <= half_begins ? 1 : half_age_q + !(&half_age_q);
end

// GB may wait for the first clock of its half.
reg has_waited_q;
wire has_waited = half_age_q == 1 ? gb_waits[n] : has_waited_q;
wire [BITS+1:0] pulse_age = half_age_q - has_waited;
always @(posedge clk_i) has_waited_q <= has_waited;

// Plain arithmetic on the registers above, for any inputs. The solver can prove products only without the chip.
wire [4:0] steps_soon = steps_done_q + 1'b1;
wire [SPAN-1:0] done_span = span_of(steps_done_q, pair_length_q);

always @* if (up) begin
  product_present: assert (present_span_q == span_of(present_half_q, present_length_q));
  product_pair: assert (pair_span_q == span_of(pair_half_q, pair_length_q));
  sums_grow: assert (span_of(steps_soon, pair_length_q) == done_span + pair_length_q);
  sums_spent: assert (spent_q == done_span);
  if (steps_soon == pair_half_q) whole_span_is_spent: assert (spent_q + pair_length_q == pair_span_q);
  if (pair_half_q == 16) whole_unboosted_span: assert (pair_span_q == {pair_length_q, 4'd0});
end

function automatic is_sound(input [4:0] steps, input [BITS-1:0] length);
  is_sound = steps >= 8 && steps <= 16 && length >= LEAST && length <= SLOWEST;
endfunction

function automatic fits(input [W-1:0] clocks, input [SPAN-1:0] span);
  fits = within_limit(clocks, span >> 4) && span >= 8 * LEAST && span <= 16 * SLOWEST;
endfunction

wire [SPAN+2:0] half_progress = spent_q + (step ? pair_length_q : 1'b0) + sum;
wire [SPAN+2:0] pair_progress = half_progress + (second ? pair_span_q : 1'b0);

always @* if (up) begin
  span_state: assert (pair_state != 3);
  if (drives[n]) begin
    span_present_sound: assert (is_sound(present_half, present_length_q));
    span_present_half: assert (present_half_q == present_half);
    span_present_fits: assert (fits(widths[W*n+:W], present_span_q));
    span_present_cycles: assert (present_length_q <= next_length
                                 && present_length_q <= (drive_changed ? after_length : this_length));
  end
  if (running) begin
    span_pair_sound: assert (is_sound(half, pair_length_q) && steps_left >= 1 && steps_left <= half);
    span_pair_fits: assert (fits(width, pair_span_q) && clocks_done <= width);
    span_pair_this_cycle: assert (pair_steps_left == 0 || pair_length_q <= this_length);
    span_pair_next_cycle: assert (last_step <= 32 || pair_length_q <= next_length);
    span_steps: assert (pair_half_q == half && 6'd0 + steps_done_q + steps_left == half);
    span_waits_once: assert (half_age_q != 0 && (!gb_waits[n] || half_age_q == 1));
    span_waits_unboosted: assert (!has_waited || (second && half == 16));
  end

  if (running) begin
    pair_half_takes_time: assert (half_progress <= {half_age_q, 5'd0} + 18'd63);
    pair_takes_time: assert (pair_progress <= {pair_age_q, 5'd0} + 18'd63);
  end
  if (half_ends) pair_dead_time: assert (pulse_age >= width + DEAD);
  if (half_ends && second) pair_duty: assert (within_limit(width, pair_age_q));
end
