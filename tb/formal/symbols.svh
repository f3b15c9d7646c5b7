// Relates the STARTs, STOPs and bits that bus.svh uses to the pins, at 12 MHz.
(* probe = "u_memory.start" *) wire start;
(* probe = "u_memory.stop" *) wire stop;
(* probe = "u_memory.u_target.bit_done" *) wire bit_done;
(* probe = "u_memory.u_target.bit_value" *) wire value;

// Bit k is the signal of k clocks ago.
reg [18:1] scl_q, sda_q;
reg [18:1] awake_q = 0;

always @(posedge clk_i) {scl_q, sda_q, awake_q} <= {scl_q[17:1], scl_i, sda_q[17:1], sda_i, awake_q[17:1], loaded};

wire awake = up && &awake_q;
wire scl_held = &(scl_q[10:4] | scl_q[11:5]);  // except for spikes of one clock
wire clean_stop = &scl_q[17:4] && sda_q[17:11] == 0 && &sda_q[10:4];
wire clean_start = &scl_q[17:4] && &sda_q[17:11] && sda_q[10:4] == 0;
wire clean_bit = scl_q[14:13] == 0 && &scl_q[12:6] && scl_q[5:4] == 0 && (&sda_q[13:6] || sda_q[13:6] == 0);

always @* if (up) symbols_come_singly: assert (2'd0 + start + stop + bit_done <= 2'd1);

always @* if (awake) begin
  if (stop) symbols_stop_is_sda_high_under_scl: assert (scl_held && sda_q[10:9] == 2'b11 && !sda_q[11]);
  if (start) symbols_start_is_sda_low_under_scl: assert (scl_held && sda_q[10:9] == 2'b00 && sda_q[11]);
  if (bit_done) symbols_bit_is_scl_falling: assert (scl_q[6:4] == 3'b100);
  if (clean_stop) symbols_every_stop_counts: assert (stop);
  if (clean_start) symbols_every_start_counts: assert (start);
  if (clean_bit) symbols_every_bit_counts: assert (bit_done && value == sda_q[6]);
end

always @* if (awake) begin
  symbols_see_a_stop: cover (clean_stop);
  symbols_see_a_start: cover (clean_start);
  symbols_see_a_bit: cover (clean_bit);
end
