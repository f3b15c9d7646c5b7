// verilator lint_off TIMESCALEMOD

// One push-pull inverter with its lamp, sense resistor and OVD divider.
//
// The transformer is referred to its secondary: a magnetizing inductance across the drive, then the leakage inductance
// in series with the lamp and its capacitance. With both MOSFETs off, the primary takes whatever voltage brings its
// current to zero, up to the voltage at which a body diode conducts.
//
// The circuit advances at every gate edge, so pulse widths count to the clock. It also advances every STEP clocks from
// the start of its own pair, so the numerical error is the same on every channel. Each advance moves the capacitor half
// the time, the inductors all of it, and the capacitor again, which loses no energy of its own. The capacitance and
// the leakage inductance are prewarped, so that a whole step of their undamped resonance is exact.
//
// Within a cycle the lamp is a resistor. The ccfl lamp takes a new resistance from its recent current as each pair of
// pulses begins, so that it behaves alike on every channel. While the circuit rings down it does so every
// 1.25 lamp cycles from the last pair, and at rest after each lamp cycle.
module paneltwin_inverter import paneltwin_layout::*; #(
    parameter integer CLK_HZ = 12_000_000,
    parameter integer STEP   = 4,  // clocks between step_i
    parameter integer LAMP   = 0
) (
    input  wire                   clk_i,
    input  wire                   changed_i,
    input  wire [64*SETTINGS-1:0] settings_i,
    input  wire [63:0]            tick_i,
    input  wire                   step_i,
    input  wire                   report_i,       // a lamp cycle has ended
    input  wire                   powered_i,      // the controller, which biases LCM and OVD
    input  wire [7:0]             mosfets_i,      // of all four channels: B, A
    output reg  [15:0]            sensed_o = 0,   // its channel's bit of: overvoltage, overcurrent, regulated, lit
    output reg  [31:0]            supply_ua_o = 0 // signed, the mean over the last step
);
  localparam integer CHIP = LAMP / 16, CHANNEL = LAMP / 4 % 4;
  localparam [7:0] A = 8'h01 << CHANNEL, B = 8'h10 << CHANNEL;
  localparam [1:0] OK = 0, COLD = 1, OPEN = 2, SHORT = 3;
  localparam real DT = 1.0 / CLK_HZ;
  localparam real SUSTAINING_AMPS = 0.2e-3;
  localparam real RATED_AMPS = 5e-3;  // at which the ccfl lamp has v_run

  real turns, supply_scale, drive, clamp, r_drive, r_winding, per_l_magnet, per_l_leak, l_parallel, shoot_through;
  real step_angle, c_lamp;  // the radians of the series resonance in STEP clocks, and the prewarped capacitance
  real r_load, per_r_load, ignition;
  real lcm_volt, ovd_volt;  // the lamp voltage that gives 1 V across the sense resistor, and at OVD
  real lcm_shortfall, ovd_shortfall;  // how far the pins' bias is below PIN_BIAS
  real lit_from, regulated_from, overcurrent_from, overvoltage_from;  // the lamp voltages that trip the comparators
  real decay[0:63], charging[0:63], per_time[0:63];  // by the clocks in an advance
  real i_magnet, i_leak, v_lamp;
  real dt, primary, load, winding, limit, supply, charge, squares, peak, lamp_peak, amp_squares, amp_peak, dark_time;
  real r_lit, recent_squares;  // the lamp while it is ionized, and its mean square current through the lag
  reg [1:0] condition = OK;
  reg [7:0] mosfets_q = 0;
  reg discharge = 1'b0, dc_coupled = 1'b0, coupled = 1'b0, ionized = 1'b0, awake = 1'b0, reported_dark = 1'b0;
  integer clocks = 0, window = 0, n;
  reg pair_starts;
  integer clocks_to_grid = STEP;  // from the last advance
  integer step_clocks = 0;  // of this advance, up to a step_i within it
  reg [63:0] reported_at = 0, updated_at = 0, update_due = 0;
  real pending_squares;  // the current's, since updated_at
  `TWIN_LOG(ANALOG_LOG_DEPTH)

  // The load changes when a lamp ignites, goes out or is swapped.
  task automatic connect_lamp;
    begin
      accumulate_window();
      r_load = `TWIN_SETTING(SET_R_SENSE);
      if (condition != SHORT) r_load = r_load + (ionized ? r_lit : `TWIN_SETTING(SET_R_OPEN));
      ignition = condition == COLD ? `TWIN_SETTING(SET_V_IGNITE_COLD) : `TWIN_SETTING(SET_V_IGNITE);
      if (ionized || condition >= OPEN) ignition = 1e9;
      per_r_load = 1.0 / r_load;
      lcm_volt   = r_load / `TWIN_SETTING(SET_R_SENSE);
      compute_thresholds();
      for (n = 1; n <= STEP; n = n + 1) begin
        decay[n]    = $exp(-n * DT / 2.0 / (r_load * c_lamp));
        charging[n] = (1.0 - decay[n]) * r_load;
        per_time[n] = 1.0 / (n * DT);
      end
    end
  endtask

  // The voltage across the sense resistor that takes LCM to `threshold` volts over the bias
  function automatic real compute_sense_volts(input real threshold);
    compute_sense_volts = dc_coupled ? (PIN_BIAS + threshold) / LCM_DIVIDER + LCM_DIODE_VOLTS : threshold + lcm_shortfall;
  endfunction

  task automatic compute_thresholds;
    begin
      lit_from         = compute_sense_volts(`TWIN_SETTING(SET_V_LOT + CHIP)) * lcm_volt;
      regulated_from   = compute_sense_volts(`TWIN_SETTING(SET_V_LRT + CHIP)) * lcm_volt;
      overcurrent_from = compute_sense_volts(`TWIN_SETTING(SET_V_LOC + CHIP)) * lcm_volt;
      overvoltage_from = (`TWIN_SETTING(SET_V_OVDT + CHIP) + ovd_shortfall) * ovd_volt;
    end
  endtask

  // A pin's shortfall after the cycle that has ended. Its capacitor charges while the chip has power, or discharges.
  function automatic real compute_shortfall(input real shortfall, input real farads);
    real goal, gap;
    begin
      goal = powered_i ? 0.0 : PIN_BIAS;
      gap  = (shortfall - goal) * $exp(-window * DT / (PIN_OHMS * farads));
      compute_shortfall = gap < 1e-6 && gap > -1e-6 ? goal : goal + gap;
    end
  endfunction

  // A discharge's RMS voltage falls a little as its current rises. At a small current it is the resistor r_glow.
  function automatic real compute_discharge_ohms(input real amps);
    real volts;
    begin
      volts = `TWIN_SETTING(SET_V_RUN) - `TWIN_SETTING(SET_R_SLOPE) * (amps - RATED_AMPS);
      if (volts < `TWIN_SETTING(SET_V_RUN) / 2.0) volts = `TWIN_SETTING(SET_V_RUN) / 2.0;
      compute_discharge_ohms = volts < amps * `TWIN_SETTING(SET_R_GLOW) ? volts / amps : `TWIN_SETTING(SET_R_GLOW);
    end
  endfunction

  // Advances the ccfl lamp's state by the time since updated_at.
  task automatic update_discharge;
    real now, ohms;
    integer elapsed;
    begin
      accumulate_window();
      elapsed        = 32'(tick_i - updated_at);
      now            = ionized && elapsed > 0 ? pending_squares / elapsed : 0.0;
      recent_squares = now + (recent_squares - now) * $exp(-elapsed * DT / `TWIN_SETTING(SET_T_LAG));
      updated_at      = tick_i;
      update_due      = tick_i + 64'(32'(window + window / 4));
      pending_squares = 0.0;
      if (recent_squares < 1e-18) recent_squares = 0.0;  // denormal numbers are slow
      ohms = compute_discharge_ohms($sqrt(recent_squares));
      if (ohms != r_lit) begin
        r_lit = ohms;
        connect_lamp();
      end
    end
  endtask

  // Converts the accumulated voltage measurements into current measurements, which depend on the load.
  task automatic accumulate_window;
    begin
      amp_squares     = amp_squares + squares * per_r_load * per_r_load;
      pending_squares = pending_squares + squares * per_r_load * per_r_load;
      if (peak * per_r_load > amp_peak) amp_peak = peak * per_r_load;
      if (peak > lamp_peak) lamp_peak = peak;
      squares = 0.0;
      peak    = 0.0;
    end
  endtask

  task automatic open_window(input [63:0] tick);
    begin
      reported_at = tick;
      amp_squares = 0.0;
      amp_peak    = 0.0;
      lamp_peak   = 0.0;
    end
  endtask

  task reset_circuit;
    begin
      awake       = 1'b0;
      clocks      = 0;
      step_clocks = 0;
      v_lamp      = 0.0;
      i_leak      = 0.0;
      i_magnet    = 0.0;
      charge      = 0.0;
      sensed_o <= 0;
      supply_ua_o <= 0;
    end
  endtask

  function automatic [15:0] saturate(input real value);
    saturate = value >= 65535.0 ? 16'hFFFF : 16'($rtoi(value + 0.5));
  endfunction

  function automatic real magnitude(input real value);
    magnitude = value < 0.0 ? -value : value;
  endfunction

`ifdef PANELTWIN_PROBES
  // Analog waveforms for a trace. LCM and OVD include the pins' bias.
  real lamp_volts, lamp_amps, lcm_volts, ovd_volts;

  always @* begin
    lamp_volts = v_lamp;
    lamp_amps  = v_lamp * per_r_load;
    lcm_volts  = PIN_BIAS - lcm_shortfall + (awake ? v_lamp / lcm_volt : 0.0);
    if (dc_coupled) lcm_volts = awake && v_lamp > LCM_DIODE_VOLTS * lcm_volt ? (v_lamp / lcm_volt - LCM_DIODE_VOLTS) * LCM_DIVIDER : 0.0;
    ovd_volts  = PIN_BIAS - ovd_shortfall + (awake ? v_lamp / ovd_volt : 0.0);
  end
`endif

  wire [7:0] mosfets = mosfets_i & (A | B);

  always @(posedge clk_i) begin
    if (awake) begin
      clocks = clocks + 1;
      if (step_i) step_clocks = clocks;
      if (clocks == clocks_to_grid || mosfets != mosfets_q) begin
        dt      = clocks * DT;
        v_lamp  = decay[clocks] * v_lamp + charging[clocks] * i_leak;
        primary = i_magnet + i_leak;
        load    = v_lamp + r_winding * i_leak;
        case (mosfets_q)
          A: winding = drive - r_drive * primary;
          B: winding = -drive - r_drive * primary;
          A | B: winding = -r_drive / 2.0 * primary;
          default: begin
            winding = (load * per_l_leak - primary * per_time[clocks]) * l_parallel;
            limit   = clamp - r_drive * primary;
            if (winding > limit) winding = limit;
            limit = -clamp - r_drive * primary;
            if (winding < limit) winding = limit;
          end
        endcase
        i_magnet = i_magnet + dt * per_l_magnet * winding;
        i_leak   = i_leak + dt * per_l_leak * (winding - load);
        v_lamp   = decay[clocks] * v_lamp + charging[clocks] * i_leak;

        primary = primary + i_magnet + i_leak;
        case (mosfets_q)
          A:       supply = primary;
          B:       supply = -primary;
          A | B:   supply = shoot_through;
          default: supply = primary < 0.0 ? primary : -primary;
        endcase
        if (step_clocks == 0) begin
          charge = charge + supply * clocks;
        end else begin
          supply_ua_o <= $rtoi((charge + supply * step_clocks) * supply_scale);
          charge      = supply * (clocks - step_clocks);
          step_clocks = 0;
        end

        sensed_o <= {3'd0, v_lamp > overvoltage_from, 3'd0, v_lamp > overcurrent_from,
                     3'd0, v_lamp > regulated_from, 3'd0, v_lamp > lit_from} << CHANNEL;
        squares = squares + v_lamp * v_lamp * clocks;
        load    = v_lamp < 0.0 ? -v_lamp : v_lamp;
        if (load > peak) begin
          peak = load;
          if (peak >= ignition) begin
            ionized = 1'b1;
            connect_lamp();
          end
        end
        pair_starts = mosfets[CHANNEL] && !mosfets_q[CHANNEL];
        if (discharge && (pair_starts || tick_i >= update_due)) update_discharge();
        clocks_to_grid = pair_starts || clocks == clocks_to_grid ? STEP : clocks_to_grid - clocks;
        clocks         = 0;
        mosfets_q      = mosfets;
      end
    end else if (mosfets != 0) begin
      awake          = 1'b1;
      clocks_to_grid = STEP;
      mosfets_q      = mosfets;
      if (discharge) update_discharge();
    end

    if (report_i) begin
      accumulate_window();
      window = 32'(tick_i - reported_at);
      dark_time = amp_peak > SUSTAINING_AMPS ? 0.0 : dark_time + window * DT;
      if (ionized && dark_time > `TWIN_SETTING(SET_T_DEIONIZE)) begin
        ionized       = 1'b0;
        reported_dark = 1'b0;
        connect_lamp();
      end
      if (lamp_peak > 0.0 || !reported_dark) begin
        `TWIN_RECORD(REC_LAMP + LAMP, {ionized, window[14:0], saturate(lamp_peak), saturate(amp_peak * 1e6),
                                       saturate($sqrt(amp_squares / window) * 1e6)})
      end
      reported_dark = lamp_peak == 0.0;
      if (discharge && !awake) update_discharge();
      if (coupled) begin
        lcm_shortfall = compute_shortfall(lcm_shortfall, `TWIN_SETTING(SET_C_LCM));
        ovd_shortfall = compute_shortfall(ovd_shortfall, `TWIN_SETTING(SET_C_OVD_TOP) + `TWIN_SETTING(SET_C_OVD_BOTTOM));
        compute_thresholds();
      end
      open_window(tick_i);
      // A circuit that has rung down is not evaluated until the next pulse.
      if (mosfets_q == 0 && magnitude(v_lamp) < 0.1 && magnitude(i_leak) + magnitude(i_magnet) < 1e-6) reset_circuit();
    end

    if (changed_i) begin
      if (`TWIN_RESTARTING) begin
        reset_circuit();
        accumulate_window();
        open_window(0);
        {ionized, reported_dark, mosfets_q, updated_at} = 0;
        dark_time       = 0.0;
        recent_squares  = 0.0;
        pending_squares = 0.0;
      end
      if (tick_i[63]) begin  // the capacitors are discharged at time zero
        coupled       = `TWIN_SETTING(SET_C_LCM) > 0.0;
        lcm_shortfall = coupled ? PIN_BIAS : 0.0;
        ovd_shortfall = lcm_shortfall;
      end
      dc_coupled    = `TWIN_SETTING(SET_DC_COUPLED) != 0.0;
      step_angle    = STEP * DT / $sqrt(`TWIN_SETTING(SET_L_LEAKAGE) * `TWIN_SETTING(SET_C_LAMP));
      c_lamp        = `TWIN_SETTING(SET_C_LAMP) * step_angle / 2.0 / $tan(step_angle / 2.0);
      per_l_leak    = $sin(step_angle) / step_angle / `TWIN_SETTING(SET_L_LEAKAGE);
      per_l_magnet  = 1.0 / (`TWIN_SETTING(SET_L_SECONDARY) - `TWIN_SETTING(SET_L_LEAKAGE));
      l_parallel    = 1.0 / (per_l_leak + per_l_magnet);
      turns         = $sqrt(1.0 / per_l_magnet / `TWIN_SETTING(SET_L_PRIMARY));
      drive         = turns * `TWIN_SETTING(SET_VINV);
      clamp         = turns * (`TWIN_SETTING(SET_VINV) + `TWIN_SETTING(SET_V_DIODE));
      r_drive       = turns * turns * `TWIN_SETTING(SET_R_PRIMARY);
      r_winding     = `TWIN_SETTING(SET_R_SECONDARY);
      shoot_through = 4.0 * drive / r_drive;
      supply_scale  = 1e6 * turns / 2.0 / STEP;
      ovd_volt      = 1.0 + `TWIN_SETTING(SET_C_OVD_BOTTOM) / `TWIN_SETTING(SET_C_OVD_TOP);
      condition     = settings_i[64*SET_LAMPS+2*LAMP+:2];
      discharge     = `TWIN_SETTING(SET_DISCHARGE) != 0.0;
      r_lit         = discharge ? compute_discharge_ohms($sqrt(recent_squares)) : `TWIN_SETTING(SET_R_LIT);
      if (condition >= OPEN && ionized) {ionized, reported_dark} = 2'b00;
      connect_lamp();
    end
  end
endmodule
