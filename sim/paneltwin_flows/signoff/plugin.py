"""A pytest plugin that adds a rerun command to every failure report."""

import shlex
import sys
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

import pytest

from paneltwin_flows.benches import CocotbTest
from paneltwin_flows.signoff import stages
from paneltwin_tb.runner import tracing


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--reruns", metavar="FILE", help="add the rerun command of each failure to this file")


@pytest.fixture
def failure_clocks() -> list[Callable[[], float]]:
    """Return a list that holds, for each board of the test, a callback that returns its simulation time at failure."""
    return []


def get_rerun_command(item: pytest.Item) -> str:
    """Return the shell command that runs only `item`, with waves."""
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    clocks = (getattr(item, "funcargs", None) or {}).get("failure_clocks")
    failure_time = clocks[-1]() if clocks else None
    if isinstance(item, CocotbTest):
        parameters, failure_time = {"sim": item.simulator, "seed": item.seed}, item.failed_at
    start, end = (None, None) if failure_time is None else tracing.get_failure_window(failure_time)
    options = {
        "sim": parameters.get("sim", parameters.get("engine")),
        "seeds": parameters.get("seed"),
        "rtl": item.config.getoption("--rtl", None),
        "waves-from": start,
        "waves-to": end,
        "waves": "out/waves",
    }
    words = [sys.executable, "-m", "pytest", item.nodeid, *["-m", "signoff"] * bool(item.get_closest_marker("signoff"))]
    return shlex.join([*words, *(f"--{name}={value}" for name, value in options.items() if value is not None)])


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, Any]:
    report = yield
    report.rerun, report.design = (
        get_rerun_command(item),
        stages.get_fingerprint() if item.config.option.journal else "",
    )
    if report.failed and hasattr(report.longrepr, "addsection"):
        report.longrepr.addsection("rerun", report.rerun)
    if report.failed and item.config.option.reruns:
        with Path(item.config.option.reruns).open("a", encoding="utf-8") as file:
            file.write(f"{report.rerun}\n")
    return report
