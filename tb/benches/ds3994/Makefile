# make [SIM=icarus|verilator] [WAVES=1] [COCOTB_TEST_FILTER=regex] [COCOTB_RANDOM_SEED=number]
# Every test_*.py in this directory runs. docs/benches.md has the other options.

TOPLEVEL_LANG = verilog
COCOTB_TOPLEVEL = ds3994_bench
PARAMETERS = CLK_HZ PHASE_DEGREES WRITE_US QUIET_US TIMEOUT_SHIFT EXTRA_PROTECTION

include ../bench.mk
