"""Finds violations of the datasheets' fast-mode I²C timing in a recording."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from paneltwin.captures.events import Event, classify_edges
from paneltwin.captures.recording import Edges
from paneltwin.inputs.values import format_quantity

# Minimum intervals in seconds. The fSCL entry is the period of 400 kHz.
_MIN_INTERVALS = {
    "fSCL": 2.5e-6,
    "tLOW": 1.3e-6,
    "tHIGH": 0.6e-6,
    "tHD;STA": 0.6e-6,
    "tSU;STA": 0.6e-6,
    "tSU;STO": 0.6e-6,
    "tBUF": 1.3e-6,
    "tSU;DAT": 100e-9,
}
_ROUNDING_TOLERANCE = 1e-12  # s
_NEVER = -math.inf


@dataclass(frozen=True)
class TimingFault:
    """All violations of one limit. `worst` and `limit` are in `unit`: hertz for fSCL, otherwise seconds."""

    kind: str
    first_time: float
    worst: float
    limit: float
    count: int
    unit: str = "s"

    def __str__(self) -> str:
        return (
            f"{self.kind} reached {format_quantity(self.worst, self.unit)}, past its limit of "
            f"{format_quantity(self.limit, self.unit)}: "
            f"{'once,' if self.count == 1 else f'{self.count} times, first'} at {format_quantity(self.first_time, 's')}"
        )


def _measure_intervals(edges: Iterable[Edges]) -> Iterator[tuple[str, float, float]]:
    """Yield (kind, end time, duration) for each constrained interval in `edges`, from the first START."""
    rise = fall = data = start = stop = _NEVER
    busy = False
    for chunk in classify_edges(edges):
        columns = chunk.kind.tolist(), chunk.edges.time.tolist(), chunk.sda_changed.tolist()
        for kind, time, sda_changed in zip(*columns, strict=True):
            if kind == Event.START:
                yield ("tSU;STA", time, time - rise) if busy else ("tBUF", time, time - stop)
                busy, start = True, time
            elif not busy:
                continue
            elif kind == Event.STOP:
                yield "tSU;STO", time, time - rise
                busy, stop, rise = False, time, _NEVER
            elif kind == Event.RISE:
                yield "tLOW", time, time - fall
                yield "fSCL", time, time - rise
                yield "tSU;DAT", time, 0.0 if sda_changed else time - data
                rise, data = time, _NEVER
            elif kind == Event.FALL:
                yield ("tHD;STA", time, time - start) if start > rise else ("tHIGH", time, time - rise)
                fall, data = time, time if sda_changed else _NEVER
            elif kind == Event.DATA:
                data = time


def timing_faults(edges: Iterable[Edges], resolution: float | None) -> tuple[TimingFault, ...]:
    """Return the limits that `edges` definitely violates, ordered by first violation.

    Sampling can shorten an interval by up to `resolution`, so only an interval that is short by more than that counts.
    """
    if resolution is None:
        return ()
    tolerance = max(resolution - _ROUNDING_TOLERANCE, _ROUNDING_TOLERANCE)
    thresholds = {kind: limit - tolerance for kind, limit in _MIN_INTERVALS.items()}
    violations: dict[str, tuple[float, float, int]] = {}
    for kind, time, duration in _measure_intervals(edges):
        if duration < thresholds[kind]:
            first, worst, count = violations.get(kind, (time, duration, 0))
            violations[kind] = first, min(worst, duration), count + 1
    return tuple(
        TimingFault(kind, first, 1 / worst, 400e3, count, "Hz")
        if kind == "fSCL"
        else TimingFault(kind, first, worst, _MIN_INTERVALS[kind], count)
        for kind, (first, worst, count) in violations.items()
    )
