// An external square-wave generator. Its phase is continuous over a change of frequency. Jitter moves each pulse by a
// random fraction of the period, and the PRNG is implemented here so that every simulator draws the same numbers.
module generator #(
    parameter integer CLK_HZ = 12_000_000,
    parameter integer FIRST  = 0
) (
    input  wire                   clk_i,
    input  wire                   changed_i,
    input  wire [64*SETTINGS-1:0] settings_i,
    output reg                    on_o = 1'b0,
    output reg                    level_o = 1'b0
);
  real rate, duty, jitter, phase, delay;
  reg [31:0] random;
  reg running = 1'b0;

  always @(posedge clk_i) begin
    if (changed_i) begin
      rate   = `TWIN_SETTING(FIRST) / CLK_HZ;
      duty   = `TWIN_SETTING(FIRST + 1) / 100.0;
      jitter = 2.0 * `TWIN_SETTING(FIRST + 2) / 100.0;
      if (jitter > 1.0 - duty) jitter = 1.0 - duty;
      if (!running) begin
        phase    = rate / 2.0;
        random = settings_i[64*SET_SEED+:32] + FIRST;
      end
      if (!running || delay > jitter) delay = 0.0;
      running = rate > 0.0;
      on_o <= running;
      if (!running) level_o <= 1'b0;
    end
    if (running) begin
      level_o <= phase >= delay && phase < delay + duty;
      phase = phase + rate;
      if (phase >= 1.0) begin
        phase    = phase - 1.0;
        random = random * 32'd1664525 + 32'd1013904223;
        delay    = jitter * random[31:16] / 65536.0;
      end
    end
  end
endmodule
