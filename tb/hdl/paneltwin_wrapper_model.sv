// verilator lint_off TIMESCALEMOD

// Models what an embedded or drop-in controller adds to its core: the comparator filter, and the gate release by
// vcc_ok_i. It turns the module's pins into those that the reference model of a core is to see.
//
// The filter here reads the module's own pins, so a fault in the RTL's filter shows as a mismatch.
module paneltwin_wrapper_model #(
    parameter integer CLK_HZ    = 12_000_000,
    parameter integer FILTER_NS = 0
) (
    input  wire        clk_i,
    input  wire        rst_i,
    input  wire [63:0] pins_i,        // `TWIN_PINS
    input  wire [8:0]  core_gates_i,  // the core's enable, GB and GA
    output wire [63:0] pins_o,
    output wire        is_late_o      // the gates are driven although vcc_ok_i has fallen
);
  // As paneltwin_models.pins.CcflPin
  localparam integer GATE_OE = 8, COMPARATORS = 16, VCC_OK = 32;
  localparam integer SAMPLES = (CLK_HZ / 1000 * FILTER_NS + 999_999) / 1_000_000 + 1;

  wire [15:0] comparators = pins_i[COMPARATORS+:16];
  wire [15:0] filtered;

  if (FILTER_NS == 0) begin : g_unfiltered
    assign filtered = comparators;
  end else begin : g_filtered
    // The latest sample is lowest. It is still in the synchronizer, and the others decide. A reset clears all but two.
    bit [16*SAMPLES+15:0] history = 0;
    bit [15:0] levels = 0;

    for (genvar n = 1; n <= SAMPLES; n = n + 1) begin : g_sample
      wire [15:0] all_high, any_high;

      if (n == 1) begin : g_first
        assign {all_high, any_high} = {2{history[16+:16]}};
      end else begin : g_further
        assign all_high = g_sample[n-1].all_high & history[16*n+:16];
        assign any_high = g_sample[n-1].any_high | history[16*n+:16];
      end
    end

    always @(posedge clk_i) begin
      history <= {rst_i ? (16 * SAMPLES)'(history[15:0]) : history[16*SAMPLES-1:0], comparators};
      levels  <= rst_i ? 16'd0 : g_sample[SAMPLES].all_high | levels & g_sample[SAMPLES].any_high;
    end

    assign filtered = levels ^ comparators ^ comparators;  // X and Z pass, for the probe to report
  end

  // The gates are released at once, and a core takes four clocks. The model is shown the core's gates meanwhile.
  bit [3:0] supplied = 0;

  wire is_released = !rst_i && (pins_i[VCC_OK] === 1'b0 || !(&supplied));

  always @(posedge clk_i) supplied <= {supplied[2:0], pins_i[VCC_OK] !== 1'b0};

  assign is_late_o = is_released && pins_i[GATE_OE];
  assign pins_o    = {pins_i[63:32], filtered, pins_i[15:9], is_released ? core_gates_i : pins_i[8:0]};
endmodule
