# make [SIM=icarus|verilator] [WAVES=1] [COCOTB_TEST_FILTER=regex]
# docs/benches.md has the other options.

TOPLEVEL_LANG = verilog
COCOTB_TOPLEVEL = assorted_chips

include ../bench.mk
