"""Writes sweep.html and worst.toml."""

from collections.abc import Iterator
from pathlib import Path, PurePath

import tomlkit

from paneltwin.outputs.report.page import render_page
from paneltwin.outputs.report.tables import Table
from paneltwin.sweep.outcome import RunRecord
from paneltwin.sweep.plan import Plan
from paneltwin.sweep.plots import describe_run, format_key_value, generate_figures
from paneltwin.sweep.tally import MAX_PLOTTED_RUNS, Tally, format_percent

_MAX_ROWS = 200


def format_worst_scenario(plan: Plan, worst: RunRecord) -> str:
    title = " ".join(f"# The worst board of a sweep: {describe_run(worst, plan)}.".split())
    return f"{title}\n\n{tomlkit.dumps(plan.build_document(worst.values))}"


def _build_table(title: str, columns: list[str], rows: list[tuple[str, list[str]]]) -> Table:
    return Table(title, columns, rows[:_MAX_ROWS], len(rows[_MAX_ROWS:]))


def _build_tables(tally: Tally) -> Iterator[Table]:
    plan, valid_count = tally.plan, tally.run_count - tally.verdicts["invalid"]
    rows = []
    # transfer and register expectations appear only if missed
    for column in dict.fromkeys([*plan.expectations, *tally.missed]):
        step, _, name = column.removeprefix("step").partition(".")
        extremes = [plan.measurement_types[name].show(end) for end in tally.extremes.get(column, ())] or ["", ""]
        text = plan.expectations[column].text if column in plan.expectations else ""
        cells = [format_percent(valid_count - tally.missed[column], valid_count), step, name, text, *extremes]
        rows.append(("bad" if tally.missed[column] else "good", cells))
    yield _build_table("Expectations", ["Met", "Step", "Figure", "Expected", "Lowest", "Highest"], rows)

    if tally.verdicts["passed"] < tally.run_count:
        rows = []
        for key, value in ((key, value) for key, values in plan.vary.items() for value in dict.fromkeys(values)):
            if total := tally.run_counts[key, value]:
                passed = tally.pass_counts[key, value]
                cells = [format_percent(passed, total), key, format_key_value(key, value), f"{passed:,} of {total:,}"]
                rows.append(("good" if passed == total else "bad", cells))
        yield _build_table("By listed value", ["Passed", "Key", "Value", "Boards"], rows)

    hazards = tally.hazards.most_common()
    rows = [("warn", [format_percent(count, valid_count), kind, f"{count:,}"]) for kind, count in hazards]
    yield _build_table("Hazards", ["Share", "Kind", "Boards"], rows)


def write_sweep_page(path: Path, tally: Tally, verdict: str, notes: list[str], command: str) -> None:
    plan, worst = tally.plan, tally.worst
    sampling_note = f"The plots show {MAX_PLOTTED_RUNS:,} runs taken at random, and the worst. The tables count all."
    render_page(
        Path(__file__).with_name("page.html"),
        path,
        name=PurePath(plan.source).name,
        verdict=verdict,
        command=command,
        share=tally.pass_summary,
        notes=notes + [sampling_note] * (tally.run_count > MAX_PLOTTED_RUNS),
        tables=_build_tables(tally),
        pictures=list(generate_figures(tally)) if worst else [],
        worst=worst,
        worst_title=worst and describe_run(worst, plan),
        worst_scenario=worst and format_worst_scenario(plan, worst),
    )
