`default_nettype none
// verilator lint_off TIMESCALEMOD

// The memory that all three chips put on the bus: two rows of registers from BASE, backed by EEPROM, and one volatile
// byte after them that keeps the bits in CONTROL_BITS. Every other address reads 00h and ignores writes.
//
// A write collects in a page buffer and wraps in its row. After the STOP it reaches the registers at the next clock
// with apply_i high. After reset the EEPROM is loaded through the same buffer, a row at a time.
module paneltwin_i2c_memory #(
    parameter integer CLK_HZ       = 12_000_000,
    parameter integer WRITE_US     = 20_000,
    parameter integer ROW_BITS     = 3,
    parameter [7:0]   BASE         = 8'hF0,
    parameter [7:0]   CONTROL_BITS = 8'h00
) (
    input  wire                      clk_i,
    input  wire                      rst_i,
    // Bus, asynchronous
    input  wire                      scl_i,
    input  wire                      sda_i,
    output wire                      sda_pull_o,
    // Chip
    input  wire [6:0]                address_i,
    input  wire [(2<<ROW_BITS)-1:0]  protect_i,    // one bit a register: ignore writes
    input  wire                      volatile_i,   // writes do not change the EEPROM
    input  wire                      apply_i,
    output reg                       loaded_o,     // registers_o is valid, and the chip responds
    output reg  [(16<<ROW_BITS)-1:0] registers_o,  // the byte at BASE is lowest
    output reg  [7:0]                control_o,
    // EEPROM port
    input  wire                      nv_ready_i,
    output wire [ROW_BITS:0]         nv_addr_o,
    input  wire [7:0]                nv_rdata_i,
    output wire                      nv_write_o,
    output wire [7:0]                nv_wdata_o,
    output wire                      nv_commit_o
);
  localparam integer ROW     = 1 << ROW_BITS;
  localparam [7:0]   CONTROL = BASE + (8'd2 << ROW_BITS);

  localparam [1:0] EMPTY   = 2'd0,
                   FILLING = 2'd1,  // the page holds data, which a STOP keeps and a repeated START drops
                   PENDING = 2'd2;  // the page waits to go to the registers

  generate
    if (CLK_HZ < 12_000_000 || CLK_HZ > 150_000_000) begin : g_check
      CLK_HZ_must_be_12_to_150_MHz u_error ();
    end
  endgenerate

  reg [7:0]       pointer_q;     // the memory address counter
  reg [1:0]       state_d, state_q;
  reg [8*ROW-1:0] page_q;
  reg             row_q;         // that the page belongs to
  reg [ROW-1:0]   mask_q;        // the page's bytes that go to registers
  reg             to_control_q;  // its first byte goes to the volatile byte

  wire              start, stop, set_pointer, write, read, load, saving;
  wire [7:0]        data;
  wire [ROW_BITS:0] load_addr;

  // The bus and the address counter

  wire [ROW_BITS:0] index = pointer_q[ROW_BITS:0];

  wire at_register = pointer_q[7:ROW_BITS+1] == BASE[7:ROW_BITS+1];
  wire at_control  = CONTROL_BITS != 0 && pointer_q == CONTROL;

  wire [7:0] read_data = at_register ? registers_o[8*index+:8] : at_control ? control_o : 8'h00;

  paneltwin_i2c_target #(.CLK_HZ(CLK_HZ)) u_target (
      .clk_i      (clk_i),
      .rst_i      (!loaded_o),
      .scl_i      (scl_i),
      .sda_i      (sda_i),
      .sda_pull_o (sda_pull_o),
      .address_i  (address_i),
      .busy_i     (saving || state_q == PENDING),
      .start_o    (start),
      .stop_o     (stop),
      .pointer_o  (set_pointer),
      .write_o    (write),
      .read_o     (read),
      .data_o     (data),
      .read_data_i(read_data)
  );

  always @(posedge clk_i)
    if (!loaded_o) pointer_q <= 8'h00;
    else if (set_pointer) pointer_q <= data;
    else if (read) pointer_q <= pointer_q + 1'b1;
    else if (write) pointer_q[ROW_BITS-1:0] <= pointer_q[ROW_BITS-1:0] + 1'b1;

  // The page buffer

  wire [ROW_BITS-1:0] column = loaded_o ? pointer_q[ROW_BITS-1:0] : load_addr[ROW_BITS-1:0];

  wire writes_register = write && at_register && !protect_i[index];
  wire writes_control  = write && at_control;
  wire row_loaded      = load && &column;
  wire applies         = state_q == PENDING && (apply_i || !loaded_o);

  always @* begin
    state_d = state_q;
    case (state_q)
      EMPTY:   if (row_loaded) state_d = PENDING;
               else if (loaded_o && (writes_register || writes_control)) state_d = FILLING;
      FILLING: if (stop) state_d = PENDING;
               else if (start) state_d = EMPTY;
      default: if (applies) state_d = EMPTY;  // PENDING
    endcase
  end

  integer p;

  wire fills_page = load || write;

  wire clear_to_control = !loaded_o || set_pointer;

  always @(posedge clk_i) begin
    if (rst_i) state_q <= EMPTY;
    else state_q <= state_d;

    if (fills_page)
      for (p = 0; p < ROW; p = p + 1)
        if (column == p[ROW_BITS-1:0]) page_q[8*p+:8] <= loaded_o ? data : nv_rdata_i;

    if (row_loaded) row_q <= load_addr[ROW_BITS];
    else if (set_pointer) row_q <= data[ROW_BITS];

    if (!loaded_o) mask_q <= {ROW{1'b1}};
    else if (set_pointer) mask_q <= {ROW{1'b0}};
    else if (writes_register) mask_q[column] <= 1'b1;

    if (clear_to_control) to_control_q <= 1'b0;
    else if (writes_control) to_control_q <= 1'b1;
  end

  // The registers

  integer r;

  wire applies_control = applies && to_control_q;

  wire applies_last_row = applies && row_q;

  always @(posedge clk_i) begin
    if (applies)
      for (r = 0; r < 2 * ROW; r = r + 1)
        if (row_q == r[ROW_BITS] && mask_q[r%ROW]) registers_o[8*r+:8] <= page_q[8*(r%ROW)+:8];

    if (!loaded_o) control_o <= 8'h00;
    else if (applies_control) control_o <= page_q[7:0] & CONTROL_BITS;

    if (rst_i) loaded_o <= 1'b0;
    else if (applies_last_row) loaded_o <= 1'b1;
  end

  // The EEPROM

  paneltwin_nv_store #(.CLK_HZ(CLK_HZ), .WRITE_US(WRITE_US), .ROW_BITS(ROW_BITS)) u_store (
      .clk_i      (clk_i),
      .rst_i      (rst_i),
      .load_o     (load),
      .load_addr_o(load_addr),
      .save_i     (stop && state_q == FILLING && !to_control_q && !volatile_i),
      .row_i      (row_q),
      .mask_i     (mask_q),
      .page_i     (page_q),
      .busy_o     (saving),
      .nv_ready_i (nv_ready_i),
      .nv_addr_o  (nv_addr_o),
      .nv_write_o (nv_write_o),
      .nv_wdata_o (nv_wdata_o),
      .nv_commit_o(nv_commit_o)
  );
endmodule

`default_nettype wire
