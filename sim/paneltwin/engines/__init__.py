"""The three simulation engines: cocotb on Verilator, cocotb on Icarus, and a Verilated library."""
