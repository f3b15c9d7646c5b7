`default_nettype none
// verilator lint_off TIMESCALEMOD

// Keeps 24 bytes in a ring of four flash sectors, as a log of whole copies. The newest intact record is used.
//
// The sector after the one in use is the spare. It is erased in the background, and the erase is suspended for each
// record, so a save need not wait for it. A record that reads back wrong is written again in the next slot. When a
// whole sector has failed, the log stops writing, so it never wraps around and erases its last good record.
module paneltwin_flash_log #(
    parameter integer CLK_HZ = 12_000_000,
    parameter [23:0]  BASE   = 24'h10_0000
) (
    input  wire       clk_i,
    input  wire       rst_i,
    output reg        ready_o,     // the contents are loaded and saves will be on time
    output reg        foreign_o,   // the flash holds a newer format; it is not modified and ready_o stays low
    output reg        failed_o,    // writing has stopped; saves are still accepted, but not written
    // Contents
    output wire [4:0] index_o,
    output wire       fill_o,      // fill_data_o is the byte at index_o
    output wire [7:0] fill_data_o,
    output reg        found_o,     // without a record, fill_data_o is invalid
    input  wire       save_i,
    output wire       take_o,      // the contents may change now, and at no other time
    input  wire [7:0] contents_i,  // the byte at index_o, a clock late
    // Flash
    output wire       in_use_o,
    output wire       cs_n_o,
    output wire       sck_o,
    output wire       mosi_o,
    input  wire       miso_i
);
  // Each state but IDLE is one instruction. The first four end whatever an earlier configuration left running.
  localparam [4:0] WAKE         = 5'd0,
                   WAKE_WAIT    = 5'd1,
                   FINISH       = 5'd2,
                   FINISH_WAIT  = 5'd3,
                   SCAN         = 5'd4,   // reads the whole ring
                   LOAD         = 5'd5,   // reads the newest record
                   IDLE         = 5'd6,
                   ERASE_ENABLE = 5'd7,
                   ERASE        = 5'd8,
                   ERASE_POLL   = 5'd9,
                   SUSPEND      = 5'd10,
                   SUSPEND_WAIT = 5'd11,
                   RESUME       = 5'd12,
                   ENABLE       = 5'd13,
                   PROGRAM      = 5'd14,
                   PROGRAM_WAIT = 5'd15,
                   READ_BACK    = 5'd16;

  localparam [7:0] PAGE_PROGRAM = 8'h02, READ_DATA = 8'h03, READ_STATUS = 8'h05, WRITE_ENABLE = 8'h06,
                   SECTOR_ERASE = 8'h20, ERASE_SUSPEND = 8'h75, ERASE_RESUME = 8'h7A, RELEASE_POWER_DOWN = 8'hAB;

  localparam [14:0] HEADER = 4, RECORD = 32, RING = 16_384;  // bytes

  generate
    if (BASE[13:0] != 0) begin : g_check
      BASE_must_be_a_multiple_of_16_KiB u_error ();
    end
  endgenerate

  reg [4:0] state_d, state_q;
  reg [8:0] scanned_q, newest_q, head_q;        // sector and slot; head_q is the last slot that was used
  reg [7:0] lap_q;                              // of the ring
  reg       erased_q, erasing_q, suspended_q;   // the spare
  reg       record_due_q;
  reg       sector_verified_q;                  // the sector in use has stored a record

  // The instruction of each state

  reg [7:0]  opcode;
  reg [8:0]  slot;
  reg [14:0] bytes;

  wire [1:0] spare = head_q[8:7] + 2'd1;

  always @*
    case (state_q)
      WAKE:                  opcode = RELEASE_POWER_DOWN;
      SCAN, LOAD, READ_BACK: opcode = READ_DATA;
      ENABLE, ERASE_ENABLE:  opcode = WRITE_ENABLE;
      PROGRAM:               opcode = PAGE_PROGRAM;
      ERASE:                 opcode = SECTOR_ERASE;
      SUSPEND:               opcode = ERASE_SUSPEND;
      FINISH, RESUME:        opcode = ERASE_RESUME;
      default:               opcode = READ_STATUS;  // whose last bit is BUSY
    endcase

  always @*
    case (state_q)
      LOAD:               slot = newest_q;
      PROGRAM, READ_BACK: slot = head_q;
      ERASE:              slot = {spare, 7'd0};
      default:            slot = 0;
    endcase

  always @*
    case (state_q)
      SCAN:                                                bytes = HEADER + RING;
      LOAD, PROGRAM, READ_BACK:                            bytes = HEADER + RECORD;
      ERASE:                                               bytes = HEADER;
      WAKE, FINISH, ERASE_ENABLE, ENABLE, SUSPEND, RESUME: bytes = 1;
      default:                                             bytes = 2;
    endcase

  wire       done, busy, data, send, receive, arrives, ended, blank, intact, known, erased, as_written;
  wire [7:0] lap;

  paneltwin_flash_link #(.CLK_HZ(CLK_HZ)) u_link (
      .clk_i     (clk_i),
      .rst_i     (rst_i),
      .run_i     (state_q != IDLE),
      .opcode_i  (opcode),
      .address_i ({BASE[23:14], slot, 5'd0}),
      .bytes_i   (bytes),
      .done_o    (done),
      .last_bit_o(busy),
      .data_i    (data),
      .send_o    (send),
      .receive_o (receive),
      .in_use_o  (in_use_o),
      .cs_n_o    (cs_n_o),
      .sck_o     (sck_o),
      .mosi_o    (mosi_o),
      .miso_i    (miso_i)
  );

  paneltwin_flash_record u_record (
      .clk_i       (clk_i),
      .clear_i     (cs_n_o),
      .index_o     (index_o),
      .send_i      (send && state_q == PROGRAM),
      .contents_i  (contents_i),
      .lap_i       (lap_q),
      .erased_i    (erased_q),
      .bit_o       (data),
      .receive_i   (receive && state_q != PROGRAM),
      .bit_i       (miso_i),
      .arrives_o   (arrives),
      .byte_o      (fill_data_o),
      .ended_o     (ended),
      .blank_o     (blank),
      .intact_o    (intact),
      .known_o     (known),
      .lap_o       (lap),
      .erased_o    (erased),
      .as_written_o(as_written)
  );

  // The sequence

  wire full      = &head_q[6:0];
  wire stopped   = foreign_o || failed_o;
  wire may_write = record_due_q && (erased_q || !full) && !stopped;

  always @* begin
    state_d = state_q;
    case (state_q)
      WAKE:         if (done) state_d = WAKE_WAIT;
      WAKE_WAIT:    if (done && !busy) state_d = FINISH;
      FINISH:       if (done) state_d = FINISH_WAIT;
      FINISH_WAIT:  if (done && !busy) state_d = SCAN;
      SCAN:         if (done) state_d = LOAD;
      LOAD:         if (done) state_d = IDLE;
      IDLE:         if (save_i) state_d = IDLE;  // for the clock in which it is taken
                    else if (may_write) state_d = erasing_q && !suspended_q ? SUSPEND : ENABLE;
                    else if (erasing_q) state_d = suspended_q ? RESUME : ERASE_POLL;
                    else if (!erased_q && !stopped) state_d = ERASE_ENABLE;
      ERASE_ENABLE: if (done) state_d = ERASE;
      ERASE:        if (done) state_d = ERASE_POLL;
      SUSPEND:      if (done) state_d = SUSPEND_WAIT;
      SUSPEND_WAIT: if (done && !busy) state_d = ENABLE;
      ENABLE:       if (done) state_d = PROGRAM;
      PROGRAM:      if (done) state_d = PROGRAM_WAIT;
      PROGRAM_WAIT: if (done && !busy) state_d = READ_BACK;
      default:      if (done) state_d = IDLE;  // ERASE_POLL, RESUME and READ_BACK
    endcase
  end

  always @(posedge clk_i)
    if (rst_i) state_q <= WAKE;
    else state_q <= state_d;

  assign fill_o = state_q == LOAD && arrives;
  assign take_o = state_q == IDLE && save_i;

  // Lap numbers only decrease along the ring, so the newest record is the last one with the lap of the first.
  wire scanned      = state_q == SCAN && ended;
  wire newer_record = scanned && intact && (!found_o || lap == lap_q);
  wire corrupt_slot = scanned && !blank && found_o && scanned_q[8:7] == newest_q[8:7];

  wire loaded      = done && state_q == LOAD;
  wire erase_ended = done && state_q == ERASE_POLL && !busy;
  wire next_slot   = done && state_q == ENABLE;
  wire next_sector = next_slot && full;
  wire written     = done && state_q == READ_BACK && as_written;
  wire not_written = done && state_q == READ_BACK && !as_written;

  // The position in the ring

  always @(posedge clk_i)
    if (rst_i) scanned_q <= 0;
    else if (scanned) scanned_q <= scanned_q + 1'b1;

  always @(posedge clk_i)
    if (rst_i) begin
      found_o  <= 1'b0;
      newest_q <= 0;
    end else if (newer_record) begin
      found_o  <= 1'b1;
      newest_q <= scanned_q;
    end

  // An empty log begins at the first slot, in lap 0.
  always @(posedge clk_i)
    if (rst_i) head_q <= 9'h1FF;
    else if (newer_record || corrupt_slot) head_q <= scanned_q;
    else if (next_slot) head_q <= head_q + 1'b1;

  always @(posedge clk_i)
    if (rst_i) lap_q <= 8'hFF;
    else if (newer_record) lap_q <= lap;
    else if (next_slot && &head_q) lap_q <= lap_q + 1'b1;

  // The spare

  // At power-up after a full sector, the power may have failed in the spare's first slot.
  always @(posedge clk_i)
    if (rst_i || next_sector || (loaded && full)) erased_q <= 1'b0;
    else if (newer_record) erased_q <= erased;
    else if (erase_ended) erased_q <= 1'b1;

  always @(posedge clk_i)
    if (rst_i || erase_ended) erasing_q <= 1'b0;
    else if (state_q == ERASE) erasing_q <= 1'b1;

  always @(posedge clk_i)
    if (rst_i || state_q == RESUME) suspended_q <= 1'b0;
    else if (state_q == SUSPEND) suspended_q <= 1'b1;

  // Records

  // Reading FFh does not prove an erase, so a record logs its end. A full sector triggers another record immediately,
  // which avoids an erase at the next power-up.
  always @(posedge clk_i)
    if (rst_i) record_due_q <= 1'b0;
    else if (take_o || erase_ended) record_due_q <= 1'b1;
    else if (written) record_due_q <= full;

  always @(posedge clk_i)
    if (rst_i || written) sector_verified_q <= 1'b1;
    else if (next_sector) sector_verified_q <= 1'b0;

  // Two chips can request 60 records during the slowest erase, and half a sector holds 64.
  wire outlasts_erase = !head_q[6];

  always @(posedge clk_i)
    if (rst_i) begin
      ready_o   <= 1'b0;
      foreign_o <= 1'b0;
      failed_o  <= 1'b0;
    end else begin
      if (state_q == IDLE && !foreign_o && (erased_q || outlasts_erase)) ready_o <= 1'b1;
      if (scanned && intact && !known) foreign_o <= 1'b1;
      if (not_written && full && !sector_verified_q) failed_o <= 1'b1;
    end
endmodule

`default_nettype wire
