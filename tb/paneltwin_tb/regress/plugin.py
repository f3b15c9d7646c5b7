"""A pytest plugin that sets a run's seeds, splits it into shards, and writes its journal.

A test's report may have the attributes `rerun` and `design`, or `entries` if it represents several tests.
"""

import argparse
import re
import time
import uuid
from pathlib import Path
from typing import Any

import pytest

from paneltwin_tb.regress import journal

MAX_SEEDS = 100_000
_PASSED = pytest.StashKey[list[str]]()


def parse_seeds(text: str) -> list[int]:
    matches = [re.fullmatch(r"\s*([0-9]{1,10})\s*(?:[-–]\s*([0-9]{1,10})\s*)?", part) for part in text.split(",")]
    spans = [range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0) for match in matches]
    if not all(spans):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of seeds. Write it like 7, 1-200 or 3,10-12")
    if sum(map(len, spans)) > MAX_SEEDS:
        raise argparse.ArgumentTypeError(f"{text!r} has more seeds than the limit of {MAX_SEEDS:,}")
    return sorted({seed for span in spans for seed in span})


def parse_shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,4})/([0-9]{1,4})", text.strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a shard. Write I/N with I from 1 to N, such as 2/4")
    return int(match[1]), int(match[2])


def select_shard(names: list[str], shard: tuple[int, int]) -> list[str]:
    index, count = shard
    return sorted(names)[index - 1 :: count]


def get_shard_name(shard: tuple[int, int]) -> str:
    return "shard-{}-of-{}".format(*shard)


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--seeds", type=parse_seeds, help="seeds for the random tests, such as 7 or 1-200")
    parser.addoption("--shard", type=parse_shard, metavar="I/N", help="run only the Ith of N shares of the tests")
    parser.addoption("--journal", metavar="DIR", help="record results there; leave out what passed before")
    parser.addoption("--stage", default="suite", help="the name under which --journal records")
    parser.addoption("--design", default="", help="the fingerprint of the sources whose results --journal resumes")


def pytest_configure(config: pytest.Config) -> None:
    """Load the journal in the controller process only, because a worker may be on another machine."""
    option = config.option
    if hasattr(config, "workerinput"):
        config.stash[_PASSED] = config.workerinput["passed"]
    elif option.journal:
        entries = journal.read_latest_entries([Path(option.journal)], option.design)
        config.stash[_PASSED] = [
            entry.test for entry in entries if (entry.stage, entry.outcome) == (option.stage, "passed")
        ]
        config.pluginmanager.register(_Recorder(Path(option.journal), option.stage))


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node: Any) -> None:
    node.workerinput["passed"] = node.config.stash.get(_PASSED, [])


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    selected = set(select_shard([item.nodeid for item in items], config.option.shard or (1, 1)))
    selected -= set(config.stash.get(_PASSED, []))
    config.hook.pytest_deselected(items=[item for item in items if item.nodeid not in selected])
    items[:] = [item for item in items if item.nodeid in selected]


class _Recorder:
    def __init__(self, directory: Path, stage: str) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self._path = directory / journal.PATTERN.replace("*", f"{stage}-{uuid.uuid4().hex[:8]}")
        self._stage = stage
        self._phases: dict[str, list[Any]] = {}

    @pytest.hookimpl(trylast=True)
    def pytest_runtest_logreport(self, report: Any) -> None:
        if hasattr(report, "entries"):
            for fields in vars(report).pop("entries"):
                journal.Entry(**fields).append_to(self._path)
            return
        self._phases.setdefault(report.nodeid, []).append(report)
        if report.when != "teardown":
            return
        phases = self._phases.pop(report.nodeid)
        decisive_phase = next((phase for phase in phases if not phase.passed), report)
        crash = getattr(decisive_phase.longrepr, "reprcrash", None)
        outcome, message = decisive_phase.outcome, crash.message if crash else decisive_phase.longreprtext
        if decisive_phase.skipped and hasattr(decisive_phase, "wasxfail"):
            outcome, message = journal.XFAILED, decisive_phase.wasxfail
        journal.Entry(
            stage=self._stage,
            test=report.nodeid,
            outcome=outcome,
            seconds=round(sum(phase.duration for phase in phases), 3),
            finished=time.time(),
            design=report.design,
            rerun=report.rerun,
            message=message[:2000],
            properties=dict(report.user_properties),
        ).append_to(self._path)
