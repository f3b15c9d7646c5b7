"""Converts a stream of gate levels into overlapping windows of pulses, so that memory use is bounded."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from paneltwin_models.pins import CcflPin, PinLog
from paneltwin_models.pulses import concatenate_pulses
from paneltwin_tb.conform.gate_rules import Flags, Floats
from paneltwin_tb.decoder.gates import OBSERVED_PULSE, GateMonitor

#: Seconds by which a gate driver may move an edge: the datasheet's maximum rise and fall time
EDGE_TIME = 100e-9
#: Seconds: a cycle at 20 kHz, with the oscillator's tolerance
MAX_CYCLE = 1.05 / 20e3

_WINDOW = 0.15  # seconds
_CONTEXT = 0.05  # seconds on each side of a window: more than the longest dimming period


@dataclass(frozen=True, eq=False)
class Train:
    """The pulses on both gates of one channel, in time order. Times are seconds."""

    starts: Floats
    widths: Floats
    gates: NDArray[np.uint8]  # 0 is GA
    resolution: float

    @cached_property
    def intervals(self) -> Floats:
        """The time from each pulse to the next on the same gate; infinite for the last."""
        intervals = np.empty(len(self.starts))
        for gate in 0, 1:
            intervals[self.gates == gate] = np.diff(self.starts[self.gates == gate], append=np.inf)
        return intervals

    @cached_property
    def is_whole_cycle(self) -> Flags:
        """True where the other gate's pulse is near the middle of the interval, so no cycle was skipped."""
        with np.errstate(invalid="ignore"):
            return np.abs(np.diff(self.starts, append=np.inf) / self.intervals - 0.5) < 0.12

    @cached_property
    def cycles(self) -> Floats:
        """Each pulse's lamp cycle length: its own interval, or else the longer of the nearest complete cycles."""
        whole = np.flatnonzero(self.is_whole_cycle & (self.intervals < 100 * MAX_CYCLE))
        if not len(whole):
            plausible = self.intervals[self.intervals < MAX_CYCLE]
            return np.full(len(self.starts), float(np.median(plausible)) if len(plausible) else MAX_CYCLE)
        indices = np.arange(len(self.starts))
        previous = whole[np.maximum(np.searchsorted(whole, indices, "right") - 1, 0)]
        following = whole[np.minimum(np.searchsorted(whole, indices), len(whole) - 1)]
        return np.maximum(self.intervals[previous], self.intervals[following])

    @cached_property
    def is_steady(self) -> Flags:
        """True for each GA whose cycle is complete and as long as the previous and next cycles."""
        intervals: Floats = np.where(self.is_whole_cycle, self.intervals, np.nan)
        padded: Floats = np.pad(intervals, 2, constant_values=np.nan)
        change: Floats = np.maximum(np.abs(padded[:-4] - intervals), np.abs(padded[4:] - intervals))
        return np.logical_and(self.gates == 0, change <= 2 * (self.resolution + EDGE_TIME))


@dataclass(frozen=True)
class Window:
    """The events to check, from `begin` to `end` seconds. `trains` also includes the surrounding pulses."""

    trains: dict[int, Train]  # by channel, from 0
    begin: float
    end: float
    known_from: float  # `trains` has no data before this time
    known_until: float

    def contains(self, times: Floats) -> Flags:
        return np.logical_and(self.begin <= times, times < self.end)


class PulseStream:
    """Input words must have a 1 for each gate that is on, and never for both gates of a channel."""

    def __init__(self, tick: float, resolution: float, start: float) -> None:
        self._tick, self._resolution, self._start = tick, resolution, start
        self._monitor = GateMonitor()
        self._pulses = [np.empty(0, OBSERVED_PULSE)]
        self._begin = start

    def advance(self, pins: PinLog) -> Iterator[Window]:
        driven = PinLog(pins.ticks, pins.words | np.uint64(1 << CcflPin.GATE_OE))
        self._pulses.append(self._monitor.advance(driven).pulses)
        now = int(pins.ticks[-1]) * self._tick
        while self._begin + _WINDOW + _CONTEXT < now:
            yield self._take_window(self._begin + _WINDOW, self._begin + _WINDOW + _CONTEXT)

    def finish(self, last_tick: int) -> Window:
        """Return the final window. A pulse in progress ends at `last_tick`."""
        self._pulses.append(self._monitor.advance(PinLog(np.array([last_tick]), np.zeros(1, np.uint64))).pulses)
        return self._take_window(np.inf, last_tick * self._tick)

    def _take_window(self, end: float, known_until: float) -> Window:
        pulses = concatenate_pulses(*self._pulses)
        starts: Floats = pulses["start"] * self._tick
        widths: Floats = pulses["width"] * self._tick
        trains = {}
        for channel in range(4):
            rows = np.flatnonzero((pulses["channel"] == channel) & (starts <= known_until))
            if len(rows):
                trains[channel] = Train(starts[rows], widths[rows], pulses["gate"][rows], self._resolution)
        window = Window(trains, self._begin, end, max(self._start, self._begin - _CONTEXT), known_until)
        self._pulses, self._begin = [pulses.compress(starts + widths >= end - _CONTEXT)], end
        return window
