"""Builds plots as Plotly JSON. Importing Plotly's Python package would take longer than a short run."""

from base64 import b64encode
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paneltwin.outputs.report.plot import ALARM_COLOUR, NEUTRAL_COLOUR, Plot, Row, Trace, get_colour

Json = dict[str, Any]

_BACKGROUND, _GRID = "#10151c", "#2a3441"
_AXIS = {"gridcolor": _GRID, "zeroline": False, "linecolor": _GRID, "tickfont": {"size": 11}}
_LEGEND = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"}
_GAP, _TOP, _BOTTOM, _LEFT = 12, 30, 46, 118  # pixels


def _encode_array(values: NDArray[np.float64], kind: str) -> Json:
    return {"dtype": kind, "bdata": b64encode(values.astype(f"<{kind}").tobytes()).decode()}


def _build_layout(height: int) -> Json:
    return {
        "height": height + _TOP + _BOTTOM,
        "margin": {"l": _LEFT, "r": 20, "t": _TOP, "b": _BOTTOM, "autoexpand": False},
        "paper_bgcolor": _BACKGROUND,
        "plot_bgcolor": _BACKGROUND,
        "font": {"color": NEUTRAL_COLOUR, "size": 12, "family": "system-ui, sans-serif"},
        "showlegend": False,
        "hovermode": "closest",
    }


def _build_trace(trace: Trace, axis: str, scale: float, row: Row, in_legend: bool) -> Json:
    value = "%{text}" if trace.texts else "%{y:.4~g}" if row.levels is None else ""
    return {
        "x": _encode_array(trace.times * scale, "f8"),
        "y": _encode_array(trace.values, "f4"),
        "yaxis": axis,
        "name": trace.name,
        "legendgroup": trace.name,
        "showlegend": in_legend,
        "text": trace.texts,
        "hovertemplate": f"%{{x:.8~g}}<br>{value}",
        "mode": "markers" if trace.dots else "lines",
        "marker": {"color": trace.colour, "size": 7 if trace.texts else 4},
        "line": {"color": trace.colour, "width": 1.3, "shape": "hv"},
    }


def _build_y_axis(row: Row) -> Json:
    if row.levels is None:
        tick_count = max(row.height // 28, 3)
        return {"rangemode": "tozero", "autorangeoptions": {"include": row.min_range}, "nticks": tick_count}
    if not row.levels:
        return {"range": [-0.1, 1.1], "fixedrange": True, "showticklabels": False, "showgrid": False}
    indices = list(range(len(row.levels)))
    return {"range": [-0.6, len(indices) - 0.4], "fixedrange": True, "tickvals": indices, "ticktext": row.levels}


def build_scope_figure(plot: Plot) -> Json:
    unit, scale = ("s", 1.0) if plot.end - plot.begin > 2 else ("ms", 1e3)
    height = sum(row.height + _GAP for row in plot.rows) - _GAP
    layout = _build_layout(height)
    data, labels, legend_names, top = [], [], set(), height
    for number, row in enumerate(plot.rows, 1):
        suffix = str(number) if number > 1 else ""
        domain = [(top - row.height) / height, top / height]
        top -= row.height + _GAP
        layout[f"yaxis{suffix}"] = _AXIS | _build_y_axis(row) | {"domain": domain}
        labels.append(
            {"text": row.label, "xref": "paper", "yref": "paper", "x": 0, "y": sum(domain) / 2, "showarrow": False}
            | {"xanchor": "left", "yanchor": "middle", "xshift": 10 - _LEFT, "align": "left"}
        )
        for trace in row.traces:
            in_legend = len({row_trace.name for row_trace in row.traces}) > 1 and trace.name not in legend_names
            in_legend &= not trace.name.startswith("GM")  # they would not fit in the legend
            legend_names.add(trace.name)
            data.append(_build_trace(trace, f"y{suffix}", scale, row, in_legend))
    layout["xaxis"] = _AXIS | {
        "range": [plot.begin * scale, plot.end * scale],
        "title": {"text": unit, "standoff": 4},
        "anchor": "free",
        "position": 0,
        "nticks": 12,
        "exponentformat": "none",
    }
    layout["annotations"] = labels
    layout["showlegend"] = any(trace["showlegend"] for trace in data)
    layout["legend"] = _LEGEND
    if plot.cursor is not None:
        line = {"color": ALARM_COLOUR, "width": 1, "dash": "dash"}
        x = plot.cursor * scale
        layout["shapes"] = [{"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": line}]
    return {"data": data, "layout": layout}


def build_chart(data: list[Json], x_axis: Json, y_axis: Json, **layout: object) -> Json:
    """Return a figure of `data` with one pair of axes."""
    axes = {"xaxis": _AXIS | x_axis, "yaxis": _AXIS | y_axis, "legend": _LEGEND}
    return {"data": data, "layout": _build_layout(240) | axes | layout}


def build_gamma_figure(volts: list[float]) -> Json:
    """Return a figure of `volts`, with one line for each DS3508's four upper outputs and one for its four lower."""
    data = [
        {
            "x": [f"GM{first + n}" for n in range(1, 5)],
            "y": volts[first : first + 4],
            "mode": "lines+markers+text",
            "texttemplate": "%{y:.3f}",
            "textposition": "top center",
            "hovertemplate": "%{x}: %{y:.4f} V<extra></extra>",
            "cliponaxis": False,
            "line": {"color": get_colour(1 + first // 4 % 2), "width": 1.5},
        }
        for first in range(0, len(volts), 4)
    ]
    return build_chart(data, {}, {"title": {"text": "V"}, "rangemode": "tozero"})
