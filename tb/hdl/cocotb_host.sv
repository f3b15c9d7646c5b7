// The registers that a Panel writes under cocotb, with the clock and the log file.
// Python acts while the clock is low, and the next rising edge samples what it wrote.
module cocotb_host #(
    parameter integer CLK_HZ = 12_000_000
) (
    output reg                    clk_o = 1'b0,
    output reg  [64*SETTINGS-1:0] settings_o = 0,
    output reg  [7:0]             version_o = 0,
    input  wire [63:0]            tick_i,
    // The host's side of the bus: its open-drain outputs, and the line
    output reg                    scl_o = 1'b1,
    output reg                    sda_o = 1'b1,
    input  wire                   sda_i
);
  localparam longint HALF_PERIOD_PS = 64'd500_000_000_000 / 64'(CLK_HZ);

  integer log_file;

  initial begin
    log_file = $fopen("records.bin", "wb");  // truncates the file of a killed run
    $fclose(log_file);
    log_file = $fopen("records.bin", "ab");  // Python truncates it after each read
  end

  always #(HALF_PERIOD_PS) clk_o = !clk_o;
endmodule
