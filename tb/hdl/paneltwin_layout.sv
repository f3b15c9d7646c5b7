// verilator lint_off TIMESCALEMOD

// Data layout for Python and the board. This file is compiled first, and paneltwin_tb.board.layout reads its numbers.
`ifndef PANELTWIN_LAYOUT
`define PANELTWIN_LAYOUT
package paneltwin_layout;

// Settings: 64-bit words, reals unless noted.
localparam integer SET_VCC = 0;
localparam integer SET_VINV = 1;
localparam integer SET_BRIGHT = 2;
localparam integer SET_R_LOSC = 3;
localparam integer SET_R_POSC = 4;
localparam integer SET_SVM = 5;  // volts at the pin
localparam integer SET_VHH = 6;
localparam integer SET_VHM = 7;
localparam integer SET_VLM = 8;
localparam integer SET_VLL = 9;
localparam integer SET_L_PRIMARY = 10;
localparam integer SET_R_PRIMARY = 11;
localparam integer SET_L_SECONDARY = 12;
localparam integer SET_R_SECONDARY = 13;
localparam integer SET_L_LEAKAGE = 14;
localparam integer SET_C_LAMP = 15;
localparam integer SET_R_LIT = 16;
localparam integer SET_R_OPEN = 17;
localparam integer SET_R_SENSE = 18;
localparam integer SET_C_OVD_TOP = 19;
localparam integer SET_C_OVD_BOTTOM = 20;
localparam integer SET_V_DIODE = 21;
localparam integer SET_V_IGNITE = 22;
localparam integer SET_V_IGNITE_COLD = 23;
localparam integer SET_T_DEIONIZE = 24;
localparam integer SET_INVERTING_DRIVERS = 25;
localparam integer SET_SEED = 26;  // integer
localparam integer SET_LSYNC = 27;  // three words a generator: hertz (0 is off), duty, jitter
localparam integer SET_POSC = 30;
localparam integer SET_PSYNC = 33;
localparam integer SET_LAMPS = 36;  // two bits a lamp, four lamps a channel: ok, cold, open, short
localparam integer SET_LCM = 37;  // eight words: volts forced on the pin, or NOT_FORCED
localparam integer SET_OVD = 45;
localparam integer SET_CCFL_EEPROM = 53;  // contents at time zero, two words a chip
localparam integer SET_GAMMA_EEPROM = 57;  // one word a chip
localparam integer SET_DISCHARGE = 59;  // 1 for the ccfl lamp, 0 for the resistor
localparam integer SET_V_RUN = 60;
localparam integer SET_R_SLOPE = 61;
localparam integer SET_R_GLOW = 62;
localparam integer SET_T_LAG = 63;
localparam integer SET_C_LCM = 64;  // 0 for a bias that needs no time to settle
localparam integer SET_OUTSIDE = 65;  // a bit for each channel whose inverter is a circuit outside the board
localparam integer SET_OUTSIDE_AMPS = 66;  // the supply current of those circuits
localparam integer SET_V_LOT = 67;  // one word a controller, from here on; the four feedback thresholds are volts over the bias
localparam integer SET_V_LRT = 69;
localparam integer SET_V_LOC = 71;
localparam integer SET_V_OVDT = 73;
localparam integer SET_V_SVMT = 75;
localparam integer SET_V_UVLO = 77;
localparam integer SET_LOSC_ERROR = 79;  // per cent
localparam integer SET_POSC_ERROR = 81;
localparam integer SET_V_OFFSET = 83;  // one word a DS3508, from here on
localparam integer SET_INL = 85;
localparam integer SET_DNL = 87;
localparam integer SET_R_OUT = 89;
localparam integer SET_R_LOAD = 91;  // 0 for none
localparam integer SET_V_LOAD = 93;
localparam integer SET_VDD = 95;  // one word for both
localparam integer SET_DC_COUPLED = 96;  // 1 if LCM has diodes and a divider in place of a capacitor
localparam integer SETTINGS = 97;
localparam integer NOT_FORCED = -1000;

