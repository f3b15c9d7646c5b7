// The W25Q128JV's single-SPI instructions and times (datasheet revision M, 9.3 and 9.6), for the 16 KiB from BASE.
//
// The pins are sampled on the falling edge of the bench's 12 MHz clock. Cells are stored outside the simulation and
// persist. A sector's mark follows the cells, and is set from the start of an erase to its end. After the marks
// comes a mask for each cell, of the bits that are worn and no longer change.
module w25q128jv #(
    parameter logic [23:0] BASE = 24'h10_0000
) (
    input  wire        clk_i,
    input  wire        slowest_i,    // the maximum times, not the typical ones
    input  wire        protected_i,  // the block protection bits cover these sectors
    input  wire        cut_i,        // the power fails
    output wire [15:0] status_o,     // as paneltwin_flows.fpga.stepper.FlashStatus
    input  wire        cs_n_i,
    input  wire        sck_i,
    input  wire        mosi_i,
    output logic       miso_o
);
  import "DPI-C" function byte unsigned flash_read(input int offset);
  import "DPI-C" function void flash_write(input int offset, input byte unsigned value);

  localparam int US = 12, SECTOR = 4096, MARKS = 4 * SECTOR, WEAR = MARKS + 4;
  localparam int T_VSL = 20 * US, T_PUW = 5000 * US, T_RES1 = 3 * US, T_SUS = 20 * US;

  typedef enum logic [3:0] {
    NONE, TOO_SOON, ASLEEP, WHILE_BUSY, NOT_ENABLED, OUTSIDE, NOT_BLANK, HALF_ERASED, WHILE_SUSPENDED, UNKNOWN
  } misuse_e;

  wire [31:0] t_pp = slowest_i ? 3000 * US : 400 * US;
  wire [31:0] t_se = slowest_i ? 400_000 * US : 45_000 * US;

  misuse_e misuse = NONE;
  logic asleep = 1;  // as an iCE40 leaves it after configuration
  logic enabled = 0, suspended = 0, cs_n_q = 1, sck_q = 0, off = 0;
  logic [7:0] opcode = 0, incoming = 0, outgoing = 0;
  logic [7:0] page[256];
  logic [23:0] address = 0;
  longint now = 0, deaf_until = 64'(T_VSL), resumed_at = 0;
  int bits = 0, page_start = 0, sector = 0, program_left = 0, erase_left = 0, suspend_left = 0;

  wire busy = program_left != 0 || suspend_left != 0 || (erase_left != 0 && !suspended);
  wire [31:0] offset = 32'(address) - 32'(BASE);

  assign status_o = {7'd0, 2'(sector), suspended, erase_left != 0, program_left != 0, misuse};

  function automatic void flag(input logic condition, input misuse_e what);
    if (condition && misuse == NONE) misuse = what;
  endfunction

  // Each bit is set with a probability of share / whole.
  function automatic byte unsigned some(input int share, input int whole);
    for (int b = 0; b < 8; b++) some[b] = int'($urandom % whole) < share;
  endfunction

  function automatic void store(input int at, input byte unsigned value);
    flash_write(at, value & ~flash_read(WEAR + at) | flash_read(at) & flash_read(WEAR + at));
  endfunction

  // A worn bit that stays 0 is not a design error.
  function automatic logic blank(input int at);
    return (flash_read(at) | flash_read(WEAR + at)) == 8'hFF;
  endfunction

  // The datasheet says only that power loss may corrupt data. Here the bits change in any order, and all have changed
  // before BUSY ends. Half of the interrupted erases also went through a first stage that clears bits.
  function automatic void program_for(input int time_spent);
    for (int i = 0; i < 256; i++) begin
      if (page[i] != 8'hFF) store(page_start + i, page[i] | ~some(time_spent, t_pp * 4 / 5));
    end
  endfunction

  function automatic void erase_for(input int time_spent);
    logic clears = 1'($urandom);
    for (int i = sector * SECTOR; i < (sector + 1) * SECTOR; i++) begin
      byte unsigned value = flash_read(i);
      if (clears) value &= ~some(time_spent, t_se / 10);
      store(i, value | some(time_spent - (clears ? t_se / 10 : 0), t_se * 3 / 5));
    end
  endfunction

  function automatic void take_byte(input int index);
    if (index == 0) begin
      opcode = incoming;
      flag(asleep && opcode != 8'hAB, ASLEEP);
      flag(busy && !(opcode inside {8'h05, 8'h75, 8'hAB}), WHILE_BUSY);
      if (opcode == 8'h02) page = '{default: 8'hFF};
    end else if (index <= 3) begin
      address = {address[15:0], incoming};
    end else if (opcode == 8'h02) begin
      page[8'(32'(address) + index - 4)] = incoming;
    end
  endfunction

  function automatic byte unsigned reply(input int index);
    if (opcode == 8'h05) return {6'd0, enabled, busy};
    if (opcode != 8'h03 || index < 4 || offset + index - 4 >= MARKS) return 8'hFF;
    flag(erase_left != 0 && (offset + index - 4) / SECTOR == sector, WHILE_SUSPENDED);
    return flash_read(offset + index - 4);
  endfunction

  function automatic void execute();
    case (opcode)
      8'h03, 8'h05: ;
      8'hAB: if (!busy) {asleep, deaf_until} = {1'b0, now + 64'(T_RES1)};
      8'h06: begin
        flag(now < 64'(T_PUW), TOO_SOON);
        enabled = 1;
      end
      8'h75:
      if (erase_left != 0 && !suspended) begin
        flag(now < resumed_at + 64'(T_SUS), TOO_SOON);
        {suspended, suspend_left} = {1'b1, T_SUS};
      end
      8'h7A: if (suspended) {suspended, resumed_at} = {1'b0, now};
      8'h02, 8'h20: begin
        flag(!enabled, NOT_ENABLED);
        flag(offset >= MARKS, OUTSIDE);
        flag(suspended && opcode == 8'h20, WHILE_SUSPENDED);
        enabled = 0;
        if (misuse == NONE && !protected_i && opcode == 8'h20) begin
          {sector, erase_left} = {offset / SECTOR, t_se};
          flash_write(MARKS + sector, 1);
        end else if (misuse == NONE && !protected_i) begin
          {page_start, program_left} = {offset & ~32'hFF, t_pp};
          flag(flash_read(MARKS + offset / SECTOR) != 0, HALF_ERASED);
          for (int i = 0; i < bits / 8 - 4; i++) flag(!blank(page_start + (offset + i) % 256), NOT_BLANK);
        end
      end
      default: flag(1, UNKNOWN);
    endcase
  endfunction

  always @(negedge clk_i) begin
    if (cut_i && !off) begin
      off = 1;
      if (program_left != 0) program_for(t_pp - program_left);
      if (erase_left != 0) erase_for(t_se - erase_left);
    end else if (!off) begin
      now++;
      if (suspend_left != 0) suspend_left--;
      if (program_left != 0) begin
        program_left--;
        if (program_left == 0) program_for(t_pp);
      end
      if (erase_left != 0 && !suspended) begin
        erase_left--;
        if (erase_left == 0) begin
          erase_for(t_se);
          flash_write(MARKS + sector, 0);
        end
      end

      if (cs_n_i) begin
        if (!cs_n_q && bits != 0 && bits % 8 == 0) execute();
        bits = 0;
        miso_o <= 1;
      end else if (sck_i && !sck_q) begin
        flag(now < deaf_until, TOO_SOON);
        incoming = {incoming[6:0], mosi_i};
        if (bits % 8 == 7) take_byte(bits / 8);
        bits++;
      end else if (!sck_i && sck_q) begin
        outgoing = bits % 8 == 0 ? reply(bits / 8) : outgoing << 1;
        miso_o <= outgoing[7];
      end
      {cs_n_q, sck_q} = {cs_n_i, sck_i};
    end
  end
endmodule
