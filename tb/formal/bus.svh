// SDA and the EEPROM port, against a monitor that decodes the transfer independently.
(* probe = "a0" *) wire a0;
(* probe = "u_memory.u_target.state_q" *) wire [2:0] target_state;
(* probe = "u_memory.u_target.bits_q" *) wire [3:0] target_count;
(* probe = "u_memory.data" *) wire [7:0] target_data;
(* probe = "u_memory.set_pointer" *) wire set_pointer;
(* probe = "u_memory.write" *) wire write;
(* probe = "u_memory.read" *) wire read;
(* probe = "u_memory.pointer_q" *) wire [7:0] pointer;
(* probe = "u_memory.mask_q" *) wire [(1<<ROW_BITS)-1:0] mask;
(* probe = "u_memory.row_q" *) wire row;
(* probe = "u_memory.state_q" *) wire [1:0] page_state;
(* probe = "u_memory.to_control_q" *) wire control_written;
(* probe = "u_memory.load" *) wire fill;
(* probe = "u_memory.load_addr" *) wire [ROW_BITS:0] fill_addr;
(* probe = "u_memory.u_store.state_q" *) wire [1:0] store_state;
(* probe = "u_memory.u_store.timer_q" *) wire [17:0] write_timer;

localparam integer ROW = 1 << ROW_BITS, WRITE_CLOCKS = 240_000;
localparam [2:0] IDLE = 0, ADDRESS = 1, POINTER = 2, WRITE = 3, READ = 4;

wire page_open = page_state == 1, pending = page_state == 2;
wire loading = store_state == 0, staging = store_state == 2, saving = store_state >= 2;

reg framed_q;  // a START has occurred, and no STOP since
reg [3:0] slot_q;  // bits done in this byte; 8 is the ACK slot
reg [1:0] bytes_q;  // since the START, up to 3: address, counter, data
reg [6:0] bits_q;
reg addressed_q, reading_q, nacked_q;
reg [3:0] held_q;  // SCL pulses in a row with SDA pulled low
reg may_save_q, may_apply_q;  // a STOP has ended a write with data, and its one effect is pending
reg released_q, pull_q, clocked_q;
reg [(16<<ROW_BITS)+7:0] contents_q;
reg [2*ROW-1:0] locked_q;

wire has_data = addressed_q && !reading_q && bytes_q == 3;
wire our_slot = reading_q ? (bytes_q == 1 && slot_q == 8) || (slot_q != 8 && !nacked_q) : slot_q == 8;
wire contents_change = loaded_q[1] && loaded && {control, registers} != contents_q;

always @(posedge clk_i) begin
  if (bit_done && framed_q) begin
    slot_q <= slot_q == 8 ? 4'd0 : slot_q + 1'b1;
    bits_q <= {bits_q, value};
    if (slot_q == 7 && bytes_q != 3) bytes_q <= bytes_q + 1'b1;
    if (slot_q == 7 && bytes_q == 0) {addressed_q, reading_q} <= {bits_q == {ADDRESS_BITS, a0}, value};
    if (slot_q == 8 && reading_q && value) nacked_q <= 1'b1;
  end
  if (start || stop || !loaded) begin
    framed_q <= start && loaded;
    {slot_q, bytes_q, addressed_q, reading_q, nacked_q} <= 0;
  end
  held_q      <= sda_pull_o ? held_q + bit_done : 4'd0;
  may_save_q  <= loaded && ((stop && has_data) || (may_save_q && !nv_commit_o));
  may_apply_q <= loaded && ((stop && has_data) || (may_apply_q && !contents_change));
  {released_q, pull_q, clocked_q} <= {start || stop || !loaded, sda_pull_o, bit_done};
  {contents_q, locked_q} <= {control, registers, locked};
end

reg [2*ROW-1:0] changed;
integer k;
always @* for (k = 0; k < 2 * ROW; k = k + 1) changed[k] = registers[8*k+:8] != contents_q[8*k+:8];

