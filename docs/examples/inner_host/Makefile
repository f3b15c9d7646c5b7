VERILOG_SOURCES     = panel_bench.v panel_top.v startup_host.v
COCOTB_TOPLEVEL     = panel_bench
COCOTB_TEST_MODULES = test_panel
include $(shell paneltwin config --makefile)
