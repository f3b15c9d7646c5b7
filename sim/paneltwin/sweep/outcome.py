"""Runs one board of a sweep, and reduces its result to a row."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from paneltwin.measure import Reading
from paneltwin.panel import Panel
from paneltwin.results.options import Cores, RunOptions
from paneltwin.results.result import Check, Result
from paneltwin.running.play import StepPlayer
from paneltwin.running.player import play_and_close
from paneltwin.scenario.file import Scenario
from paneltwin.sweep.plan import Case, format_expectation_column
from paneltwin_tb.board.settings import Value


@dataclass(frozen=True)
class RunRecord:
    run: int
    label: str
    values: dict[str, Value]
    verdict: str  # "passed", "failed", "mismatch" with the model, or "invalid" for values that no board can have
    reason: str = ""
    margin: float | None = None  # per cent: the least of its expectations'
    missed: list[str] = field(default_factory=list)  # the columns of the expectations that it missed
    readings: dict[str, Reading] = field(default_factory=dict)  # at each expectation, and at the end

    @property
    def severity(self) -> tuple[float, ...]:
        """Highest for the worst case. A miss that has no size, such as a wrong state, outranks any that has one."""
        margin = math.inf if self.margin is None else self.margin
        size = math.inf if self.verdict != "passed" and margin >= 0 else -margin
        rank = ("invalid", "passed", "failed", "mismatch").index(self.verdict)
        return rank, size, len(self.missed), len(str(self.readings.get("hazards") or ""))


def _get_margin_key(check: Check) -> float:
    """Return the sort key of `check`. A failure without a margin sorts before every margin."""
    return check.margin if check.margin is not None else math.inf if check.passed else -math.inf


def run_board(case: Case, scenario: Scenario, directory: Path, source: str, cores: Cores) -> RunRecord:
    result = Result([], RunOptions(), scenario.board.hardware)
    player = StepPlayer(scenario)
    observers = [result.add, player.observe]
    panel = Panel(scenario, folder=directory, observers=observers, rtl=cores.rtl, plain=cores.plain)
    try:
        play_and_close(panel, player, result)
    finally:
        panel.abandon()
    result.mismatches, result.compared = panel.mismatches, panel.compared
    columns = [(format_expectation_column(number, check.name), check) for number, check in player.checks]
    readings = {column: check.reading for column, check in columns} | result.readings
    missed = [column for column, check in columns if not check.passed]

    result.checks.sort(key=_get_margin_key)  # so that the reason is the miss that the margin is about
    has_unsized_failure = len(result.failures) > len(missed) + bool(result.mismatches)  # such as a hazard
    margin = result.checks[0].margin if result.checks and not has_unsized_failure else None
    verdict = "mismatch" if result.mismatches else result.verdict
    reason = next(iter(result.failures), "").replace(f"{source}, ", "")
    return RunRecord(case.run, case.label, case.values, verdict, reason, margin, missed, readings)
