"""Builds a sweep's plots as Plotly JSON."""

import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from paneltwin.inputs.values import format_quantity
from paneltwin.outputs.report.figures import Json, build_chart
from paneltwin.outputs.report.plot import ALARM_COLOUR, NEUTRAL_COLOUR, get_colour
from paneltwin.sweep.outcome import RunRecord
from paneltwin.sweep.plan import Plan, get_key_unit
from paneltwin.sweep.tally import Tally
from paneltwin_tb.board.settings import Value

_PASSED_COLOUR = get_colour(4)
_LINE_COLOURS = (2, 1, 3, 5, 6, 7, 8)  # excludes the colour of `_PASSED_COLOUR`
_MAX_BARS = 8
_HOVER_TEMPLATE = "%{text}<br>%{y}<extra></extra>"


def format_key_value(key: str, value: Value) -> str:
    return format_quantity(value, unit) if (unit := get_key_unit(key)) and not isinstance(value, str) else str(value)


def _format_listed_values(outcome: RunRecord, keys: Iterable[str]) -> list[str]:
    return [f"{key} = {format_key_value(key, outcome.values[key])}" for key in keys]


def describe_run(outcome: RunRecord, plan: Plan) -> str:
    listed = _format_listed_values(outcome, plan.vary)
    return ", ".join([f"run {outcome.run}", *listed, *[outcome.label] * bool(plan.spread_keys)])


def _build_axis(name: str, unit: str) -> Json:
    prefixed = {"exponentformat": "SI", "minexponent": 1} if unit not in ("%", "LSB", "") else {}
    return {"title": {"text": name, "standoff": 6}, "ticksuffix": unit.replace("%", " %"), **prefixed}


def _build_limit_lines(plan: Plan, column: str, axis: str) -> list[Json]:
    """Return dashed lines at the expected limits of `column`."""
    expectation, other_axis = plan.expectations.get(column), "x" if axis == "y" else "y"
    style = {"type": "line", "line": {"color": NEUTRAL_COLOUR, "width": 1, "dash": "dash"}, f"{other_axis}ref": "paper"}
    limits = [end for end in (expectation.low, expectation.high) if math.isfinite(end)] if expectation else []
    return [style | {f"{axis}0": end, f"{axis}1": end, f"{other_axis}0": 0, f"{other_axis}1": 1} for end in limits]


def _get_reading(outcome: RunRecord, column: str) -> object:
    value = outcome.readings.get(column)
    return ", ".join(value) or "none" if isinstance(value, list | tuple) else value


def _group_by_verdict(outcomes: Sequence[RunRecord]) -> Iterator[tuple[str, str, list[RunRecord]]]:
    for name, marker_colour in (("passed", _PASSED_COLOUR), ("failed", ALARM_COLOUR)):
        if subset := [outcome for outcome in outcomes if (outcome.verdict == "passed") == (name == "passed")]:
            yield name, marker_colour, subset


def _plot_against_key(plan: Plan, outcomes: Sequence[RunRecord], key: str, column: str, unit: str) -> Json:
    """Plot `column` against `key`, one marker per board. Lines join typical boards that differ only in `key`."""
    is_categorical = not all(isinstance(value, float) for value in plan.vary[key])

    def build_points(subset: Sequence[RunRecord]) -> Json:
        values = [outcome.values[key] for outcome in subset]
        x_values = [escape(format_key_value(key, value)) if is_categorical else value for value in values]
        return {"x": x_values, "y": [_get_reading(outcome, column) for outcome in subset]}

    lines: dict[str, list[RunRecord]] = {}  # by the values of the other keys
    for outcome in sorted(outcomes, key=lambda outcome: (0 if is_categorical else outcome.values[key], outcome.run)):
        if outcome.label == "typical":
            name = ", ".join(_format_listed_values(outcome, (other for other in plan.vary if other != key)))
            lines.setdefault(escape(name) or "typical", []).append(outcome)
    data = []
    for colour, name in zip(_LINE_COLOURS, sorted(lines), strict=False):
        style = {"mode": "lines", "hoverinfo": "skip", "line": {"color": get_colour(colour), "width": 1.5}}
        data.append(build_points(lines[name]) | {"name": name} | style)
    for name, marker_colour, subset in _group_by_verdict(outcomes):
        style = {"mode": "markers", "marker": {"color": marker_colour, "size": 7, "opacity": 0.8}}
        texts = [escape(describe_run(outcome, plan)) for outcome in subset]
        data.append(build_points(subset) | {"name": name, "text": texts, "hovertemplate": _HOVER_TEMPLATE} | style)
    x_axis = _build_axis(key, "") | {"type": "category"} if is_categorical else _build_axis(key, get_key_unit(key))
    limit_lines = _build_limit_lines(plan, column, "y")
    return build_chart(data, x_axis, _build_axis("", unit), shapes=limit_lines, showlegend=True)


