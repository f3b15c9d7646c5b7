// A DS3508 with its resistor strings. The write time is shortened to limit the run time on Icarus.
module ds3508_bench #(
    parameter integer CLK_HZ   = 12_000_000,
    parameter integer WRITE_US = 200  // the real chip takes 20,000
);
  reg clk_i = 1'b0;
  always #(64'd500_000_000_000 / 64'(CLK_HZ)) clk_i = !clk_i;  // picoseconds

  // Inputs driven by the tests
  reg host_scl = 1'b1, host_sda = 1'b1;

  // The chip's pins
  wire scl, sda, sda_pull;
  real gm1, gm2, gm3, gm4, gm5, gm6, gm7, gm8;  // volts

  assign scl = host_scl;
  assign sda = host_sda && !sda_pull;

  paneltwin_gamma_socket #(.CLK_HZ(CLK_HZ), .WRITE_US(WRITE_US)) u_gamma0 (
      .clk_i, .scl_i(scl), .sda_i(sda), .sda_pull_o(sda_pull)
  );

  always @(negedge clk_i) begin
    gm1 = u_gamma0.u_strings.volts[0];
    gm2 = u_gamma0.u_strings.volts[1];
    gm3 = u_gamma0.u_strings.volts[2];
    gm4 = u_gamma0.u_strings.volts[3];
    gm5 = u_gamma0.u_strings.volts[4];
    gm6 = u_gamma0.u_strings.volts[5];
    gm7 = u_gamma0.u_strings.volts[6];
    gm8 = u_gamma0.u_strings.volts[7];
  end
endmodule
