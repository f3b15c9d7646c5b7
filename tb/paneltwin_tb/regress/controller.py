"""Runs the simulations of `regress` on pytest-xdist, and shows their progress."""

import json
import os
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pytest
from tqdm import tqdm

from paneltwin_tb.regress import plugin, worker, worker_plugin
from paneltwin_tb.regress.plan import PlannedBench
from paneltwin_tb.runner.tools import ToolError

_MAX_PRINTED_FAILURES = 20


class _Progress:
    def __init__(self, bar: tqdm[Any]) -> None:
        self._bar = bar
        self._counts = {"passed": 0, "failed": 0, "skipped": 0}

    def pytest_runtest_logreport(self, report: Any) -> None:
        for entry in getattr(report, "entries", ()):
            self._counts[entry["outcome"]] += 1
            if entry["outcome"] == "failed" and self._counts["failed"] <= _MAX_PRINTED_FAILURES:
                self._bar.write(f"FAILED {entry['test']}: {entry['message']}")
        if report.failed:  # The simulation could not be run, or its worker has crashed.
            self._bar.write(f"{report.nodeid} could not be run:\n{report.longreprtext[-2000:]}", sys.stderr)
        if report.when == "call":
            self._bar.set_postfix(self._counts, refresh=False)
            self._bar.update()

    def pytest_internalerror(self, excrepr: object) -> None:
        self._bar.write(str(excrepr), sys.stderr)

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            self._bar.write(report.longreprtext, sys.stderr)


def run_simulations(
    benches: Sequence[PlannedBench],
    seeds: str,
    shard: tuple[int, int],
    simulation_count: int,
    design: str,
    journal_directory: Path,
    stall_timeout: float,
    worker_options: Sequence[str],
) -> None:
    """Run the simulations of `shard`, and journal their results. `worker_options` are passed to pytest-xdist."""
    arguments = [
        "-c", os.devnull, "--rootdir", str(Path(__file__).parent), "--noconftest", "--disable-plugin-autoload",
        "-p", "no:terminal", "-p", "no:cacheprovider", "--assert=plain", "--capture=no", "--import-mode=importlib",
        "-p", "xdist.plugin", "-p", plugin.__name__, "-p", worker_plugin.__name__, "--pyargs", worker.__name__,
        f"--benches={json.dumps([asdict(bench) for bench in benches])}", f"--seeds={seeds}",
        "--shard={}/{}".format(*shard), f"--design={design}", f"--journal={journal_directory}",
        f"--stall-timeout={stall_timeout}", f"--owner-pid={os.getpid()}", "--dist=load", "--maxschedchunk=1",
        *worker_options,
    ]  # fmt: skip
    for name in "PYTEST_ADDOPTS", "PYTEST_PLUGINS":
        os.environ.pop(name, None)
    with tqdm(total=simulation_count, unit="simulation", mininterval=0.2 if sys.stderr.isatty() else 10) as bar:
        status = pytest.main(arguments, [_Progress(bar)])
    if status == pytest.ExitCode.INTERRUPTED:
        raise KeyboardInterrupt
    if status == pytest.ExitCode.USAGE_ERROR:
        raise ToolError(f"pytest-xdist refused the options {' '.join(worker_options)}.")
