`default_nettype none
// verilator lint_off TIMESCALEMOD

// I²C target for standard and fast mode. The first byte of a write is the memory address, and the rest are data.
//
// It never stretches SCL. Each strobe lasts one clock, and those for bytes come when SCL falls after the eighth bit.
module paneltwin_i2c_target #(
    parameter integer CLK_HZ = 12_000_000
) (
    input  wire       clk_i,
    input  wire       rst_i,
    // Bus, asynchronous
    input  wire       scl_i,
    input  wire       sda_i,
    output reg        sda_pull_o,
    // Addressing
    input  wire [6:0] address_i,
    input  wire       busy_i,       // NACK the address
    // Strobes
    output wire       start_o,
    output wire       stop_o,
    output reg        pointer_o,    // data_o is a memory address
    output reg        write_o,      // data_o is a data byte
    output reg        read_o,       // a byte has been sent
    // Bytes
    output wire [7:0] data_o,
    input  wire [7:0] read_data_i   // latched at the end of the ACK slot before the byte
);
  localparam [2:0] IDLE    = 3'd0,  // not addressed
                   ADDRESS = 3'd1,  // the slave address byte
                   POINTER = 3'd2,  // the memory address
                   WRITE   = 3'd3,
                   READ    = 3'd4;

  wire bit_done, bit_value;

  paneltwin_i2c_symbols #(.CLK_HZ(CLK_HZ)) u_symbols (
      .clk_i  (clk_i),
      .rst_i  (rst_i),
      .scl_i  (scl_i),
      .sda_i  (sda_i),
      .start_o(start_o),
      .stop_o (stop_o),
      .bit_o  (bit_done),
      .value_o(bit_value)
  );

  reg [2:0] state_d, state_q;
  reg       sda_pull_d;
  reg [3:0] bits_q;   // done in this byte
  reg [7:0] shift_q;  // most significant bit first, in both directions

  wire eighth_bit = bits_q == 4'd7;
  wire ack_slot   = bits_q == 4'd8;
  wire addressed  = shift_q[6:0] == address_i && !busy_i;

  // Next state and SDA drive after the current bit
  always @* begin
    state_d    = state_q;
    sda_pull_d = 1'b0;
    case (state_q)
      ADDRESS:
        if (eighth_bit) begin
          state_d    = !addressed ? IDLE : bit_value ? READ : POINTER;
          sda_pull_d = addressed;
        end
      POINTER, WRITE:
        if (eighth_bit) begin
          state_d    = WRITE;
          sda_pull_d = 1'b1;
        end
      READ:
        if (ack_slot && bit_value) state_d = IDLE;  // NACK
        else if (ack_slot) sda_pull_d = !read_data_i[7];
        else if (!eighth_bit) sda_pull_d = !shift_q[6];
      default: ;  // IDLE waits for a START
    endcase
  end

  wire release_bus = rst_i || stop_o;
  wire restart     = rst_i || start_o || stop_o;

  wire byte_done = bit_done && eighth_bit && !rst_i;

  wire pointer_d = byte_done && state_q == POINTER;
  wire write_d   = byte_done && state_q == WRITE;
  wire read_d    = byte_done && state_q == READ;

  always @(posedge clk_i) begin
    if (release_bus) state_q <= IDLE;
    else if (start_o) state_q <= ADDRESS;
    else if (bit_done) state_q <= state_d;

    if (restart) begin
      sda_pull_o <= 1'b0;
      bits_q     <= 4'd0;
    end else if (bit_done) begin
      sda_pull_o <= sda_pull_d;
      bits_q     <= ack_slot ? 4'd0 : bits_q + 1'b1;
    end

    if (rst_i) shift_q <= 8'h00;
    else if (bit_done) shift_q <= state_q == READ && ack_slot ? read_data_i : {shift_q[6:0], bit_value};

    pointer_o <= pointer_d;
    write_o   <= write_d;
    read_o    <= read_d;
  end

  assign data_o = shift_q;
endmodule

`default_nettype wire
