"""Aggregates a sweep's runs in bounded memory."""

import random
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from paneltwin.sweep.outcome import RunRecord
from paneltwin.sweep.plan import Plan
from paneltwin_tb.board.settings import Value

MAX_PLOTTED_RUNS = 2000  # runs
_MAX_PLOTS = 8
_DEFAULT_COLUMNS: tuple[str, ...] = ("current1", "duty1", "gm1")


@dataclass
class Tally:
    plan: Plan
    verdicts: Counter[str] = field(default_factory=Counter)
    missed: Counter[str] = field(default_factory=Counter)  # by expectation
    hazards: Counter[str] = field(default_factory=Counter)
    run_counts: Counter[tuple[str, Value]] = field(default_factory=Counter)  # by listed key and value
    pass_counts: Counter[tuple[str, Value]] = field(default_factory=Counter)
    extremes: dict[str, tuple[float, float]] = field(default_factory=dict)  # by column
    # a reservoir sample of the runs, with only the plotted readings
    plotted: list[RunRecord] = field(default_factory=list)
    worst: RunRecord | None = None

    @property
    def run_count(self) -> int:
        return self.verdicts.total()

    @property
    def pass_summary(self) -> str:
        passed, total = self.verdicts["passed"], self.run_count
        return f"{passed:,} of {total:,} boards meet the expectations ({format_percent(passed, total)})"

    @property
    def plot_columns(self) -> list[str]:
        """The requested measurements, or else those with numeric expectations, or else the first defaults."""
        plan = self.plan
        expected = [column for column, expectation in plan.expectations.items() if expectation.exactly is None]
        if plan.request.plot:
            at_step = {plan.expectations[column].name: column for column in expected}
            return [at_step.get(name, name) for name in plan.request.plot]
        return expected[:_MAX_PLOTS] or [name for name in _DEFAULT_COLUMNS if name in plan.measurement_types][:2]

    def add_outcomes(self, outcomes: Iterable[RunRecord]) -> None:
        rng, columns = random.Random(0), self.plot_columns
        for outcome in outcomes:
            self.verdicts[outcome.verdict] += 1
            self.missed.update(outcome.missed)
            if isinstance(hazards := outcome.readings.get("hazards"), list | tuple):
                self.hazards.update(hazards)
            listed = [(key, outcome.values[key]) for key in self.plan.vary]
            self.run_counts.update(listed)
            self.pass_counts.update(listed if outcome.verdict == "passed" else [])
            for column in self.plan.expectations:
                if isinstance(value := outcome.readings.get(column), int | float) and not isinstance(value, bool):
                    low, high = self.extremes.get(column, (value, value))
                    self.extremes[column] = min(low, value), max(high, value)
            if outcome.verdict != "invalid" and (self.worst is None or outcome.severity > self.worst.severity):
                self.worst = outcome
            reduced = replace(outcome, readings={name: outcome.readings.get(name) for name in columns})
            if len(self.plotted) < MAX_PLOTTED_RUNS:
                self.plotted.append(reduced)
            elif (index := rng.randrange(self.run_count)) < MAX_PLOTTED_RUNS:
                self.plotted[index] = reduced


def format_percent(part: int, total: int) -> str:
    """Format `part` / `total` as a percentage, rounded down so that 100 % means all."""
    return f"{1000 * part // max(total, 1) / 10:g} %"
