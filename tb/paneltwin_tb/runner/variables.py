"""Reads the variables that paneltwin.mk exports, and rejects settings that would otherwise be silently ignored."""

import os
import re
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path

from paneltwin_tb.board.layout import RTL, get_rtl_directory_error
from paneltwin_tb.runner.flags import BuildOptions
from paneltwin_tb.runner.run_options import RunOptions
from paneltwin_tb.runner.tools import Simulator, ToolError

_PREFIX, _COMMAND_LINE_PREFIX = "PANELTWIN_MAKE_", "PANELTWIN_GIVEN_"
#: The variables that a misspelt one is compared with, in addition to those that paneltwin.mk exports.
_KNOWN_VARIABLES = (
    "COCOTB_RANDOM_SEED", "COCOTB_TEST_FILTER", "COCOTB_TESTCASE", "COCOTB_PLUSARGS", "COCOTB_RESULTS_FILE",
    "COCOTB_ANSI_OUTPUT", "COCOTB_ATTACH", "COCOTB_ENABLE_PROFILING", "COCOTB_LIST_TESTS", "COCOTB_LOG_LEVEL",
    "COCOTB_LOG_PREFIX", "COCOTB_MAX_FAILURES", "COCOTB_PDB_ON_EXCEPTION", "COCOTB_PREVIEW", "COCOTB_RANDOM_TEST_ORDER",
    "COCOTB_REDUCED_LOG_FMT", "COCOTB_RESOLVE_X", "COCOTB_RESULTS_ATTACHMENTS", "COCOTB_RESULTS_RELATIVE_TO",
    "COCOTB_REWRITE_ASSERTION_FILES", "COCOTB_SCHEDULER_DEBUG", "COCOTB_TRUST_INERTIAL_WRITES", "COCOTB_USER_COVERAGE",
    "GPI_DEBUG", "GPI_EXTRA", "GPI_LOG_LEVEL", "GPI_USERS", "PYGPI_USERS", "RANDOM_SEED", "TESTCASE", "PLUSARGS",
    "COMPILE_ARGS", "EXTRA_ARGS", "BUILD_ARGS", "SIM_ARGS", "SIM_CMD_PREFIX", "SIM_CMD_SUFFIX", "VERILOG_SOURCES",
    "VERILOG_INCLUDE_DIRS", "COVERAGE", "VHDL_SOURCES", "TOPLEVEL_LANG",
)  # fmt: skip
_CHIP_PARAMETERS = ("CLK_HZ", "PHASE_DEGREES", "WRITE_US", "QUIET_US", "TIMEOUT_SHIFT", "EXTRA_PROTECTION")
_SET_BY_RERUN = (
    "SIM", "COCOTB_TEST_FILTER", "COCOTB_TESTCASE", "TESTCASE", "COCOTB_RANDOM_SEED", "RANDOM_SEED", "WAVES",
    "WAVES_FROM", "WAVES_TO", "PANELTWIN_PYTHON",
)  # fmt: skip
_SECONDS_PER_UNIT = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9, "ps": 1e-12}


def parse_simulator(name: str) -> Simulator:
    if name.strip().lower() not in (Simulator.ICARUS, Simulator.VERILATOR):
        raise ToolError(f"SIM is {name!r}, and must be icarus or verilator.")
    return Simulator(name.strip().lower())


def get_bench_name(directory: Path) -> str:
    """Return a dotted name that is unique in the directory's git repository, and the same in each clone."""
    root = next((parent for parent in directory.parents if (parent / ".git").exists()), directory.parent)
    return ".".join(directory.relative_to(root).parts)


def _select_prefixed(env: Mapping[str, str], prefix: str) -> dict[str, str]:
    return {name.removeprefix(prefix): text.strip() for name, text in env.items() if name.startswith(prefix)}


