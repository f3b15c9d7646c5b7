# make [SIM=icarus|verilator] [WAVES=1] [COCOTB_TEST_FILTER=regex]
# ../bench.mk has the sources and the other options.

TOPLEVEL_LANG = verilog
COCOTB_TOPLEVEL = paneltwin_stagger

include ../bench.mk
