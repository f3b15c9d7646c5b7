`default_nettype none
// verilator lint_off TIMESCALEMOD

// An emulated panel for any bare board: four emulated lamps, three buttons and five LEDs.
module paneltwin_demo_panel #(
    parameter integer CLK_HZ = 12_000_000
) (
    input  wire        clk_i,
    input  wire        on_i,           // low resets the lamps
    input  wire [3:1]  buttons_i,      // open lamp 1; make lamp 2 arc; step BRIGHT
    output wire [5:1]  leds_o,         // the four lamps, and GM1's code as brightness
    // The controller
    input  wire [3:0]  ga_i,
    input  wire [3:0]  gb_i,
    output wire [3:0]  lit_o,
    output wire [3:0]  regulated_o,
    output wire [3:0]  overvoltage_o,
    output wire [11:0] bright_mv_o,
    // The DS3508
    input  wire        gamma_ready_i,
    input  wire [7:0]  gm1_i
);
  localparam integer BITS = $clog2(CLK_HZ / 100);

  wire       rst, on;
  wire [3:1] pressed;

  paneltwin_power_on_reset u_reset (.clk_i(clk_i), .rst_o(rst));

  paneltwin_synchronizer               u_on_sync      (.clk_i(clk_i), .async_i(on_i),      .sync_o(on));
  paneltwin_synchronizer #(.WIDTH(3))  u_buttons_sync (.clk_i(clk_i), .async_i(buttons_i), .sync_o(pressed));

  reg [BITS-1:0] clocks_q;
  reg [1:0]      level_q;
  reg            held_q;

  always @(posedge clk_i)
    if (rst) clocks_q <= 0;
    else clocks_q <= clocks_q + 1'b1;

  // Sampling only every 10 to 20 ms debounces the button.
  always @(posedge clk_i)
    if (rst) begin
      held_q  <= 1'b0;
      level_q <= 2'd2;
    end else if (&clocks_q) begin
      held_q <= pressed[3];
      if (pressed[3] && !held_q) level_q <= level_q + 1'b1;
    end

  assign bright_mv_o = 12'd512 * ({10'd0, level_q} + 12'd1);

  genvar n;
  generate
    for (n = 0; n < 4; n = n + 1) begin : g_lamp
      // The pins differ only while one is on, regardless of IGO.
      paneltwin_lamp_emulator #(.CLK_HZ(CLK_HZ)) u_lamp (
          .clk_i        (clk_i),
          .rst_i        (rst || !on),
          .gate_i       (ga_i[n] != gb_i[n]),
          .open_i       (n == 0 && pressed[1]),
          .arcing_i     (n == 1 && pressed[2]),
          .lit_o        (lit_o[n]),
          .regulated_o  (regulated_o[n]),
          .overvoltage_o(overvoltage_o[n])
      );
    end
  endgenerate

  assign leds_o[4:1] = lit_o;
  assign leds_o[5]   = gamma_ready_i && clocks_q[7:0] < gm1_i;
endmodule

`default_nettype wire
