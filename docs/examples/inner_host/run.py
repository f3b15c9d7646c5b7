"""Run the same bench with cocotb's Python runner: `python run.py icarus` or `python run.py verilator`."""

import sys

from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from paneltwin_tb import config

simulator = sys.argv[1]
arguments = config.build_arguments(simulator, ["panel_bench.v", "panel_top.v", "startup_host.v"])
runner = get_runner(simulator)
runner.build(hdl_toplevel="panel_bench", **arguments)
test_count, failure_count = get_results(runner.test("test_panel", "panel_bench", **config.run_arguments(simulator)))
sys.exit(failure_count > 0 or test_count == 0)
