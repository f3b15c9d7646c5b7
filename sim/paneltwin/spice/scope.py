"""Adds a circuit's probed vectors to the waveforms and the report."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from paneltwin.outputs.report.envelope import Envelope
from paneltwin.outputs.report.plot import Plot, Row, Trace, get_colour
from paneltwin.spice.loop import Traces
from paneltwin_tb.waves.writer import WaveWriter

_MAX_POINTS = 4000  # per vector, for the entire run
_DETAIL_CYCLES = 3  # in the detailed plot
_PAST_SOFT_START = 24  # consecutive pulses


def _format_label(vector: str) -> str:
    """Return `vector` using only letters, digits and underscores, which are valid in a VCD and not Plotly markup."""
    name = re.sub(r"\W", "_", vector.removesuffix("#branch"), flags=re.ASCII)
    return f"i_{name}" if vector.endswith("#branch") else name


class Scope:
    def __init__(self, probes: Sequence[str], waves: WaveWriter | None) -> None:
        self._envelopes = {vector: Envelope(_MAX_POINTS) for vector in probes}
        self._signal_writers = {
            vector: waves.add_analog_signal(f"spice_{_format_label(vector)}", "SPICE") for vector in probes if waves
        }
        self._detail: Plot | None = None
        self._end = 0.0

    def add(self, traces: Traces) -> None:
        if not self._envelopes:
            return
        for vector, values in traces.waves.items():
            self._envelopes[vector].add(np.rint(traces.times * 1e9).astype(np.int64), values.copy())
            if self._signal_writers:
                self._signal_writers[vector](traces.times, values)
        self._end = float(traces.times.max(initial=self._end))
        if len(traces.pulses) > (_PAST_SOFT_START if self._detail else _DETAIL_CYCLES):
            begin, end = traces.pulses[[-1 - _DETAIL_CYCLES, -1]].tolist()
            if end - begin < 2 * _DETAIL_CYCLES * np.diff(traces.pulses).min():  # no dimming pause in between
                in_window = (traces.times >= begin) & (traces.times <= end)
                times = traces.times[in_window]
                rows = self._build_rows({name: (times, wave[in_window]) for name, wave in traces.waves.items()})
                self._detail = Plot("Circuit", "Three late lamp cycles, with every point of ngspice.", begin, end, rows)

    def build_plots(self) -> list[Plot]:
        if not self._end:
            return []
        points = {vector: envelope.get_points() for vector, envelope in self._envelopes.items()}
        rows = self._build_rows({vector: (ticks[1:] / 1e9, values[1:]) for vector, (ticks, values) in points.items()})
        caption = "The lowest and highest value of each short stretch."
        return [*filter(None, [self._detail]), Plot("Circuit over the whole run", caption, 0.0, self._end, rows)]

    @staticmethod
    def _build_rows(vectors: dict[str, tuple[NDArray[np.float64], NDArray[np.float64]]]) -> list[Row]:
        rows = []
        for number, (vector, (times, values)) in enumerate(vectors.items(), 1):
            unit, scale = ("mA", 1e3) if vector.endswith("#branch") else ("V", 1.0)
            trace = Trace(unit, get_colour(number), times, values * scale)
            rows.append(Row(f"{_format_label(vector)}<br>{unit}", [trace], 140))
        return rows
