// verilator lint_off TIMESCALEMOD

// A DS3508's analog side (Table 1): from the eight codes to the volts on GM1 to GM8.
module paneltwin_resistor_strings import paneltwin_layout::*; #(
    parameter integer INDEX = 0
) (
    input wire                   clk_i,
    input wire                   changed_i,
    input wire [64*SETTINGS-1:0] settings_i,
    input wire [63:0]            tick_i,
    input wire                   ready_i,
    input wire [63:0]            codes_i
);
  reg [63:0] codes_q = 0;
  reg ready_q = 1'b0;
  integer n;
  real first, last;
  real volts[0:7];  // GM1 to GM8
  `TWIN_LOG(ANALOG_LOG_DEPTH)

  // A code's actual tap position on the string, in steps. The differential error is all between codes 127 and 128, and
  // the rest of the integral error is parabolic. Both ends are exact.
  function automatic real tap(input [7:0] code);
    real ratio, inl, dnl, bow;
    begin
      ratio = code / 255.0;
      inl   = `TWIN_SETTING(SET_INL + INDEX);
      dnl   = `TWIN_SETTING(SET_DNL + INDEX);
      bow   = (inl < 0.0 ? -inl : inl) - (dnl < 0.0 ? -dnl : dnl) / 2.0;
      bow   = bow < 0.0 ? 0.0 : inl < 0.0 ? -bow : bow;
      tap   = code + 4.0 * ratio * (1.0 - ratio) * bow + dnl * (code[7] ? 1.0 - ratio : -ratio);
    end
  endfunction

  // An output is the tap itself, so its resistance is the string's two parts in parallel: r_out at 80h, 0 at the ends.
  function automatic real loaded(input real unloaded, input [7:0] code);
    real ohms, load;
    begin
      ohms   = `TWIN_SETTING(SET_R_OUT + INDEX) * code * (255.0 - code) / (128.0 * 127.0);
      load   = `TWIN_SETTING(SET_R_LOAD + INDEX);
      loaded = load > 0.0 ? unloaded + (`TWIN_SETTING(SET_V_LOAD + INDEX) - unloaded) * ohms / (ohms + load) : unloaded;
    end
  endfunction

  wire moved = ready_i !== ready_q || (ready_i && codes_i !== codes_q);

  always @(posedge clk_i) begin
    if ((moved || changed_i) && !tick_i[63]) begin
      ready_q <= ready_i;
      codes_q <= codes_i;
      for (n = 0; n < 8; n = n + 1) begin
        first = n < 4 ? `TWIN_SETTING(SET_VHH) : `TWIN_SETTING(SET_VLL);
        last  = n < 4 ? `TWIN_SETTING(SET_VHM) : `TWIN_SETTING(SET_VLM);
        first = first + tap(codes_i[8*n+:8]) * (last - first) / 255.0 + `TWIN_SETTING(SET_V_OFFSET + INDEX);
        if (first > `TWIN_SETTING(SET_VDD)) first = `TWIN_SETTING(SET_VDD);  // no output exceeds its supply
        volts[n] = ready_i ? loaded(first, codes_i[8*n+:8]) : 0.0;
        `TWIN_RECORD(REC_VOLTS + 8 * INDEX + n, $realtobits(volts[n]))
      end
    end
  end
endmodule
