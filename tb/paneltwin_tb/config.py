"""Configuration for user testbenches: the values of `paneltwin config`, and arguments for cocotb's Python runner."""

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from paneltwin_tb.board.layout import (
    RTL,
    get_chip_sources,
    get_lamp_sources,
    get_rtl_directory_error,
    get_socket_sources,
)
from paneltwin_tb.runner import tools
from paneltwin_tb.runner.cache import get_or_build
from paneltwin_tb.runner.tools import Simulator, ToolError

_MAKEFILE = Path(__file__).with_name("runner") / "paneltwin.mk"


def get_sources(rtl: str | os.PathLike[str] = RTL) -> list[Path]:
    """Return the sources of the chips, `paneltwin_lamps` and the sockets, in compilation order.

    Files in the directory `rtl` override the built-in RTL.
    """
    if error := get_rtl_directory_error(Path(rtl)):
        raise ToolError(f"{rtl} {error}.")
    return [*get_lamp_sources(), *get_chip_sources(Path(rtl).resolve()), *get_socket_sources()]


def get_makefile() -> Path:
    """Return the makefile to include: a cached copy that pins `sys.executable`, which need not be on PATH."""
    text = b"PANELTWIN_PYTHON := %b\n%b" % (os.fsencode(sys.executable), _MAKEFILE.read_bytes())

    def write_makefile(directory: Path) -> Path:
        (directory / "paneltwin.mk").write_bytes(text)
        return directory / "paneltwin.mk"

    return get_or_build("paneltwin.mk", [os.fsdecode(text)], write_makefile)


def build_arguments(
    simulator: str,
    own_sources: Iterable[str | os.PathLike[str]],
    rtl: str | os.PathLike[str] = RTL,
    public_cores: bool = False,
) -> dict[str, Any]:
    """Return keyword arguments for the `build` method of cocotb's runner. Call it before `get_runner`.

    It also sets the environment variables through which that runner finds the tools and starts the supervisor.
    """
    from paneltwin_tb.runner import cocotb_runner, flags, run_options

    get_sources(rtl)  # validates `rtl`
    options = flags.BuildOptions(Simulator(simulator), rtl=Path(rtl).resolve(), public_cores=public_cores)
    os.environ.update(cocotb_runner.get_tool_environment(options.simulator, os.environ["PATH"]))
    if run_options.SUPERVISOR not in (prefix := os.environ.get("SIM_CMD_PREFIX", "")):
        os.environ["SIM_CMD_PREFIX"] = f"{run_options.SUPERVISOR} {prefix}"
    directory = Path(tempfile.mkdtemp(prefix="paneltwin-"))
    atexit.register(shutil.rmtree, directory, ignore_errors=True)
    user_sources = [str(Path(source).resolve()) for source in own_sources]
    arguments = flags.add_bench_flags(options, user_sources, directory, Path.cwd())
    return {
        "sources": [Path(argument) for argument in arguments if argument in user_sources],
        "build_args": [argument for argument in arguments if argument not in user_sources],
        "timescale": ("1ns", "1ps"),
        "always": True,
    }


def run_arguments(simulator: str, seed: int = 1) -> dict[str, Any]:
    """Return keyword arguments for the runner's `test`. On Verilator, `seed` randomizes initial register values."""
    is_verilator = Simulator(simulator) is Simulator.VERILATOR
    plusargs = [f"+verilator+seed+{tools.get_verilator_seed(seed)}"] if is_verilator else []
    return {"hdl_toplevel_lang": "verilog", "plusargs": plusargs}