// Records: a source in the top byte of a word whose other bits are the tick, then a 64-bit payload.
localparam integer REC_LINES = 0;
localparam integer REC_SUPPLY = 1;
localparam integer REC_CCFL = 2;  // one source a chip, here and below
localparam integer REC_STATE = 4;
localparam integer REC_CODES = 6;
localparam integer REC_EEPROM = 8;  // two rows each of ccfl0, ccfl1, gamma0, gamma1
localparam integer REC_VOLTS = 16;  // sixteen DAC outputs
localparam integer REC_LAMP = 32;  // four lamps a channel
localparam integer REC_STAGED = 64;  // an address and a byte on the EEPROM port of ccfl0, ccfl1, gamma0, gamma1
localparam integer REC_LOADED = 68;  // as REC_EEPROM: the rows that a core has read after a reset
localparam integer REC_STATUS = 76;  // paneltwin_probe's word, one source a site
localparam integer SOURCES = 80;

// The records that a bench's logs hold. Python fetches them before MONITOR_LOG_DEPTH clocks have passed.
localparam integer ANALOG_LOG_DEPTH = 2048;
localparam integer MONITOR_LOG_DEPTH = 65536;

// The board runs this many clocks without power before tick 0, which resets the chips.
localparam integer LEAD_IN = 8;
localparam integer INVERTER_HZ = 3000000;  // the inverters advance this often, and at each gate edge

localparam real PIN_BIAS = 1.35;  // volts on LCM and OVD
localparam real PIN_OHMS = 50e3;  // the source resistance of PIN_BIAS
localparam real LCM_DIODE_VOLTS = 0.5;  // with DC coupling (application note 3615)
localparam real LCM_DIVIDER = 0.3577;  // which brings 7.07 V peak, less the diode's drop, to 2.35 V

