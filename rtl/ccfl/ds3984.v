`default_nettype none
// verilator lint_off TIMESCALEMOD

// DS3984 four-channel CCFL controller: the shared core with fixed timeouts and a selectable sample rate.
module ds3984 #(
    parameter integer CLK_HZ           = 12_000_000,
    parameter integer PHASE_DEGREES    = 90,
    parameter integer WRITE_US         = 20_000,
    parameter integer QUIET_US         = 50_000,
    parameter integer TIMEOUT_SHIFT    = 0,
    parameter integer EXTRA_PROTECTION = 1  // 0 disables the rules that are not in Maxim's datasheet
) (
    input  wire        clk_i,
    input  wire        rst_i,
    // Supply comparators
    input  wire        vcc_ok_i,
    input  wire        svm_ok_i,
    // I²C
    input  wire        a0_i,
    input  wire        scl_i,
    input  wire        sda_i,
    output wire        sda_pull_o,
    // Lamp clock
    input  wire [16:0] r_losc_i,           // ohms
    input  wire        lsync_i,
    output wire        lsync_o,
    output wire        lsync_oe_o,
    output wire        lamp_lock_o,
    // Dimming
    input  wire [15:0] r_posc_i,           // ohms
    input  wire [11:0] bright_mv_i,
    input  wire        posc_i,
    input  wire        psync_i,
    output wire        psync_o,
    output wire        psync_oe_o,
    output wire [9:0]  ramp_o,
    output wire        ramp_start_o,
    // Lamps; bit 0 is channel 1
    input  wire [3:0]  lcm_lit_i,          // LCM over 0.4 V
    input  wire [3:0]  lcm_regulated_i,    // LCM over 1.0 V
    input  wire [3:0]  lcm_overcurrent_i,  // LCM over 2.0 V
    input  wire [3:0]  ovd_i,              // OVD over 1.0 V
    output wire [3:0]  ga_o,
    output wire [3:0]  gb_o,
    output wire        gate_oe_o,
    output wire        fault_n_o,
    output wire [11:0] state_o,            // three bits a channel: OFF, WAIT, STRIKE, RUN, RETRY, FAULT
    // EEPROM port
    output wire        nv_rst_o,
    input  wire        nv_ready_i,
    output wire [3:0]  nv_addr_o,
    input  wire [7:0]  nv_rdata_i,
    output wire        nv_write_o,
    output wire [7:0]  nv_wdata_o,
    output wire        nv_commit_o
);
  localparam [10:0] STRIKE_TIMEOUT = 768, LAMP_OUT_TIMEOUT = 256;  // lamp cycles (Figure 8)

  wire [7:0]  cr2;
  wire [63:0] user_memory;

  wire [1:0] lsr = cr2[4:3];
  wire unused_bits = &{user_memory, cr2[7:5], cr2[2:0]};

  paneltwin_ccfl_core #(
      .CLK_HZ            (CLK_HZ),
      .PHASE_DEGREES     (PHASE_DEGREES),
      .WRITE_US          (WRITE_US),
      .QUIET_US          (QUIET_US),
      .TIMEOUT_SHIFT     (TIMEOUT_SHIFT),
      .EXTRA_PROTECTION  (EXTRA_PROTECTION),
      .SLOWEST_HZ        (40_000),
      .USER_MEMORY       (16'hFF00),
      .HAS_STAGGER       (1'b0),
      .TIMER_BITS        (11),
      .OVERVOLTAGE_CYCLES(256),
      .QUICK_RELIGHT     (1'b1),  // a lamp must relight within 256 cycles
      .TIMES_PAUSES      (1'b0)  // 256 cycles are shorter than a dimming pause
  ) u_core (
      .cr2_o             (cr2),
      .upper_row_o       (user_memory),
      .bds_i             (32'd0),
      .bvrs_i            (1'b0),
      .slope_i           (1'b0),
      .sb_i              (3'd0),
      .igo_i             (1'b0),
      .lsr_i             (lsr),
      .strike_timeout_i  (STRIKE_TIMEOUT),
      .lamp_out_timeout_i(LAMP_OUT_TIMEOUT),
      .clk_i             (clk_i),
      .rst_i             (rst_i),
      .vcc_ok_i          (vcc_ok_i),
      .svm_ok_i          (svm_ok_i),
      .a0_i              (a0_i),
      .scl_i             (scl_i),
      .sda_i             (sda_i),
      .sda_pull_o        (sda_pull_o),
      .r_losc_i          (r_losc_i),
      .lsync_i           (lsync_i),
      .lsync_o           (lsync_o),
      .lsync_oe_o        (lsync_oe_o),
      .lamp_lock_o       (lamp_lock_o),
      .r_posc_i          (r_posc_i),
      .bright_mv_i       (bright_mv_i),
      .posc_i            (posc_i),
      .psync_i           (psync_i),
      .psync_o           (psync_o),
      .psync_oe_o        (psync_oe_o),
      .ramp_o            (ramp_o),
      .ramp_start_o      (ramp_start_o),
      .lcm_lit_i         (lcm_lit_i),
      .lcm_regulated_i   (lcm_regulated_i),
      .lcm_overcurrent_i (lcm_overcurrent_i),
      .ovd_i             (ovd_i),
      .ga_o              (ga_o),
      .gb_o              (gb_o),
      .gate_oe_o         (gate_oe_o),
      .fault_n_o         (fault_n_o),
      .state_o           (state_o),
      .nv_rst_o          (nv_rst_o),
      .nv_ready_i        (nv_ready_i),
      .nv_addr_o         (nv_addr_o),
      .nv_rdata_i        (nv_rdata_i),
      .nv_write_o        (nv_write_o),
      .nv_wdata_o        (nv_wdata_o),
      .nv_commit_o       (nv_commit_o)
  );

`ifdef PANELTWIN_CONTROLLER_CORE_PROBE  // in a simulation: the monitor that attach() reads
  `PANELTWIN_CONTROLLER_CORE_PROBE
`endif
endmodule

`default_nettype wire
