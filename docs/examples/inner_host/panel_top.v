`default_nettype none
// verilator lint_off TIMESCALEMOD

// A DS3994 and a DS3508 on a bus that never leaves the FPGA. A host programs both, and only then may the lamps start.
module panel_top #(
    parameter integer CLK_HZ = 12_000_000
) (
    input  wire        clk,
    input  wire        vcc_ok,       // may be tied high
    output wire        programmed,
    // The inverters. Resistors must hold the MOSFETs off while the gates float.
    output wire [3:0]  ga,
    output wire [3:0]  gb,
    output wire        fault_n,      // open drain
    input  wire        svm_ok,
    input  wire [3:0]  lit,
    input  wire [3:0]  regulated,
    input  wire [3:0]  overcurrent,
    input  wire [3:0]  ovd,
    // For a DAC; GM1 is the lowest byte
    output wire [63:0] codes
);
  localparam integer WRITE_US = 200;  // an EEPROM in registers needs none of the real chips' 20 ms

  localparam integer BYTES = 28;
  localparam [8*BYTES-1:0] SCRIPT = {
    {8'd3, 8'hA0, 8'hF5, 8'h0E},            // DS3994 at 50h, CR2: dim at 333 Hz, after the first period of 24 ms
    {8'd5, 8'hA0, 8'hF9, 24'h26_4B_71},     // BDS2 to BDS4: an even stagger
    {8'd3, 8'hE8, 8'h08, 8'h80},            // DS3508 at 74h, CR: MODE = 1, so that writes skip the EEPROM
    {8'd6, 8'hE8, 8'h00, 32'h10_30_50_70},  // GM1 to GM4
    {8'd6, 8'hE8, 8'h04, 32'h90_B0_D0_F0}   // GM5 to GM8
  };

  // The host starts again after each loss of VCC.
  (* async_reg = "true" *) reg [1:0] powered_q;

  initial powered_q = 2'b00;

  always @(posedge clk) powered_q <= {powered_q[0], vcc_ok};

  // An FPGA has no open-drain wires inside, so the bus is a gate.
  wire scl, host_pull, backlight_pull, gamma_pull;
  wire sda = !(host_pull || backlight_pull || gamma_pull);

  startup_host #(.CLK_HZ(CLK_HZ), .BYTES(BYTES), .SCRIPT(SCRIPT)) u_host (
      .clk_i(clk), .rst_i(!powered_q[1]), .scl_o(scl), .sda_i(sda), .sda_pull_o(host_pull), .done_o(programmed)
  );

  wire [3:0] gate_a, gate_b;
  wire       gate_oe, no_fault;
  wire       unused_lsync, unused_lsync_oe, unused_psync, unused_psync_oe, unused_ready;

  ds3994_embedded #(.CLK_HZ(CLK_HZ), .R_LOSC(32_000), .R_POSC(24_000), .WRITE_US(WRITE_US)) u_backlight (
      .clk_i(clk), .vcc_ok_i(vcc_ok), .svm_ok_i(svm_ok && programmed),
      .scl_i(scl), .sda_i(sda), .sda_pull_o(backlight_pull), .a0_i(1'b0), .fault_n_o(no_fault),
      .lsync_i(1'b0), .lsync_o(unused_lsync), .lsync_oe_o(unused_lsync_oe),
      .psync_i(1'b0), .psync_o(unused_psync), .psync_oe_o(unused_psync_oe),
      .posc_i(1'b0), .bright_mv_i(12'd1250),
      .lcm_lit_i(lit), .lcm_regulated_i(regulated), .lcm_overcurrent_i(overcurrent), .ovd_i(ovd),
      .ga_o(gate_a), .gb_o(gate_b), .gate_oe_o(gate_oe)
  );

  ds3508_embedded #(.CLK_HZ(CLK_HZ), .WRITE_US(WRITE_US)) u_gamma (
      .clk_i(clk), .vcc_ok_i(vcc_ok), .scl_i(scl), .sda_i(sda), .sda_pull_o(gamma_pull), .a0_i(1'b0),
      .ready_o(unused_ready), .codes_o(codes)
  );

  // The only tri-states stand in the top, where every tool makes pads of them.
  assign ga      = gate_oe ? gate_a : 4'bzzzz;
  assign gb      = gate_oe ? gate_b : 4'bzzzz;
  assign fault_n = no_fault ? 1'bz : 1'b0;
endmodule

`default_nettype wire