endpackage
`endif

// For a part with changed_i high: a bench is beginning its next test, so clear the state. The power is off by then.
`define TWIN_RESTARTING (tick_i == 64'(-LEAD_IN))

`define TWIN_SETTING(index) $bitstoreal(settings_i[64*(index)+:64])

// A record has only zeros and ones, so bit 63 flags that a four-state simulator saw X or Z.
`define TWIN_MARK_UNKNOWN(bits) {^bits !== 1'b0 && ^bits !== 1'b1, 63'(bits)}

// Records `bits` from tick 0 on, and copies them to `last`.
`define TWIN_RECORD_CHANGE(source, bits, last) \
  begin if (!tick_i[63]) begin `TWIN_RECORD(source, `TWIN_MARK_UNKNOWN(bits)) last = bits; end end

// A controller's ports as one word, paneltwin_models.pins.CcflPin, is {`TWIN_UPPER_PINS, FAULT, `TWIN_LOWER_PINS}.
`define TWIN_UPPER_PINS \
    12'd0, bright_mv_i, 3'd0, posc_i, psync_i, lsync_i, svm_ok_i, vcc_ok_i, \
    ovd_i, lcm_overcurrent_i, lcm_regulated_i, lcm_lit_i, \
    lamp_lock_o, ramp_start_o, psync_oe_o, psync_o, lsync_oe_o, lsync_o
`define TWIN_LOWER_PINS gate_oe_o, gb_o, ga_o
`define TWIN_PINS {`TWIN_UPPER_PINS, fault_n_o, `TWIN_LOWER_PINS}

// A part that keeps records declares `TWIN_LOG, and has the port tick_i. On a Panel's board the records of all parts go
// to one stream. In a bench each part keeps its latest, and Python fetches them before they are overwritten.
`ifdef PANELTWIN_NATIVE
`define TWIN_LOG(depth)
`define TWIN_RECORD(source, payload) paneltwin_record({8'(source), tick_i[55:0]}, payload);
`elsif PANELTWIN_BOARD
`define TWIN_LOG(depth)
`define TWIN_RECORD(source, payload) $fwrite(clocked_board.u_host.log_file, "%u", {payload, 8'(source), tick_i[55:0]});
`else
// Sixteen records make a word, since each read through VPI costs far more than its bits do.
`define TWIN_LOG(depth) localparam integer LOG_WORDS = (depth) / 16; reg [2047:0] log[0:LOG_WORDS-1]; reg [31:0] logged = 0;
`define TWIN_RECORD(source, payload) \
  begin log[logged / 16 % LOG_WORDS][128*logged[3:0]+:128] = {payload, 8'(source), tick_i[55:0]}; logged = logged + 1; end
`endif

// Icarus has no bind, so each chip's top and each socket expands one of these macros if it is defined. A Panel's board
// connects its monitors itself. None has arguments, on which Icarus 11 crashes in a file of a -y library.
`ifndef PANELTWIN_BOARD
`define TWIN_CONTROLLER_PROBE \
  paneltwin_probe #(.SITE(0), .ROW_BITS(3)) u_probe (.state_i(state_o), .ready_i(1'b0), .codes_i(64'd0),
`define TWIN_GAMMA_PROBE \
  paneltwin_probe #(.SITE(2), .ROW_BITS(2)) u_probe ( \
      .straps_i(34'(a0_i)), .pins_i(64'd0), .state_i(12'd0), .ready_i(ready_o), .codes_i(codes_o),
`define TWIN_WRAPPER_MODEL \
  wire [63:0] core_pins; \
  wire is_release_late; \
  wire [3:0] release_fault = is_release_late ? 4'd11 : 4'd0; \
  paneltwin_wrapper_model #(.CLK_HZ(CLK_HZ), .FILTER_NS(COMPARATOR_FILTER_NS)) u_wrapper_model ( \
      .clk_i, .rst_i, .pins_o(core_pins), .is_late_o(is_release_late),
`define TWIN_PARAMETER_STRAPS {16'(R_POSC), 17'(R_LOSC), a0_i}

// For a drop-in module: the ports that it lacks, under a core's names
`define TWIN_DROPIN_PORTS \
  wire sda_i = sda_io, sda_pull_o = sda_pull, rst_i = u_core.rst_i, nv_rst_o = u_core.nv_rst_o; \
  wire nv_ready_i = u_core.nv_ready_i, nv_write_o = u_core.nv_write_o, nv_commit_o = u_core.nv_commit_o; \
  wire [7:0] nv_rdata_i = u_core.nv_rdata_i, nv_wdata_o = u_core.nv_wdata_o; \
  wire sda_pad_fault = sda_pull && sda_io !== 1'b0;

// On a shared line, a pad that drives when it should float looks like any other driver. So two more instances of the pads
// get the inputs of u_pads, and drive nets of their own: a pad floats if it follows both a pull-up and a pull-down.
// On Verilator a comparison with Z misses a pad that never floats. The gates have one clock to follow their enable.
`define TWIN_PAD_INPUTS \
  .sda_pull_i(u_pads.sda_pull_i), .fault_n_i(u_pads.fault_n_i), .lsync_i(u_pads.lsync_i), .lsync_oe_i(u_pads.lsync_oe_i), \
  .psync_i(u_pads.psync_i), .psync_oe_i(u_pads.psync_oe_i), .ga_i(u_pads.ga_i), .gb_i(u_pads.gb_i), .gate_oe_i(u_pads.gate_oe_i)
`define TWIN_ISOLATED_PADS \
  tri1 up_sda, up_fault_n, up_lsync, up_psync; tri1 [3:0] up_ga, up_gb; \
  tri0 down_sda, down_fault_n, down_lsync, down_psync; tri0 [3:0] down_ga, down_gb; \
  paneltwin_ccfl_pads u_pulled_up (`TWIN_PAD_INPUTS, .sda_io(up_sda), .fault_n_o(up_fault_n), \
      .lsync_io(up_lsync), .psync_io(up_psync), .ga_o(up_ga), .gb_o(up_gb)); \
  paneltwin_ccfl_pads u_pulled_down (`TWIN_PAD_INPUTS, .sda_io(down_sda), .fault_n_o(down_fault_n), \
      .lsync_io(down_lsync), .psync_io(down_psync), .ga_o(down_ga), .gb_o(down_gb)); \
  reg gate_oe_q = 1'b1; \
  always @(posedge clk_i) gate_oe_q <= gate_oe; \
  wire [3:0] driving_pad = \
      !sda_pull && {up_sda, down_sda} !== 2'b10 ? 4'd5 : fault_n && {up_fault_n, down_fault_n} !== 2'b10 ? 4'd6 : \
      !lsync_oe && {up_lsync, down_lsync} !== 2'b10 ? 4'd7 : !psync_oe && {up_psync, down_psync} !== 2'b10 ? 4'd8 : \
      gate_oe || gate_oe_q ? 4'd0 : {up_ga, down_ga} !== 8'hF0 ? 4'd9 : {up_gb, down_gb} !== 8'hF0 ? 4'd10 : 4'd0;

`define PANELTWIN_CONTROLLER_CORE_PROBE \
  `TWIN_CONTROLLER_PROBE .straps_i({r_posc_i, r_losc_i, a0_i}), .pad_faults_i(4'd0), .pins_i(`TWIN_PINS), .*);
`define PANELTWIN_CONTROLLER_EMBEDDED_PROBE \
  `TWIN_WRAPPER_MODEL .pins_i(`TWIN_PINS), .core_gates_i({gate_oe, gb, ga})); \
  `TWIN_CONTROLLER_PROBE .straps_i(`TWIN_PARAMETER_STRAPS), .pad_faults_i(release_fault), .pins_i(core_pins), .*);
`define PANELTWIN_CONTROLLER_DROPIN_PROBE \
  `TWIN_DROPIN_PORTS \
  wire [3:0] nv_addr_o = u_core.nv_addr_o; \
  wire lsync_i = lsync_io, lsync_o = lsync, lsync_oe_o = lsync_oe, lamp_lock_o = u_core.lamp_lock_o; \
  wire psync_i = psync_io, psync_o = psync, psync_oe_o = psync_oe, ramp_start_o = u_core.ramp_start_o; \
  wire gate_oe_o = gate_oe; \
  wire [11:0] state_o = u_core.state_o; \
  `TWIN_ISOLATED_PADS \
  wire [3:0] pad_fault = sda_pad_fault ? 4'd1 : !fault_n && fault_n_o !== 1'b0 ? 4'd2 : \
      lsync_oe && lsync_io !== lsync ? 4'd3 : psync_oe && psync_io !== psync ? 4'd4 : driving_pad; \
  `TWIN_WRAPPER_MODEL .pins_i({`TWIN_UPPER_PINS, fault_n, `TWIN_LOWER_PINS}), \
      .core_gates_i({u_core.gate_oe, u_core.gb, u_core.ga})); \
  `TWIN_CONTROLLER_PROBE .straps_i(`TWIN_PARAMETER_STRAPS), .pad_faults_i(pad_fault != 0 ? pad_fault : release_fault), \
      .pins_i(core_pins), .*);
`define PANELTWIN_GAMMA_PROBE `TWIN_GAMMA_PROBE .pad_faults_i(4'd0), .*);
`define PANELTWIN_GAMMA_DROPIN_PROBE \
  `TWIN_DROPIN_PORTS \
  wire [2:0] nv_addr_o = u_core.nv_addr_o; \
  `TWIN_GAMMA_PROBE .pad_faults_i(4'(sda_pad_fault)), .*);
`endif
