`default_nettype none
// verilator lint_off TIMESCALEMOD

// Logic that the DS3994 and DS3984 share. A chip's top decodes the registers that differ and feeds the fields back in.
//
//   SCL, SDA ────▶ i2c_memory ──▶ register fields, which change only at a lamp-cycle start
//   LOSC, LSYNC ─▶ lamp_clock ──▶ strike_boost ──────────────▶ ┌──────────────┐ ──▶ GA, GB
//   POSC, BRIGHT ▶ dimmer ──┬───▶ dpwm_sampler ──▶ stagger ──▶ │ ccfl_channel │ ──▶ FAULT
//   PSYNC ──────────────────┘                     LCM, OVD ──▶ └──── × 4 ─────┘
module paneltwin_ccfl_core #(
    parameter integer CLK_HZ             = 12_000_000,
    parameter integer PHASE_DEGREES      = 90,
    parameter integer WRITE_US           = 20_000,
    parameter integer QUIET_US           = 50_000,
    parameter integer TIMEOUT_SHIFT      = 0,
    parameter integer EXTRA_PROTECTION   = 1,
    // Parameters that differ between the chips
    parameter integer SLOWEST_HZ         = 20_000,
    parameter [15:0]  USER_MEMORY        = 16'hE000,  // one bit a register, from F0h
    parameter [0:0]   HAS_STAGGER        = 1'b1,
    parameter integer TIMER_BITS         = 18,        // width of the timeouts
    parameter integer OVERVOLTAGE_CYCLES = 64,
    parameter [0:0]   QUICK_RELIGHT      = 1'b0,      // the extra protection drives an open lamp harder
    parameter [0:0]   TIMES_PAUSES       = 1'b1       // the lamp-out timer also runs between bursts
) (
    // The registers that differ, and their fields
    output wire [7:0]            cr2_o,
    output wire [63:0]           upper_row_o,         // F8h to FFh
    input  wire [31:0]           bds_i,
    input  wire                  bvrs_i,
    input  wire                  slope_i,
    input  wire [2:0]            sb_i,
    input  wire                  igo_i,
    input  wire [1:0]            lsr_i,
    input  wire [TIMER_BITS-1:0] strike_timeout_i,    // lamp cycles
    input  wire [TIMER_BITS-1:0] lamp_out_timeout_i,
    // The chip's own ports, as in ds3994.v
    input  wire                  clk_i,
    input  wire                  rst_i,
    input  wire                  vcc_ok_i,
    input  wire                  svm_ok_i,
    input  wire                  a0_i,
    input  wire                  scl_i,
    input  wire                  sda_i,
    output wire                  sda_pull_o,
    input  wire [16:0]           r_losc_i,
    input  wire                  lsync_i,
    output wire                  lsync_o,
    output reg                   lsync_oe_o,
    output wire                  lamp_lock_o,
    input  wire [15:0]           r_posc_i,
    input  wire [11:0]           bright_mv_i,
    input  wire                  posc_i,
    input  wire                  psync_i,
    output wire                  psync_o,
    output reg                   psync_oe_o,
    output wire [9:0]            ramp_o,
    output wire                  ramp_start_o,
    input  wire [3:0]            lcm_lit_i,
    input  wire [3:0]            lcm_regulated_i,
    input  wire [3:0]            lcm_overcurrent_i,
    input  wire [3:0]            ovd_i,
    output wire [3:0]            ga_o,
    output wire [3:0]            gb_o,
    output reg                   gate_oe_o,
    output reg                   fault_n_o,
    output wire [11:0]           state_o,
    output wire                  nv_rst_o,
    input  wire                  nv_ready_i,
    output wire [3:0]            nv_addr_o,
    input  wire [7:0]            nv_rdata_i,
    output wire                  nv_write_o,
    output wire [7:0]            nv_wdata_o,
    output wire                  nv_commit_o
);
  localparam [5:0] ADDRESS = 6'b101000;  // Figure 11; A0 is the last bit

  // The limits of the lamp clock's period, in clocks: 88 kHz, and 8 % over the slowest period. They leave room for an
  // external generator's tolerance and jitter.
  localparam integer FASTEST = (CLK_HZ + 44_000) / 88_000;
  localparam integer SLOWEST = (CLK_HZ / 25 * 27 + SLOWEST_HZ / 2) / SLOWEST_HZ;
  localparam integer BITS    = $clog2(SLOWEST + 2);

  generate
    if (TIMEOUT_SHIFT < 0 || TIMEOUT_SHIFT > 9) begin : g_check_shift
      TIMEOUT_SHIFT_must_be_0_to_9 u_error ();
    end
    if (PHASE_DEGREES != 90 && PHASE_DEGREES != 45) begin : g_check_phase
      PHASE_DEGREES_must_be_90_or_45 u_error ();
    end
    if (EXTRA_PROTECTION != 0 && EXTRA_PROTECTION != 1) begin : g_check_protection
      EXTRA_PROTECTION_must_be_0_or_1 u_error ();
    end
  endgenerate

  // Asynchronous inputs

  wire       vcc_ok, svm_ok, a0, lsync, posc, psync;
  wire [3:0] lit, regulated, overcurrent, overvoltage;

  paneltwin_synchronizer u_vcc_sync   (.clk_i(clk_i), .async_i(vcc_ok_i), .sync_o(vcc_ok));
  paneltwin_synchronizer u_svm_sync   (.clk_i(clk_i), .async_i(svm_ok_i), .sync_o(svm_ok));
  paneltwin_synchronizer u_a0_sync    (.clk_i(clk_i), .async_i(a0_i),     .sync_o(a0));
  paneltwin_synchronizer u_lsync_sync (.clk_i(clk_i), .async_i(lsync_i),  .sync_o(lsync));
  paneltwin_synchronizer u_posc_sync  (.clk_i(clk_i), .async_i(posc_i),   .sync_o(posc));
  paneltwin_synchronizer u_psync_sync (.clk_i(clk_i), .async_i(psync_i),  .sync_o(psync));

  paneltwin_synchronizer #(.WIDTH(16)) u_comparators_sync (
      .clk_i  (clk_i),
      .async_i({lcm_lit_i, lcm_regulated_i, lcm_overcurrent_i, ovd_i}),
      .sync_o ({lit,       regulated,       overcurrent,       overvoltage})
  );

  // Registers (Table 4). The rest of the chip stays in reset until they are loaded from the EEPROM.

  wire         loaded, cycle_start;
  wire [127:0] registers;
  wire [7:0]   unused_control;

  wire [31:0] profile         = registers[31:0];   // F0h to F3h
  wire [7:0]  cr1             = registers[39:32];  // F4h
  wire [7:0]  cr2             = registers[47:40];  // F5h
  wire [15:0] unused_reserved = registers[63:48];

  wire       dpd   = cr1[7];
  wire       frs   = cr1[6];
  wire       ard   = cr1[5];
  wire       rgso  = cr1[4];
  wire       dpss  = cr1[3];
  wire       lfss  = cr1[2];
  wire       poscs = cr1[1];
  wire       loc   = cr1[0];
  wire [1:0] ld    = cr2[6:5];
  wire [1:0] poscr = cr2[2:1];
  wire       umwp  = cr2[0];

  wire rst = !loaded;

  assign nv_rst_o    = rst_i || !vcc_ok;
  assign cr2_o       = cr2;
  assign upper_row_o = registers[127:64];

  paneltwin_i2c_memory #(.CLK_HZ(CLK_HZ), .WRITE_US(WRITE_US), .ROW_BITS(3), .BASE(8'hF0)) u_memory (
      .clk_i      (clk_i),
      .rst_i      (nv_rst_o),
      .scl_i      (scl_i),
      .sda_i      (sda_i),
      .sda_pull_o (sda_pull_o),
      .address_i  ({ADDRESS, a0}),
      .protect_i  (umwp ? 16'h0000 : USER_MEMORY),
      .volatile_i (1'b0),
      .apply_i    (cycle_start),
      .loaded_o   (loaded),
      .registers_o(registers),
      .control_o  (unused_control),
      .nv_ready_i (nv_ready_i),
      .nv_addr_o  (nv_addr_o),
      .nv_rdata_i (nv_rdata_i),
      .nv_write_o (nv_write_o),
      .nv_wdata_o (nv_wdata_o),
      .nv_commit_o(nv_commit_o)
  );

  wire lsync_oe_d = loaded && !lfss;
  wire psync_oe_d = loaded && !dpss && !rgso;

  always @(posedge clk_i) begin
    gate_oe_o  <= loaded;
    lsync_oe_o <= lsync_oe_d;
    psync_oe_o <= psync_oe_d;
  end

  // Lamp clock

  wire            step, step_early;
  wire [4:0]      phase, strike_half_steps;
  wire [BITS-1:0] period, strike_period;

  paneltwin_lamp_clock #(.CLK_HZ(CLK_HZ), .BITS(BITS), .FASTEST(FASTEST), .SLOWEST(SLOWEST)) u_lamp_clock (
      .clk_i        (clk_i),
      .rst_i        (rst),
      .lfss_i       (lfss),
      .r_losc_i     (r_losc_i),
      .lsync_i      (lsync),
      .lsync_o      (lsync_o),
      .lock_o       (lamp_lock_o),
      .cycle_start_o(cycle_start),
      .step_o       (step),
      .step_early_o (step_early),
      .phase_o      (phase),
      .period_o     (period)
  );

  paneltwin_strike_boost #(.BITS(BITS)) u_strike_boost (
      .clk_i       (clk_i),
      .sb_i        (sb_i),
      .period_i    (period),
      .half_steps_o(strike_half_steps),
      .period_o    (strike_period)
  );

  // Dimming

  wire       dpwm, ramp_start, sample_valid, sample_burst, period_start, quiet;
  wire       decide;
  wire [3:0] burst, overlong;

  paneltwin_dimmer #(.CLK_HZ(CLK_HZ)) u_dimmer (
      .clk_i       (clk_i),
      .rst_i       (rst),
      .dpd_i       (dpd),
      .poscs_i     (poscs),
      .poscr_i     (poscr),
      .bvrs_i      (bvrs_i),
      .slope_i     (slope_i),
      .r_posc_i    (r_posc_i),
      .posc_i      (posc),
      .bright_mv_i (bright_mv_i),
      .dpwm_o      (psync_o),
      .ramp_o      (ramp_o),
      .ramp_start_o(ramp_start_o)
  );

  // The chip's own DPWM signal is delayed as PSYNC is, so that a source and its receivers start their bursts together.
  paneltwin_synchronizer u_dpwm_delay       (.clk_i(clk_i), .async_i(psync_o),      .sync_o(dpwm));
  paneltwin_synchronizer u_ramp_start_delay (.clk_i(clk_i), .async_i(ramp_start_o), .sync_o(ramp_start));

  paneltwin_dpwm_sampler #(.CLK_HZ(CLK_HZ), .QUIET_US(QUIET_US)) u_dpwm_sampler (
      .clk_i         (clk_i),
      .rst_i         (rst),
      .unpowered_i   (nv_rst_o),
      .cycle_start_i (cycle_start),
      .dpd_i         (dpd),
      .dpss_i        (dpss),
      .psync_i       (psync),
      .dpwm_i        (dpwm),
      .ramp_start_i  (ramp_start),
      .valid_o       (sample_valid),
      .burst_o       (sample_burst),
      .period_start_o(period_start),
      .quiet_o       (quiet)
  );

  generate
    if (HAS_STAGGER) begin : g_stagger
      paneltwin_stagger u_stagger (
          .clk_i         (clk_i),
          .rst_i         (rst),
          .bds_i         (bds_i),
          .poscr_i       (poscr),
          .dpd_i         (dpd),
          .valid_i       (sample_valid),
          .burst_i       (sample_burst),
          .period_start_i(period_start),
          .valid_o       (decide),
          .burst_o       (burst),
          .overlong_o    (overlong)
      );
    end else begin : g_no_stagger
      assign decide   = sample_valid;
      assign burst    = {4{sample_burst}};
      assign overlong = 4'b0000;
      wire unused_stagger = &{bds_i, period_start};
    end
  endgenerate

  // Channels

  reg  [3:0]    enable;
  wire [3:0]    fault;
  wire [BITS:0] last_cycle;  // one bit wider than period, for a cycle that waits for LSYNC

  paneltwin_cycle_meter #(.BITS(BITS + 1)) u_cycle_meter (
      .clk_i(clk_i), .rst_i(rst), .cycle_start_i(cycle_start), .clocks_o(last_cycle)
  );

  always @*
    case (ld)
      2'b00: enable = 4'b1111;
      2'b01: enable = 4'b0111;  // channel 4 is disabled
      2'b10: enable = 4'b0101;  // 2 and 4
      2'b11: enable = 4'b0100;  // 1, 2 and 4
    endcase

  wire any_fault = fault != 4'b0000;

  always @(posedge clk_i)
    if (rst || !svm_ok) fault_n_o <= 1'b1;
    else fault_n_o <= !any_fault;

  genvar n;
  generate
    for (n = 0; n < 4; n = n + 1) begin : g_channel
      paneltwin_ccfl_channel #(
          .BITS              (BITS),
          .SLOT              (n * 32 * PHASE_DEGREES / 360),
          .TIMER_BITS        (TIMER_BITS),
          .OVERVOLTAGE_CYCLES(OVERVOLTAGE_CYCLES),
          .RETRY_CYCLES      (1024 >> TIMEOUT_SHIFT),
          .TIMES_PAUSES      (TIMES_PAUSES),
          .EXTRA_PROTECTION  (EXTRA_PROTECTION),
          .QUICK_RELIGHT     (QUICK_RELIGHT)
      ) u_channel (
          .clk_i              (clk_i),
          .rst_i              (rst),
          .svm_ok_i           (svm_ok),
          .enable_i           (enable[n]),
          .loc_i              (loc),
          .ard_i              (ard),
          .igo_i              (igo_i),
          .lsr_i              (lsr_i),
          .profile_i          (profile),
          .strike_timeout_i   (strike_timeout_i),
          .lamp_out_timeout_i (lamp_out_timeout_i),
          .cycle_start_i      (cycle_start),
          .step_i             (step),
          .step_early_i       (step_early),
          .phase_i            (phase),
          .lock_i             (lamp_lock_o),
          .period_i           (period),
          .last_cycle_i       (last_cycle),
          .strike_period_i    (strike_period),
          .strike_half_steps_i(strike_half_steps),
          .decide_i           (decide),
          .burst_i            (burst[n]),
          .no_bursts_i        (quiet || overlong[n]),
          .lit_i              (lit[n]),
          .regulated_i        (regulated[n]),
          .overcurrent_i      (overcurrent[n]),
          .overvoltage_i      (overvoltage[n]),
          .halt_i             (frs && any_fault),
          .fault_o            (fault[n]),
          .ga_o               (ga_o[n]),
          .gb_o               (gb_o[n]),
          .state_o            (state_o[3*n+:3])
      );
    end
  endgenerate
endmodule

`default_nettype wire