def _plot_histogram(plan: Plan, outcomes: Sequence[RunRecord], column: str, unit: str) -> Json:
    data = [
        {"type": "histogram", "x": [_get_reading(outcome, column) for outcome in subset], "name": name, "nbinsx": 40}
        | {"marker": {"color": marker_colour}}
        for name, marker_colour, subset in _group_by_verdict(outcomes)
    ]
    layout = {"shapes": _build_limit_lines(plan, column, "x"), "barmode": "stack", "bargap": 0.05, "showlegend": True}
    return build_chart(data, _build_axis("", unit), _build_axis("boards", ""), **layout)


def _plot_correlations(plan: Plan, outcomes: Sequence[RunRecord], column: str) -> Json | None:
    """Plot the correlation of `column` with each spread value, among boards with the same listed values."""
    correlations = {}
    for key in plan.spread_keys:
        pairs: dict[tuple[Value, ...], list[tuple[float, float]]] = {}
        for outcome in outcomes:
            x, y = outcome.values.get(key), outcome.readings.get(column)
            if isinstance(x, float) and isinstance(y, int | float):
                pairs.setdefault(tuple(outcome.values[k] for k in plan.vary if k != key), []).append((x, y))
        shifted = [np.array(group) - group[0] for group in pairs.values()]  # so that a constant is exactly zero
        table = np.concatenate([np.zeros((1, 2)), *(group - group.mean(0) for group in shifted)])
        if len(table) > 3 and table.std(0).all():
            correlations[key] = float(np.corrcoef(table.T)[0, 1])
    noise_threshold = 3 / math.sqrt(len({outcome.label for outcome in outcomes}))  # three standard errors
    significant_keys = [key for key, correlation in correlations.items() if abs(correlation) > noise_threshold]
    keys = sorted(significant_keys, key=lambda key: -abs(correlations[key]))[:_MAX_BARS]
    heights = [round(correlations[key], 3) for key in keys]
    bars = {"type": "bar", "x": keys, "y": heights, "marker": {"color": get_colour(2)}}
    return build_chart([bars], {}, _build_axis("correlation", "") | {"range": [-1, 1]}) if keys else None


def generate_figures(tally: Tally) -> Iterator[tuple[str, str, Json]]:
    """Yield the title, caption and figure of each plot."""
    plan = tally.plan
    outcomes = [outcome for outcome in tally.plotted if outcome.verdict != "invalid"]
    if tally.worst and all(outcome.run != tally.worst.run for outcome in outcomes):
        outcomes.append(tally.worst)
    for number, column in enumerate(tally.plot_columns):
        step, _, name = column.rpartition(".")
        title = f"{name} at step {step.removeprefix('step')}" if step else f"{name} at the end"
        caption = f"Expected: {plan.expectations[column].text}." if step else ""
        unit = plan.measurement_types[name].unit
        if plan.vary:
            key = max(plan.vary, key=lambda key: len(plan.vary[key]))
            yield f"{title}, against {key}", caption, _plot_against_key(plan, outcomes, key, column, unit)
        else:
            yield title, caption, _plot_histogram(plan, outcomes, column, unit)
        if number == 0 and (bars := _plot_correlations(plan, outcomes, column)):
            yield f"What moves {name}", "The values that it follows more closely than chance would explain.", bars
