"""Lets FuseSoC use the tools from pip: `EDALIZE_LAUNCHER="python -m paneltwin_flows.fpga.launcher" fusesoc run ...`"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from cocotb_tools import config
from cocotb_tools.check_results import get_results

from paneltwin_flows.fpga import flow
from paneltwin_flows.fpga.edalize_script import translate_arguments
from paneltwin_tb.runner import tools

_YOWASP_TOOLS = ("yosys", "nextpnr-ice40", "nextpnr-ecp5", "icepack", "ecppack")


def _run_cocotb(command: list[str]) -> int:
    """Run `command` and return its status. Edalize neither sets cocotb 2.1's GPI_USERS nor checks results.xml."""
    results = Path("results.xml")
    results.unlink(missing_ok=True)
    gpi_env = {"GPI_USERS": f"{tools.require_libpython()};{config.pygpi_entry_point()}"}
    status = subprocess.run(command, env=gpi_env | dict(os.environ)).returncode
    return status or int(not results.exists() or get_results(results)[1] > 0)


def main(command: list[str]) -> int:
    if not command:
        print(__doc__, file=sys.stderr)
        return 2
    tool, *arguments = command
    env = None
    try:
        if tool == "vvp" and "COCOTB_TEST_MODULES" in os.environ:
            return _run_cocotb(command)
        if tool == "verilator":
            tool, env = tools.find_verilator().program, tools.find_verilator().env
        elif tool in _YOWASP_TOOLS and not shutil.which(tool):
            arguments = translate_arguments(arguments) if tool == "yosys" else arguments
            tool = flow.prepare_tool(tool)
        return subprocess.run([tool, *arguments], env=env).returncode
    except (tools.ToolError, OSError) as error:
        print(error, file=sys.stderr)
        return 2


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
