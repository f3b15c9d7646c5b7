"""The pytest module of `regress`. Each of its tests is one simulation, which reports many cocotb tests."""

import os
import re
import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest

from paneltwin_tb.coverage.code import CodeCoverage
from paneltwin_tb.regress.journal import Entry
from paneltwin_tb.regress.plan import Simulation
from paneltwin_tb.regress.worker_plugin import ENTRIES
from paneltwin_tb.runner.bench import Bench
from paneltwin_tb.runner.selection import Selection

_benches: dict[str, Bench] = {}  # by build directory


def test_simulation(simulation: Simulation, request: pytest.FixtureRequest) -> None:
    """Run `simulation`, and store the results in the report's `entries`. Fail only if it cannot be run."""
    option, planned = request.config.option, simulation.bench
    bench = _benches.setdefault(planned.build_directory, planned.create_bench())
    root = Path(option.journal)
    directory = root / re.sub(r"[^\w.=-]", "_", simulation.name)
    directory.mkdir(parents=True, exist_ok=True)
    log = directory / "simulation.log"
    options = replace(
        bench.description.run_options,
        view_directory=str(directory),
        stall_timeout=option.stall_timeout,
        owner_pid=option.owner_pid,
    )
    tests = Selection(bench.description.modules, planned.pattern, simulation.module)
    cases = bench.simulate(tests, simulation.seed, options, directory)
    has_failed = any(case.outcome == "failed" for case in cases)

    entries, counts = [], Counter[str]()
    for case in cases:
        counts[case.name] += 1
        name = case.name if counts[case.name] == 1 else f"{case.name}#{counts[case.name]}"
        is_failure = case.outcome == "failed"
        properties = {"seed": simulation.seed} | ({"functional": case.coverage} if case.coverage else {})
        entries.append(
            Entry(
                stage=simulation.name,
                test=f"{simulation.class_name}::{name}[seed={simulation.seed}]",
                outcome=case.outcome,
                seconds=case.seconds,
                finished=time.time(),
                design=option.design,
                rerun=case.rerun,
                message=case.describe_failure(),
                properties=properties,
                details=case.failure[-8000:] if is_failure else "",
                view=case.view and os.path.relpath(case.view, root),
                log=os.path.relpath(log, root) if is_failure else "",
            )
        )
    if (coverage_file := directory / "coverage.dat").exists():
        if not has_failed and (passed := [entry for entry in entries if entry.outcome == "passed"]):
            passed[0].properties["rtl"] = CodeCoverage.read([coverage_file], bench.directory).pack()
        coverage_file.unlink()
    if not has_failed:
        log.unlink()
        with suppress(OSError):
            directory.rmdir()
    request.node.stash[ENTRIES] = entries
