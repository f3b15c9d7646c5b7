"""A minimal user bench: top.sv, test_top.py and the Makefile that the manual shows."""

from pathlib import Path

import pytest

from paneltwin_tb.board.layout import RTL
from user import run_shell

MAKEFILE = """VERILOG_SOURCES = top.sv
COCOTB_TOPLEVEL = top
COCOTB_TEST_MODULES = test_top
include $(shell paneltwin config --makefile)
"""
#: Each Verilator build compiles C++, so a case that is mostly independent of the simulator leaves it to the sign-off.
SIMULATORS = ["icarus", pytest.param("verilator", marks=pytest.mark.signoff)]


def create_bench(directory, top, tests, makefile=MAKEFILE):
    directory.mkdir(parents=True, exist_ok=True)
    for name, text in ("Makefile", makefile), ("top.sv", top), ("test_top.py", tests):
        (directory / name).write_text(text)
    return directory


def run_make(bench, arguments="", **variables):
    return run_shell(bench, f"make {arguments}", activated=True, **variables)


def edit_rtl(directory, file, old, new):
    """Replace `old` by `new` in `directory`'s copy of rtl/`file`, creating it if missing. Return `directory`."""
    path = directory / Path(file).name
    text = (path if path.exists() else RTL / file).read_text("utf-8")
    assert old in text
    directory.mkdir(exist_ok=True)
    path.write_text(text.replace(old, new), "utf-8")
    return directory