class Variables:
    """The variables of the Makefile in the working directory, as exported to its recipes."""

    def __init__(self) -> None:
        self._values = _select_prefixed(os.environ, _PREFIX)
        self._command_line_values = _select_prefixed(os.environ, _COMMAND_LINE_PREFIX)  # on make's command line
        pairs = (pair.strip().partition("=") for pair in self["PARAMETERS"].split(";;")[:-1])
        self._parameters = {name: value for name, _, value in pairs}
        self.tops = (self["TOPLEVEL"] or self["COCOTB_TOPLEVEL"]).split()
        self.modules = re.findall(r"[^\s,\"'\\]+", self["MODULE"] or self["COCOTB_TEST_MODULES"])
        self.timescale = self["COCOTB_HDL_TIMEUNIT"] or "1ns", self["COCOTB_HDL_TIMEPRECISION"] or "1ps"

    def __getitem__(self, name: str) -> str:
        return self._values[name]

    def validate(self) -> None:
        self._reject_misspellings()
        if self["WAVES"] not in ("", "0", "1") or (self["WAVES_FROM"] + self["WAVES_TO"] and self["WAVES"] != "1"):
            raise ToolError("WAVES is 0 or 1, and WAVES_FROM and WAVES_TO need WAVES=1.")
        if self["PUBLIC_CORES"] not in ("", "0", "1"):
            raise ToolError(f"PUBLIC_CORES is {self['PUBLIC_CORES']!r}, and must be 0 or 1.")
        if not self.tops and (self["WAVES"] == "1" or any(self._parameters.values())):
            raise ToolError("COCOTB_TOPLEVEL is not set, and WAVES and PARAMETERS need it.")
        if self["RTL"] and (error := get_rtl_directory_error(self._rtl)):
            raise ToolError(f"RTL: {self._rtl} {error}. A relative path begins at the bench's directory.")
        self._get_window()

    @property
    def _rtl(self) -> Path:
        return Path(self["RTL"]).expanduser().resolve() if self["RTL"] else RTL

    def get_build_options(self) -> BuildOptions:
        parameters = {name: value for name, value in self._parameters.items() if value}
        top = self.tops[0] if self.tops else ""
        return BuildOptions(
            parse_simulator(self["SIM"]),
            top,
            parameters,
            self._rtl,
            self["FORCE"].split(),
            self["WAVES"] == "1",
            public_cores=self["PUBLIC_CORES"] == "1",
        )

    def get_run_options(self) -> RunOptions:
        name = f"{get_bench_name(Path.cwd())}.{parse_simulator(self['SIM'])}"
        window = self._get_window() if self["WAVES"] == "1" else ()
        return RunOptions(name, self._get_make_command(), window, str(self._rtl))

    def _get_window(self) -> tuple[float, float]:
        start, end = self._parse_seconds("WAVES_FROM", 0), self._parse_seconds("WAVES_TO", 3600)
        if start >= end:
            raise ToolError("WAVES_TO must be after WAVES_FROM.")
        return start, end

    def _parse_seconds(self, name: str, default: float) -> float:
        match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) *(\w*)", self[name] or str(default))
        if not match or match[2] not in _SECONDS_PER_UNIT:
            raise ToolError(f"{name} is {self[name]!r}, and must be a time such as 2ms.")
        return float(match[1]) * _SECONDS_PER_UNIT[match[2]]

    def _get_make_command(self) -> list[str]:
        """Return the make command line of this run, without the test, seed and waveform variables."""
        inherited = _select_prefixed(os.environ, "PANELTWIN_INHERITED_")
        assignments = [
            f"{name}={value}" for name, value in self._command_line_values.items() if name not in _SET_BY_RERUN
        ]
        environment = [f"{name}={value}" for name, value in inherited.items() if name not in self._command_line_values]
        makefile = self["MAKEFILE_LIST"].split()[0]
        return [
            *(["env", *environment] if environment else []), "make", "-C", str(Path.cwd()),
            *([] if makefile in ("Makefile", "makefile") else ["-f", makefile]), f"SIM={self['SIM']}", *assignments,
        ]  # fmt: skip

    def _reject_misspellings(self) -> None:
        """Raise ToolError for an unused command-line variable whose name is close to a known one."""
        known_names = [*self._values, *self._parameters, *_KNOWN_VARIABLES]
        makefiles = [Path(name) for name in self["MAKEFILE_LIST"].split()]
        texts = (
            path.read_text("utf-8", "replace") for path in (*makefiles, *Path.cwd().glob("*.py")) if path.is_file()
        )
        identifiers = set(re.findall(r"""(?:[("'{]|ifn?def )(\w+)(?=[)"'}:\s])""", "".join(texts)))
        for name in self._command_line_values.keys() - {*known_names, *identifiers}:
            if name in _CHIP_PARAMETERS:
                raise ToolError(f"{name} is not among this bench's PARAMETERS, so it would have no effect.")
            prefixed = [other for other in known_names if other.endswith(f"_{name.upper()}") and name != "ARGS"]
            if close_matches := prefixed or get_close_matches(name.upper(), known_names, 1, 0.75):
                raise ToolError(f"nothing reads the variable {name}. Did you mean {close_matches[0]}?")
