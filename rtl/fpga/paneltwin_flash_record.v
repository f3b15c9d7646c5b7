`default_nettype none
// verilator lint_off TIMESCALEMOD

// Serializes and deserializes the flash log's 32-byte records. paneltwin_flows.fpga.flash_format has the format.
module paneltwin_flash_record (
    input  wire       clk_i,
    input  wire       clear_i,      // between instructions
    output wire [4:0] index_o,      // the byte of the record being transferred
    // Writing
    input  wire       send_i,
    input  wire [7:0] contents_i,   // the EEPROM byte at index_o, a clock late
    input  wire [7:0] lap_i,
    input  wire       erased_i,
    output wire       bit_o,
    // Reading
    input  wire       receive_i,
    input  wire       bit_i,
    output wire       arrives_o,    // byte_o is the byte at index_o
    output wire [7:0] byte_o,
    output reg        ended_o,      // one clock, from which the outputs below describe a whole record
    output reg        blank_o,
    output reg        intact_o,
    output reg        known_o,      // the format byte equals FORMAT
    output reg  [7:0] lap_o,
    output reg        erased_o,
    output reg        as_written_o  // each bit is the one that writing would have sent
);
  localparam [7:0]  FORMAT     = 8'h01;
  localparam [4:0]  AT_FORMAT  = 24, AT_LAP = 25, AT_FLAGS = 26, AT_RESERVED = 27, AT_CRC = 28;
  localparam [31:0] POLYNOMIAL = 32'h04C1_1DB7, CRC_START = 32'hFFFF_FFFF;

  reg [7:0]  position_q;  // in bits
  reg [6:0]  earlier_q;   // the bits of this byte that have arrived
  reg [31:0] crc_q;
  reg [7:0]  outgoing;

  always @*
    case (index_o)
      AT_FORMAT:   outgoing = FORMAT;
      AT_LAP:      outgoing = lap_i;
      AT_FLAGS:    outgoing = {7'd0, erased_i};
      AT_RESERVED: outgoing = 8'h00;
      default:     outgoing = contents_i;
    endcase

  wire first   = position_q == 0;
  wire last    = &position_q;
  wire passes  = send_i || receive_i;
  wire passing = send_i ? bit_o : bit_i;

  wire [31:0] crc_d = {crc_q[30:0], 1'b0} ^ (crc_q[31] != passing ? POLYNOMIAL : 32'd0);

  assign index_o   = position_q[7:3];
  assign bit_o     = index_o >= AT_CRC ? crc_q[31] : outgoing[~position_q[2:0]];
  assign arrives_o = receive_i && &position_q[2:0];
  assign byte_o    = {earlier_q, bit_i};

  always @(posedge clk_i)
    if (clear_i) position_q <= 0;
    else if (passes) position_q <= position_q + 1'b1;

  always @(posedge clk_i)
    if (clear_i || (passes && last)) crc_q <= CRC_START;
    else if (passes) crc_q <= crc_d;

  always @(posedge clk_i) ended_o <= receive_i && last;

  // A valid CRC is not sufficient for as_written_o: a protected flash still holds the intact record of an earlier lap.
  always @(posedge clk_i)
    if (receive_i) begin
      earlier_q    <= byte_o[6:0];
      blank_o      <= bit_i && (first || blank_o);
      as_written_o <= bit_i == bit_o && (first || as_written_o);
      intact_o     <= crc_d == 0;
    end

  always @(posedge clk_i)
    if (arrives_o)
      case (index_o)
        AT_FORMAT: known_o <= byte_o == FORMAT;
        AT_LAP:    lap_o <= byte_o;
        AT_FLAGS:  erased_o <= byte_o[0];
        default:   ;
      endcase
endmodule

`default_nettype wire
