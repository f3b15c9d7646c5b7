// verilator lint_off TIMESCALEMOD

// The settings and the count of clocks for an analog part in a bench. Python writes `words`, and then changes `version`.
module paneltwin_settings import paneltwin_layout::*; (
    input  wire                   clk_i,
    output wire [64*SETTINGS-1:0] settings_o,
    output reg                    changed_o = 1'b1,
    output reg  [63:0]            tick_o = 64'(-LEAD_IN)
);
  reg [64*SETTINGS-1:0] words = typical(0);
  reg [7:0] version = 0, version_q = 0;

  assign settings_o = words;

  always @(posedge clk_i) begin
    tick_o    <= tick_o + 1;
    changed_o <= version != version_q;
    version_q <= version;
  end

  // Table 5's transformer and the ccfl lamp on 12 V, as CCFL_DEFAULTS in paneltwin_tb.board.settings has them
  function automatic [64*SETTINGS-1:0] typical(input unused);
    integer n;
    begin
      typical = 0;
      typical[64*SET_VCC+:64]           = $realtobits(5.0);
      typical[64*SET_VINV+:64]          = $realtobits(12.0);
      typical[64*SET_L_PRIMARY+:64]     = $realtobits(70e-6);
      typical[64*SET_R_PRIMARY+:64]     = $realtobits(0.2);
      typical[64*SET_L_SECONDARY+:64]   = $realtobits(0.5);
      typical[64*SET_R_SECONDARY+:64]   = $realtobits(500.0);
      typical[64*SET_L_LEAKAGE+:64]     = $realtobits(0.185);
      typical[64*SET_C_LAMP+:64]        = $realtobits(25e-12);
      typical[64*SET_R_LIT+:64]         = $realtobits(125e3);
      typical[64*SET_R_OPEN+:64]        = $realtobits(20e6);
      typical[64*SET_R_SENSE+:64]       = $realtobits(140.0);
      typical[64*SET_C_OVD_TOP+:64]     = $realtobits(10e-12);
      typical[64*SET_C_OVD_BOTTOM+:64]  = $realtobits(27e-9);
      typical[64*SET_V_DIODE+:64]       = $realtobits(0.7);
      typical[64*SET_V_IGNITE+:64]      = $realtobits(1550.0);
      typical[64*SET_V_IGNITE_COLD+:64] = $realtobits(2300.0);
      typical[64*SET_T_DEIONIZE+:64]    = $realtobits(0.1);
      typical[64*SET_DISCHARGE+:64]     = $realtobits(1.0);
      typical[64*SET_V_RUN+:64]         = $realtobits(800.0);
      typical[64*SET_R_SLOPE+:64]       = $realtobits(25e3);
      typical[64*SET_R_GLOW+:64]        = $realtobits(440e3);
      typical[64*SET_T_LAG+:64]         = $realtobits(30e-6);
      typical[64*SET_V_LOT+:64]         = $realtobits(0.4);
      typical[64*SET_V_LRT+:64]         = $realtobits(1.0);
      typical[64*SET_V_LOC+:64]         = $realtobits(2.0);
      typical[64*SET_V_OVDT+:64]        = $realtobits(1.0);
      for (n = 0; n < 4; n = n + 1) begin
        typical[64*(SET_LCM+n)+:64] = $realtobits(1.0 * NOT_FORCED);
        typical[64*(SET_OVD+n)+:64] = $realtobits(1.0 * NOT_FORCED);
      end
    end
  endfunction

  task automatic set(input integer index, input real value);
    begin
      words[64*index+:64] = $realtobits(value);
      version = version + 1;
    end
  endtask

  task automatic set_lamp(input integer channel, input [1:0] condition);
    begin
      words[64*SET_LAMPS+8*(channel-1)+:2] = condition;
      version = version + 1;
    end
  endtask
endmodule
