"""The pytest plugin of paneltwin's own suite: its options, and the boards that its tests power up."""

import re
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pytest

from paneltwin import Panel
from paneltwin.engines.session import Sink
from paneltwin.inputs.values import parse_quantity
from paneltwin_tb.board.layout import RTL, get_rtl_directory_error
from paneltwin_tb.coverage.code import CodeCoverage
from paneltwin_tb.runner.tools import Simulator
from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.waves.writer import WaveWriter

pytest_plugins = ["paneltwin_flows.benches", "paneltwin_flows.signoff.plugin", "paneltwin_tb.regress.plugin"]


def pytest_load_initial_conftests(early_config: pytest.Config) -> None:
    """Add the test directories to `sys.path`, so that tests can import their sibling modules.

    pytest's `pythonpath` setting would also apply in the benches, since cocotb starts pytest to rewrite assertions. The
    suite's test_i2c.py would then shadow a bench's.
    """
    sys.path[:0] = [str(early_config.rootpath / directory) for directory in ("tb/tests", "models/tests", "sim/tests")]


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--sim",
        action="append",
        choices=list(map(str, Simulator)),
        help="engine for the tests that take `sim` (default: icarus, verilator)",
    )
    parser.addoption("--rtl", help="directory with another copy of the cores")
    parser.addoption("--waves", metavar="DIR", help="output directory for a trace of every signal of each board")
    parser.addoption("--waves-from", default=0, metavar="TIME", help="where the internal signals of --waves begin")
    parser.addoption(
        "--waves-to", metavar="TIME", help="where they end; the trace is then FST, and only of that window"
    )
    parser.addoption("--coverage", action="store_true", help="measure RTL coverage on the native engine and Verilator")


def pytest_configure(config: pytest.Config) -> None:
    if config.option.rtl and (error := get_rtl_directory_error(Path(config.option.rtl))):
        raise pytest.UsageError(f"--rtl: {config.option.rtl} {error}")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "sim" in metafunc.fixturenames:
        metafunc.parametrize("sim", metafunc.config.getoption("--sim") or ["icarus", "verilator"])


def mark_signoff(*cases: object) -> list[object]:
    """Return `cases` as parameters that only the sign-off runs. A tuple holds the values of several arguments."""
    return [pytest.param(*(case if type(case) is tuple else (case,)), marks=pytest.mark.signoff) for case in cases]


def _create_traced_panel(
    stack: ExitStack, output_directory: Path, observers: Sequence[Sink] = (), **arguments: Any
) -> Panel:
    """Return a Panel that traces every signal. The trace is in `output_directory` once `stack` has closed."""
    output_directory.mkdir(parents=True, exist_ok=True)
    buffered_observations: list[Observation] = []  # observers are called before `panel.hardware` is available
    sinks: list[Sink] = [buffered_observations.append]
    end = arguments["trace_to"]
    window = (parse_quantity(arguments["trace_from"], "s"), parse_quantity(end, "s")) if end else None
    arguments["trace"] = "rtl" if window else True
    panel = Panel(**arguments, observers=[*observers, lambda observation: sinks[-1](observation)])
    waves = WaveWriter(
        output_directory, panel.hardware, arguments["folder"] / "internals.vcd", window, arguments.get("rtl", RTL)
    )
    for observation in buffered_observations:
        waves.add(observation)
    sinks.append(waves.add)
    panel.closing_observers.append(waves.buffer_changes)
    stack.callback(waves.close)
    print(f"waves: {output_directory / 'waves.gtkw'}")
    return panel


@pytest.fixture
def power_up(
    request: pytest.FixtureRequest, failure_clocks: list[Callable[[], float]]
) -> Iterator[Callable[..., Panel]]:
    """Yield a factory of Panels that keep their full history and use cocotbext-i2c under cocotb. Use each in `with`."""
    option = request.config.option
    defaults = {"history": 60, "trace_from": option.waves_from, "trace_to": option.waves_to}
    defaults |= {"rtl": Path(option.rtl).resolve()} if option.rtl else {}
    directories: list[Path] = []

    def create_panel(sim: str, **arguments: Any) -> Panel:
        arguments = defaults | {"sim": sim} | arguments
        if option.coverage and sim == "native":
            arguments["coverage"] = True
        if option.waves or option.coverage:
            directories.append(
                arguments.setdefault("folder", Path(directory_stack.enter_context(tempfile.TemporaryDirectory())))
            )
        name = re.sub(r"[^\w.-]+", "_", f"{request.node.name} {len(directories)}")
        panel = (
            _create_traced_panel(panel_stack, Path(option.waves, name), **arguments)
            if option.waves
            else Panel(**arguments)
        )
        panel_stack.callback(panel.abandon)
        failure_clocks.append(lambda: panel.mismatches[0].time if panel.mismatches else panel.now)
        panel.bus_timing = None
        return panel

    with ExitStack() as directory_stack:
        with ExitStack() as panel_stack:
            yield create_panel
        if files := [file for directory in directories for file in directory.glob("coverage.dat")]:
            request.node.user_properties.append(("rtl", CodeCoverage.read(files).pack()))
