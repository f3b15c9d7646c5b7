`default_nettype none

// A DS3994 or DS3984 at its real times, with every input free: pins, resistors, comparators and the EEPROM's read data.
module harness (
    input wire        clk_i, rst_i, vcc_ok_i, svm_ok_i, a0_i, scl_i, sda_i, lsync_i, posc_i, psync_i, nv_ready_i,
    input wire [16:0] r_losc_i,
    input wire [15:0] r_posc_i,
    input wire [11:0] bright_mv_i,
    input wire [3:0]  lcm_lit_i, lcm_regulated_i, lcm_overcurrent_i, ovd_i,
    input wire [7:0]  nv_rdata_i
);
  localparam DS3994 = `PART == 3994;

  // In clocks at 12 MHz: the lamp clock's limits (88 kHz, and 8 % over the slowest period).
  localparam integer FASTEST = 136, SLOWEST = DS3994 ? 648 : 324;
  localparam integer BITS = $clog2(SLOWEST + 2), W = BITS - 1;  // of a cycle's length, and of a pulse's

  localparam [5:0] ADDRESS_BITS = 6'b101000;
  localparam integer ROW_BITS = 3;

  wire sda_pull_o, lsync_o, lsync_oe_o, lamp_lock_o, psync_o, psync_oe_o, ramp_start_o, gate_oe_o, fault_n_o;
  wire nv_rst_o, nv_write_o, nv_commit_o;
  wire [9:0] ramp_o;
  wire [3:0] ga_o, gb_o, nv_addr_o;
  wire [11:0] state_o;
  wire [7:0] nv_wdata_o;

  `CHIP u_chip (.*);

  `include "start.svh"

  wire [7:0] cr1 = registers[8*4+:8], cr2 = registers[8*5+:8], cr3 = DS3994 ? registers[8*12+:8] : 8'h00;

  // With UMWP = 0, user memory is write-protected in both the registers and the EEPROM.
  wire [15:0] locked = cr2[0] ? 16'h0000 : DS3994 ? 16'hE000 : 16'hFF00;
  wire [15:0] unsaved = locked;

  // The solver picks the channel, so what is proved of it holds for all four.
  (* anyconst *) reg [1:0] n;

  `include "clock.svh"
  `include "width.svh"
  `include "pair.svh"
  `include "gates.svh"
  `include "idle.svh"
  `include "symbols.svh"
  `include "bus.svh"
endmodule
