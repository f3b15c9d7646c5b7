# Runs a cocotb bench that has paneltwin's chips in it. Include it in place of cocotb's Makefile.sim, which it includes.
# It adds paneltwin's modules and flags to cocotb's commands, rebuilds on every run, and checks the results.
#
#   SIM=icarus|verilator          WAVES=1 [WAVES_FROM=2ms] [WAVES_TO=4ms]   leaves waves.fst and waves.gtkw
#   COCOTB_TEST_FILTER=regex      RTL=directory                             your changed files of the RTL
#   COCOTB_RANDOM_SEED=number     FORCE='module.signal …'                   more that Verilator lets a test force
#   PUBLIC_CORES=1                lets a test on Verilator access the inside of the chips, which is slower
#   PARAMETERS = NAME …           lets NAME=value set that parameter of the top

SIM ?= icarus
SIM_BUILD ?= sim_build
COCOTB_RESULTS_FILE ?= results.xml
PANELTWIN_PYTHON ?= python3
PANELTWIN := "$(PANELTWIN_PYTHON)" -P -m paneltwin_tb.runner.make

# Inputs of variables.py. The values are expanded when a recipe runs, so they may be set after the include.
PANELTWIN_GIVEN := $(foreach name,$(.VARIABLES),$(if $(filter command,$(origin $(name))),$(name)))
$(foreach name,$(PANELTWIN_GIVEN),$(eval export PANELTWIN_GIVEN_$(name) := $$(value $(name))))
$(foreach name,RTL FORCE PUBLIC_CORES COMPILE_ARGS EXTRA_ARGS SIM_ARGS COCOTB_PLUSARGS COCOTB_TEST_MODULES $(PARAMETERS),$(if \
  $(filter environment,$(origin $(name))),$(eval export PANELTWIN_INHERITED_$(name) := $$(value $(name)))))
$(foreach name,SIM SIM_BUILD RTL FORCE PUBLIC_CORES WAVES WAVES_FROM WAVES_TO MAKEFILE_LIST \
  COCOTB_TOPLEVEL TOPLEVEL COCOTB_TEST_MODULES MODULE COCOTB_HDL_TIMEUNIT COCOTB_HDL_TIMEPRECISION ICARUS_BIN_DIR \
  VERILATOR_BIN_DIR,$(eval export PANELTWIN_MAKE_$(name) = $$($(name))))
export PANELTWIN_MAKE_PARAMETERS = $(foreach name,$(PARAMETERS),$(name)=$($(name));;)
export COCOTB_RESULTS_FILE $(filter-out COCOTB_ENV,$(filter COCOTB_% GPI_%,$(.VARIABLES)))

