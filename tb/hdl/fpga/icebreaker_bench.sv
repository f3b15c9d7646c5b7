// The icebreaker top, or its netlist, with the flash, pull resistors and emulated lamps or inverters. With
// DEMO defined it is the bare board. The two words are laid out in paneltwin_flows.fpga.board_bench.
module icebreaker_bench (
    input  wire        clk_i,
    input  wire [63:0] drive_i,
    output wire [63:0] sense_o
);
  wire host_scl, host_sda, button, svm_ok, skewed, pulled_up;
  wire [3:0] open, arcing, shorted;
  wire [3:1] buttons;
  wire [7:0] bright;  // high for this many clocks of 240

  assign {bright, shorted, arcing, open, pulled_up, buttons, skewed, svm_ok, button, host_sda, host_scl} =
      drive_i[28:0];

  wire has_inverters, spikes, clock_stopped, clock_slow;
  wire [7:0]  decivolts;  // of the inverters' supply
  wire [11:0] stuck;      // four wires each of: OVD, regulation, window
  wire        stuck_level, has_jumpers;  // which tie the window pins high, and the others low

  assign {has_jumpers, stuck_level, stuck, decivolts, clock_slow, clock_stopped, spikes, has_inverters} =
      drive_i[54:29];

  // clk_i is also the FPGA's internal oscillator. A slow board clock has a third of its edges.
  reg [1:0] phase_q = 0;

  always @(negedge clk_i) phase_q <= phase_q == 2 ? 2'd0 : phase_q + 1'b1;

  wire board_clk = clk_i && !clock_stopped && !(clock_slow && phase_q != 0);
  wire [25:0] lamp_cycle;  // lamp 1's latest: peak volts, and RMS current in steps of 4 µA

  tri1 sda, fault_n, dac_scl, dac_sda;
  wire red_n, green_n, cs_n, sck, mosi, miso, wp_n, hold_n;
  wire [7:0] gates;
  wire [5:1] leds;

  assign sda = host_sda ? 1'bz : 1'b0;

`define BOARD_PINS \
      .clk_i(board_clk), .button_n_i(!button), .led_red_n_o(red_n), .led_green_n_o(green_n), .scl_i(host_scl), \
      .sda_io(sda), .flash_cs_n_o(cs_n), .flash_sck_o(sck), .flash_mosi_o(mosi), .flash_miso_i(miso), \
      .flash_wp_n_o(wp_n), .flash_hold_n_o(hold_n)

`ifdef DEMO
  icebreaker_demo u_fpga (`BOARD_PINS, .buttons_i(buttons), .leds_o(leds));

  assign gates      = 0;
  assign lamp_cycle = 0;
`else
  wire [3:0] ga, gb, lit, regulated, ovd;
  reg [3:0] window_q = 0, regulated_q = 0;
  reg [7:0] pwm_q = 0;

  // A floating pin takes the level of its resistor.
  for (genvar n = 0; n < 4; n++) begin : g_channel
    assign gates[n]   = ga[n] === 1'bz ? pulled_up : ga[n];
    assign gates[4+n] = gb[n] === 1'bz ? pulled_up : gb[n];

    paneltwin_lamp_emulator u_lamp (
        .clk_i, .rst_i(ga[n] === 1'bz), .gate_i(gates[n] != gates[4+n]), .open_i(open[n]), .arcing_i(arcing[n]),
        .lit_o(lit[n]), .regulated_o(regulated[n]), .overvoltage_o(ovd[n])
    );
  end

  // Skewed, the current jumps at once and the window comparator is two clocks slower than the other.
  reg [3:0] late_q = 0, later_q = 0;

  always @(posedge clk_i) begin
    pwm_q <= pwm_q == 239 ? 8'd0 : pwm_q + 1'b1;
    {later_q, late_q} <= {late_q, regulated};
    window_q    <= (skewed ? later_q : lit) & ~shorted;
    regulated_q <= regulated | shorted;
  end

  wire [3:0] real_lit, real_regulated, real_overcurrent, real_ovd;
  reg [7:0] decivolts_q = 0;

  paneltwin_lamps u_lamps (
      .clk_i, .ga_i(has_inverters ? gates[3:0] : 4'd0), .gb_i(has_inverters ? gates[7:4] : 4'd0), .lcm_lit_o(real_lit),
      .lcm_regulated_o(real_regulated), .lcm_overcurrent_o(real_overcurrent), .ovd_o(real_ovd)
  );

  reg open_q = 1'b0;

  always @(negedge clk_i) begin
    if (decivolts != decivolts_q) u_lamps.set(paneltwin_layout::SET_VINV, decivolts / 10.0);
    if (open[0] != open_q) u_lamps.set_lamp(1, open[0] ? "open" : "ok");
    u_lamps.spike_ns <= spikes ? 200 : 0;
    {decivolts_q, open_q} <= {decivolts, open[0]};
  end

  wire has_record    = has_inverters && u_lamps.u_inverters.g_lamp[0].u_inverter.logged != 0;
  wire [10:0] latest = 11'(u_lamps.u_inverters.g_lamp[0].u_inverter.logged - 1);
  wire [63:0] record = u_lamps.u_inverters.g_lamp[0].u_inverter.log[latest[10:4]][128*latest[3:0]+64+:64];

  assign lamp_cycle = has_record ? {record[32+:13], record[2+:13]} : 0;

  wire [11:0] comparators =
      has_inverters ? {real_ovd, real_regulated, real_lit & ~real_overcurrent} : {ovd, regulated_q, window_q};
  wire [11:0] wires = has_jumpers ? 12'h00F : stuck_level ? comparators | stuck : comparators & ~stuck;

  icebreaker u_fpga (
      `BOARD_PINS, .bright_i(pwm_q < bright), .fault_n_o(fault_n), .ga_o(ga), .gb_o(gb), .lcm_window_i(wires[3:0]),
      .lcm_regulated_i(wires[7:4]), .ovd_i(wires[11:8]), .svm_ok_i(svm_ok), .dac_scl_o(dac_scl), .dac_sda_o(dac_sda)
  );

  assign leds = 0;
`endif

  // The flash ignores SCK while /HOLD is low.
  w25q128jv u_flash (
      .clk_i, .protected_i(drive_i[61]), .slowest_i(drive_i[62]), .cut_i(drive_i[63]), .status_o(sense_o[63:48]),
      .cs_n_i(cs_n), .sck_i(sck && hold_n), .mosi_i(mosi), .miso_o(miso)
  );

  assign sense_o[47:0] = {lamp_cycle, 2'd0, !cs_n, leds, !green_n, !red_n, dac_sda, dac_scl, sda, fault_n, gates};
endmodule
