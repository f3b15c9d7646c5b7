# make [SIM=icarus|verilator] [WAVES=1] [COCOTB_TEST_FILTER=regex]
# Every test_*.py in this directory runs. docs/benches.md has the other options.

TOPLEVEL_LANG = verilog
COCOTB_TOPLEVEL = my_panel

include ../bench.mk