always @* if (up) begin
  if (sda_pull_o) begin
    bus_pulls_only_when_addressed: assert (framed_q && addressed_q);
    bus_pulls_only_in_its_own_slots: assert (our_slot);
    bus_lets_go_within_nine_clocks: assert (held_q <= 8);
  end
  if (released_q || reset_q[2] || vcc_low_q[4]) bus_lets_go_at_start_stop_and_reset: assert (!sda_pull_o);
  if (sda_pull_o != pull_q) bus_moves_sda_only_after_scl_falls: assert (clocked_q || released_q);
  if (nv_write_o || nv_commit_o) bus_saves_only_after_a_stop: assert (may_save_q);
  if (nv_write_o) bus_never_saves_a_protected_byte: assert (!unsaved[nv_addr_o]);
  if (contents_change) begin
    bus_registers_change_only_after_a_stop: assert (may_apply_q);
    bus_protected_registers_never_change: assert ((changed & locked_q) == 0);
  end
end

// Invariants that relate the target, the page buffer and the store to the monitor.
wire page_in_use = page_open || pending || saving || (target_state == WRITE && !set_pointer);
wire [6:0] address_so_far = ~(7'h7F << slot_q);

always @* if (up) begin
  bus_state: assert (target_state <= READ && slot_q <= 8 && page_state != 3);
  if (target_state != IDLE) bus_slot: assert (framed_q && target_count == slot_q);
  if (bytes_q == 0) bus_first_byte: assert (slot_q != 8 && !addressed_q && !reading_q && !nacked_q);
  if (target_state == ADDRESS) bus_address: assert (bytes_q == 0 && ((target_data ^ bits_q) & address_so_far) == 0);
  if (target_state == POINTER) bus_pointer: assert (addressed_q && !reading_q && bytes_q == 1);
  if (target_state == WRITE) bus_write: assert (addressed_q && !reading_q && bytes_q >= 2);
  if (target_state == READ) bus_read: assert (addressed_q && reading_q && !nacked_q);
  if (sda_pull_o) begin
    bus_held: assert (target_state > ADDRESS && held_q <= (slot_q == 8 ? 4'd0 : slot_q + 1'b1));
  end
  if (set_pointer) bus_pointer_strobe: assert (target_state == WRITE && slot_q == 8 && !write && !page_open);
  if (read) bus_read_strobe: assert (target_state == READ);
  if (write) bus_write_strobe: assert (target_state == WRITE && has_data);
  if (loaded) begin
    bus_loaded: assert (!loading && !fill && control[6:0] == 0);
    if (page_open) bus_open: assert (target_state == WRITE && has_data);
    if (pending || saving) bus_busy: assert (target_state <= ADDRESS);
    if (pending) bus_pending: assert (may_apply_q && !contents_change);
    if (target_state == WRITE && !set_pointer) bus_row: assert (row == pointer[ROW_BITS]);
    if (page_in_use) bus_mask: assert ((mask & locked[ROW*row+:ROW]) == 0);
    if (saving) bus_saving: assert (!control_written && (mask & unsaved[ROW*row+:ROW]) == 0);
    if (saving) bus_timer: assert (write_timer <= WRITE_CLOCKS && staging == (write_timer < ROW));
    if (saving && write_timer <= WRITE_CLOCKS / 2) bus_uncommitted: assert (may_save_q && !nv_commit_o);
    if (nv_commit_o) bus_commit: assert (saving);
    if (nv_write_o) bus_staging: assert (saving);
  end else begin
    bus_unloaded: assert (!saving && !nv_write_o && !nv_commit_o && !page_open);
    if (loading) bus_loading: assert (!(pending && row) && !(fill && &fill_addr));
    if (pending && row) bus_last_row: assert (!fill);
    if (loaded_q[1]) bus_just_reset: assert (loading && !fill && !pending && nv_addr_o == 0);
    else bus_silent: assert (target_state == IDLE && !start && !stop && !bit_done);
  end
end

always @* if (has_history) begin
  bus_acks_its_address: cover (sda_pull_o && !pull_q && bytes_q == 1 && slot_q == 8);
  bus_ignores_another_address: cover (clocked_q && bytes_q == 1 && slot_q == 8 && !addressed_q);
  bus_holds_for_nine_clocks: cover (held_q == 9);
  bus_stop_frees_sda: cover (pull_q && released_q && loaded);
  bus_stop_starts_a_save: cover (nv_write_o && write_timer == 1);
  bus_commits: cover (nv_commit_o);
  bus_registers_change: cover (contents_change);
  bus_takes_a_protected_byte: cover (write && unsaved[pointer[ROW_BITS:0]]);
end
