// A supply comparator with hysteresis. It is re-evaluated whenever the settings change.
module supply_monitor #(
    parameter integer FIRST      = 0,   // the setting that it monitors
    parameter integer THRESHOLD  = -1,  // the setting that holds the falling threshold, or -1 for FALLING
    parameter real    FALLING    = 0.0,
    parameter real    HYSTERESIS = 0.1
) (
    input  wire                   clk_i,
    input  wire                   changed_i,
    input  wire [64*SETTINGS-1:0] settings_i,
    output reg                    ok_o = 1'b0
);
  localparam integer WORD = THRESHOLD < 0 ? 0 : THRESHOLD;

  reg ok = 1'b0;

  always @(posedge clk_i) begin
    if (changed_i) begin
      ok = `TWIN_SETTING(FIRST) >= (THRESHOLD < 0 ? FALLING : `TWIN_SETTING(WORD)) + (ok ? 0.0 : HYSTERESIS);
      ok_o <= ok;
    end
  end
endmodule
