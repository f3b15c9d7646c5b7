# Shared by the benches' Makefiles: the checkout's Python environment, made on first use, and the usual file names.
# The rest is what any user's bench includes, and docs/benches.md lists its variables.

ROOT := ../../..

ifndef PANELTWIN_PYTHON
PANELTWIN_PYTHON := $(abspath $(ROOT))/.venv/bin/python
NEEDS := libpython+$(if $(filter verilator,$(SIM)),ccache,iverilog)$(if $(filter 1,$(WAVES)),+gtkwave)
ifneq ($(shell MAKEFLAGS= $(MAKE) -s -C $(ROOT) bench-setup TOOLS_NEEDED='$(NEEDS)' >&2 && echo done),done)
$(error the set-up failed; see above)
endif
endif

VERILOG_SOURCES += ../bench.vlt $(wildcard *.vlt *.sv)
COCOTB_TEST_MODULES ?= $(basename $(sort $(wildcard test_*.py)))
COCOTB_HDL_TIMEUNIT := 1ps

include $(ROOT)/tb/paneltwin_tb/runner/paneltwin.mk
