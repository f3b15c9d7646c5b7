"""Writes sweep.csv, one row per run. All of its text is program-generated, so no cell can start a formula."""

import csv
from collections.abc import Iterable
from pathlib import Path

from paneltwin.drafts import attach_filename
from paneltwin.sweep.outcome import RunRecord
from paneltwin.sweep.plan import Plan


def write_rows(path: Path, plan: Plan, outcomes: Iterable[RunRecord], *, append: bool = False) -> None:
    keys = dict.fromkeys([*plan.vary, *plan.spread_keys])
    columns = ["run", "part", *keys, "verdict", "margin", *plan.measurement_types, *plan.expectations, "reason"]
    with attach_filename(path), path.open("a" if append else "w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns, extrasaction="ignore")
        if not append:
            writer.writeheader()
        for outcome in outcomes:
            fields = {"run": outcome.run, "part": outcome.label, "verdict": outcome.verdict, "margin": outcome.margin}
            exact = {key: _format_exact(value) for key, value in outcome.values.items()}
            cells = {**exact, **outcome.readings, **fields, "reason": outcome.reason}
            writer.writerow({column: _format_cell(value) for column, value in cells.items()})


def _format_exact(value: object) -> object:
    """Return `value` at full precision, so that the row's board can be reproduced."""
    return repr(value) if isinstance(value, float) and float(f"{value:.9g}") != value else value


def _format_cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return " ".join(value)
    return f"{value:.9g}" if isinstance(value, float) else value
