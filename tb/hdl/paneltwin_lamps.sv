// verilator lint_off TIMESCALEMOD

// Four inverters with ccfl lamps, for simulation: the board of the datasheet's Table 5 on 12 V, and the comparators
// behind LCM and OVD. Bit 0 is channel 1. A gate that is X or Z is off.
//
// A cocotb test changes it through `attach`. A testbench in HDL calls its tasks:
//
//   u_lamps.set_lamp(2, "open");                   // "ok", "cold", "open" or "short"
//   u_lamps.set(paneltwin_layout::SET_VINV, 13.2);
module paneltwin_lamps import paneltwin_layout::*; #(
    parameter integer CLK_HZ     = 12_000_000,
    parameter integer SPIKE_NS   = 0,
    parameter [3:0]   SPIKE_MASK = 4'b1111  // ovd_o, lcm_overcurrent_o, lcm_regulated_o, lcm_lit_o
) (
    input  wire       clk_i,
    input  wire [3:0] ga_i,
    input  wire [3:0] gb_i,
    output wire [3:0] lcm_lit_o,
    output wire [3:0] lcm_regulated_o,
    output wire [3:0] lcm_overcurrent_o,
    output wire [3:0] ovd_o
);
  localparam integer STEP = CLK_HZ / INVERTER_HZ;
  localparam [63:0] LONGEST_CYCLE = 64'(CLK_HZ) / 18_000, IDLE_CYCLE = 64'(CLK_HZ) / 10_000;

  if (STEP < 1 || STEP > 63) begin : g_check
    CLK_HZ_must_be_3_to_191_MHz u_error ();
  end

  task automatic set(input integer index, input real value);
    u_settings.set(index, value);
  endtask

  task automatic set_lamp(input integer channel, input [39:0] condition);
    if (channel < 1 || channel > 4) $fatal(1, "there is no channel %0d; they are 1 to 4", channel);
    case (condition)
      40'("ok"):   u_settings.set_lamp(channel, 0);
      40'("cold"): u_settings.set_lamp(channel, 1);
      40'("open"): u_settings.set_lamp(channel, 2);
      "short":     u_settings.set_lamp(channel, 3);
      default:     $fatal(1, "a lamp is ok, cold, open or short, and not %0s", condition);
    endcase
  endtask

  // Crosstalk: a spike on a channel's comparators at each edge of its gates. A test may write these at any time.
  reg [15:0] spike_ns   = 16'(SPIKE_NS);
  reg [3:0]  spike_mask = SPIKE_MASK;

  // Controller status that is not on the ports; `attach` writes it
  reg powered = 1'b1, gate_oe = 1'b1;
  // A top with more lamps on the same supply may give their supply_ua to one module, whose meter then reads the sum.
  reg [31:0] others_ua = 0;

  wire [64*SETTINGS-1:0] settings_i;
  wire [63:0] tick_i;
  wire [31:0] supply_ua;
  wire changed_i;
  wire step_i = tick_i[31:0] % STEP == 0;
  wire [3:0] ga, gb;
  wire [15:0] sensed;

  for (genvar n = 0; n < 4; n = n + 1) begin : g_gate
    assign ga[n] = ga_i[n] === 1'b1;
    assign gb[n] = gb_i[n] === 1'b1;
  end

  // A lamp's resistance changes once a lamp cycle. With no lamp clock here, its length is the time between two GA.

  reg [63:0] rose_at[0:3], cycle = IDLE_CYCLE, report_at = 0;
  reg [3:0] ga_q = 0;
  wire report_i = tick_i == report_at;
  wire has_news = report_i || changed_i || ga != ga_q;
  integer n;

  always @(posedge clk_i)
    if (has_news) begin
      for (n = 0; n < 4; n = n + 1) begin
        if (tick_i[63]) rose_at[n] = -LONGEST_CYCLE;
        else if (ga[n] && !ga_q[n]) begin
          if (tick_i - rose_at[n] < LONGEST_CYCLE) cycle = tick_i - rose_at[n];
          rose_at[n] = tick_i;
        end
      end
      if (tick_i[63]) cycle = IDLE_CYCLE;
      if (tick_i[63] || report_i) report_at <= tick_i + cycle;
      ga_q <= ga;
    end

  paneltwin_settings u_settings (.clk_i, .settings_o(settings_i), .changed_o(changed_i), .tick_o(tick_i));

  paneltwin_inverters #(.CLK_HZ(CLK_HZ)) u_inverters (
      .clk_i, .changed_i, .settings_i, .tick_i, .step_i, .report_i, .powered_i(powered), .gate_oe_i(gate_oe),
      .ga_i(ga), .gb_i(gb), .sensed_o(sensed), .both_on_o(), .supply_ua_o(supply_ua)
  );

  paneltwin_crosstalk #(.CLK_HZ(CLK_HZ)) u_crosstalk (
      .clk_i, .width_ns_i(spike_ns), .mask_i(spike_mask), .ga_i(ga), .gb_i(gb), .sensed_i(sensed),
      .sensed_o({ovd_o, lcm_overcurrent_o, lcm_regulated_o, lcm_lit_o})
  );

  paneltwin_supply_meter u_meter (.clk_i, .changed_i, .tick_i, .step_i, .report_i, .microamps_i(supply_ua + others_ua));
endmodule
