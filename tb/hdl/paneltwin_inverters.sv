// verilator lint_off TIMESCALEMOD

// The circuits on a controller's four channels: gate drivers, inverters, lamps, and the comparators at LCM and OVD.
// A channel's lamps share its MOSFETs, and diodes pass the highest of their LCM and OVD voltages to the pins.
module paneltwin_inverters import paneltwin_layout::*; #(
    parameter integer INDEX  = 0,  // of the controller
    parameter integer LAMPS  = 1,  // on each channel
    parameter integer CLK_HZ = 12_000_000
) (
    input  wire                   clk_i,
    input  wire                   changed_i,
    input  wire [64*SETTINGS-1:0] settings_i,
    input  wire [63:0]            tick_i,
    input  wire                   step_i,
    // The controller
    input  wire                   report_i,    // a lamp cycle has ended
    input  wire                   powered_i,
    input  wire                   gate_oe_i,
    input  wire [3:0]             ga_i,
    input  wire [3:0]             gb_i,
    output wire [15:0]            sensed_o,    // four channels each of: overvoltage, overcurrent, regulated, lit
    // The supply
    output wire [3:0]             both_on_o,
    output wire [31:0]            supply_ua_o  // the mean over the last step
);
  reg set_q = 1'b0;  // the first settings have arrived, by which time the chip has been reset
  reg [7:0] inverting_q = 0;
  reg [3:0] outside_q = 0;  // channels whose gates drive a SPICE circuit instead
  reg [31:0] outside_ua_q = 0;
  reg [15:0] free_q = 0, forced_q = 0;  // like sensed_o: those that follow the circuit, and the levels of the rest
  integer c;
  real lcm, ovd;

  always @(posedge clk_i) begin
    if (changed_i) begin
      set_q        <= 1'b1;
      inverting_q  <= {8{`TWIN_SETTING(SET_INVERTING_DRIVERS) != 0.0}};
      outside_q    <= settings_i[64*SET_OUTSIDE+4*INDEX+:4];
      outside_ua_q <= INDEX == 0 ? $rtoi(`TWIN_SETTING(SET_OUTSIDE_AMPS) * 1e6) : 0;
      for (c = 0; c < 4; c = c + 1) begin
        lcm = `TWIN_SETTING(SET_LCM + 4 * INDEX + c);
        ovd = `TWIN_SETTING(SET_OVD + 4 * INDEX + c);
        {free_q[c], forced_q[c]}       <= {lcm == NOT_FORCED, lcm > PIN_BIAS + `TWIN_SETTING(SET_V_LOT + INDEX)};
        {free_q[4+c], forced_q[4+c]}   <= {lcm == NOT_FORCED, lcm > PIN_BIAS + `TWIN_SETTING(SET_V_LRT + INDEX)};
        {free_q[8+c], forced_q[8+c]}   <= {lcm == NOT_FORCED, lcm > PIN_BIAS + `TWIN_SETTING(SET_V_LOC + INDEX)};
        {free_q[12+c], forced_q[12+c]} <= {ovd == NOT_FORCED, ovd > PIN_BIAS + `TWIN_SETTING(SET_V_OVDT + INDEX)};
      end
    end
  end

  // Resistors hold the MOSFETs off while the chip does not drive them.
  wire [7:0] mosfets = gate_oe_i === 1'b1 && set_q ? {gb_i, ga_i} ^ inverting_q : 8'h00;
  wire [7:0] own_mosfets = mosfets & ~{outside_q, outside_q};
  assign both_on_o = mosfets[3:0] & mosfets[7:4];

  for (genvar n = 0; n < 4 * LAMPS; n = n + 1) begin : g_lamp
    wire [15:0] own_sensed, any_sensed;
    wire [31:0] own_ua, total_ua;

    paneltwin_inverter #(.CLK_HZ(CLK_HZ), .STEP(CLK_HZ / INVERTER_HZ), .LAMP(16 * INDEX + 4 * (n % 4) + n / 4)) u_inverter (
        .clk_i, .changed_i, .settings_i, .tick_i, .step_i, .report_i,
        .powered_i, .mosfets_i(own_mosfets), .sensed_o(own_sensed), .supply_ua_o(own_ua)
    );

    if (n == 0) begin : g_first
      assign any_sensed = own_sensed;
      assign total_ua   = own_ua;
    end else begin : g_further
      assign any_sensed = g_lamp[n-1].any_sensed | own_sensed;
      assign total_ua   = g_lamp[n-1].total_ua + own_ua;
    end
  end

  assign sensed_o    = (g_lamp[4*LAMPS-1].any_sensed & free_q) | forced_q;
  assign supply_ua_o = g_lamp[4*LAMPS-1].total_ua + outside_ua_q;
endmodule