# Replaces the variable $1 by $2. A later assignment in the Makefile still takes effect.
paneltwin_set = $(eval override undefine $1)$(eval $1 := $$2)
paneltwin_comma := ,
paneltwin_space := $(subst ,, )
paneltwin_unless_quoted = $(if $(filter '% "%,$(firstword $(value $1))),,$(call paneltwin_set,$1,$2))
# cocotb's recipes append to COMPILE_ARGS, which make ignores for a variable of the command line.
ifeq ($(origin COMPILE_ARGS),command line)
$(call paneltwin_set,COMPILE_ARGS,$(COMPILE_ARGS))
endif
# They give these two to the shell without quotes. A `$` in a filter from outside the Makefile is not make's.
ifneq ($(value COCOTB_TEST_FILTER),)
paneltwin_filter := $(if $(filter file,$(origin COCOTB_TEST_FILTER)),$(COCOTB_TEST_FILTER),$(value COCOTB_TEST_FILTER))
$(call paneltwin_unless_quoted,COCOTB_TEST_FILTER,'$(subst ','\'',$(paneltwin_filter))')
endif
ifneq ($(word 2,$(COCOTB_TEST_MODULES)),)
paneltwin_modules := $(strip $(subst $(paneltwin_comma), ,$(COCOTB_TEST_MODULES)))
$(call paneltwin_unless_quoted,COCOTB_TEST_MODULES,$(subst $(paneltwin_space),$(paneltwin_comma),$(paneltwin_modules)))
endif

# cocotb's Makefile would skip such a bench, and exit with 0.
paneltwin_reject_vhdl = $(if $(VHDL_SOURCES)$(filter-out verilog,$(TOPLEVEL_LANG)),\
  echo "paneltwin: Icarus and Verilator take only Verilog. Remove VHDL_SOURCES and TOPLEVEL_LANG." >&2; exit 2)

ifeq ($(MAKECMDGOALS),help)
help:
	@sed -n '/^SIM /q; s/^\# \{0,1\}//p' $(filter %paneltwin.mk,$(MAKEFILE_LIST))

else ifeq ($(MAKECMDGOALS),paneltwin-describe)
# For pytest and `paneltwin regress`, which give the same arguments to cocotb's Python runner.
.SECONDEXPANSION:
paneltwin-describe: $$(VERILOG_SOURCES) $$(CUSTOM_COMPILE_DEPS) $$(CUSTOM_SIM_DEPS)
	@$(paneltwin_reject_vhdl)
	@COCOTB_TEST_FILTER=$(COCOTB_TEST_FILTER) COCOTB_TESTCASE=$(or $(TESTCASE),$(COCOTB_TESTCASE)) $(PANELTWIN) describe \
	  $(COMPILE_ARGS) $(addprefix -I,$(VERILOG_INCLUDE_DIRS)) $(EXTRA_ARGS) $(VERILOG_SOURCES) --- $(BUILD_ARGS) \
	  --- $(SIM_CMD_PREFIX) --- $(SIM_ARGS) $(EXTRA_ARGS) --- $(or $(PLUSARGS),$(COCOTB_PLUSARGS))

else
# The words are: cocotb's Makefile.sim, libpython, cocotb's entry point, Verilator's directory and version, and the
# variables for its C++ build.
paneltwin_tools := $(shell $(PANELTWIN) locate '$(SIM)' '$(COCOTB_RESULTS_FILE)' '$(ICARUS_BIN_DIR)$(VERILATOR_BIN_DIR)')
$(if $(paneltwin_tools),,$(error the tools are not usable; see above))
override PYTHON_BIN := $(PANELTWIN_PYTHON)
LIBPYTHON_LOC ?= $(subst %20, ,$(word 2,$(paneltwin_tools)))
GPI_USERS ?= $(LIBPYTHON_LOC);$(word 3,$(paneltwin_tools))
ifeq ($(VERILATOR_BIN_DIR),)
VERILATOR_BIN_DIR := $(word 4,$(paneltwin_tools))
override VLT_VERSION := $(word 5,$(paneltwin_tools))
endif

# WAVES is hidden from cocotb's Makefile, whose trace would conflict with paneltwin's.
paneltwin_waves := $(WAVES)
$(if $(WAVES),$(call paneltwin_set,WAVES,))
include $(firstword $(paneltwin_tools))
$(if $(paneltwin_waves),$(call paneltwin_set,WAVES,$(paneltwin_waves)))

# There is no dependency tracking: the HDL is compiled on every run, and ccache keeps Verilator's objects.
.PHONY: paneltwin-start
paneltwin-start:
	@$(RM) $(COCOTB_RESULTS_FILE)
	@$(paneltwin_reject_vhdl)
$(COCOTB_RESULTS_FILE) $(SIM_BUILD)/sim.vvp $(SIM_BUILD)/Vtop.mk: paneltwin-start
$(SIM_BUILD)/sim.vvp $(SIM_BUILD)/Vtop.mk: private CMD := $(PANELTWIN) compile $(CMD)
$(SIM_BUILD)/Vtop: private MAKE += $(wordlist 6,99,$(paneltwin_tools))
$(COCOTB_RESULTS_FILE): private COCOTB_ENV += $(PANELTWIN) simulate $$PPID env
check_results = @$(PANELTWIN) check

clean::
	@$(PANELTWIN) clean
endif
