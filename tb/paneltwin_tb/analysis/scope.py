"""Oscilloscope-style measurements on a controller's pins, independent of the reference model."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paneltwin_models.pins import CcflPin
from paneltwin_models.pulses import find_burst_starts
from paneltwin_tb.analysis.history import History
from paneltwin_tb.board.layout import Line
from paneltwin_tb.decoder.gates import GateMonitor
from paneltwin_tb.scoreboard.gate_safety import GateSafety

Times = NDArray[np.float64]


class Scope:
    """Measures the pins from the time `start` on. Times are in seconds, and lamp cycles are indexed from 0.

    `history` is called for each measurement, so that it can synchronize the history with the simulation first.
    """

    def __init__(self, history: Callable[[], History], controller: int = 0, start: float = 0.0) -> None:
        self._history = history
        self.controller = controller
        self.start = start
        self.lamps = range(4 * controller + 1, 4 * controller + 5)

    @cached_property
    def tick(self) -> float:
        return 1 / self._history().clk_hz

    # Pins

    def edges(self, pin: CcflPin | Line, level: int = 1, since: float = 0, channel: int = 1) -> Times:
        """Return the times at which `pin` changed to `level`."""
        since = max(since, self.start)
        return self._history().edges(pin, level, controller=self.controller, channel=channel, since=since)

    def level(self, pin: int) -> int:
        return self._history().latest("CCFL", self.controller) >> pin & 1

    def frequency(self, pin: CcflPin, since: float = 0) -> float:
        rises = self.edges(pin, since=since)
        return float((len(rises) - 1) / (rises[-1] - rises[0]))

    @property
    def faults(self) -> Times:
        """The times at which FAULT was asserted."""
        return self.edges(CcflPin.FAULT_N, 0)

    # Lamp cycles and states

    @property
    def cycle_starts(self) -> Times:
        return self.edges(CcflPin.LSYNC_OUT)

    def cycle(self, times: ArrayLike) -> Any:
        """Return the index of the lamp cycle that contains each of `times`, as a scalar or an array."""
        return np.searchsorted(self.cycle_starts, np.add(times, self.tick / 2)) - 1

    @property
    def states(self) -> list[str]:
        """Each channel's current state, such as "RUN"."""
        history = self._history()
        return [history.state(lamp).name for lamp in self.lamps]

    def get_entry_cycles(self, lamp: int, state: str) -> list[int]:
        """Return the indexes of the cycles in which the channel of `lamp` entered `state`."""
        changes = self._history().states(lamp)
        times = [time for time, new_state in changes if new_state.name == state and time >= self.start]
        return list(self.cycle(times).tolist())

    # Gate pulses

    def pulses(self, lamp: int, since: float = 0, gate: str = "A") -> NDArray[np.void]:
        """Return the `start` and `width` of each completed pulse of `lamp` on `gate`."""
        return self._history().pulses(lamp, gate, max(since, self.start))

    def get_last_driven_cycle(self, lamp: int) -> int:
        return int(self.cycle(self.pulses(lamp)["start"][-1]))

    def get_last_gate_edge(self, lamp: int) -> float:
        both_gates = np.concatenate([self.pulses(lamp, gate=gate) for gate in "AB"])
        return float((both_gates["start"] + both_gates["width"]).max())

    def widths(self, lamp: int) -> NDArray[np.int64]:
        """Return the GA width of `lamp` in ticks for each complete cycle, or 0 for a cycle without a pulse."""
        pulses = self.pulses(lamp)
        widths = np.zeros(len(self.cycle_starts), np.int64)
        widths[self.cycle(pulses["start"])] = np.rint(pulses["width"] / self.tick)
        return widths[:-2]

    def bursts(self, lamp: int, since: float = 0) -> list[tuple[int, int]]:
        """Return the first cycle and the length of each contiguous run of GA pulses. The last may be incomplete."""
        cycles = self.cycle(self.pulses(lamp)["start"])
        runs = np.split(cycles, find_burst_starts(cycles, 1))
        return [(int(run[0]), len(run)) for run in runs if len(run) and run[0] >= self.cycle(since)]

    def phases(self, since: float = 0) -> list[Times]:
        """Return the phase of each GA turn-on, in degrees of its cycle, as one array per channel."""
        cycle_starts = self.cycle_starts
        starts = [self.pulses(lamp, since)["start"] for lamp in self.lamps]
        cycle_indexes = np.arange(len(cycle_starts))
        cycle_positions = [
            np.interp(times[times < cycle_starts[-1]], cycle_starts, cycle_indexes) + 0.05 for times in starts
        ]
        assert all(map(len, cycle_positions)), "a channel gave no pulse"
        return [(position % 1 - 0.05) * 360 for position in cycle_positions]

    def assert_follows_lsync(self, hertz: float, since: float) -> None:
        """Assert that each lamp cycle starts just after an LSYNC edge, and that the channels are 90° apart."""
        edges, starts = self.edges(CcflPin.LSYNC_IN), self.edges(CcflPin.LSYNC_OUT, since=since)
        assert len(starts) > 1, "there were no lamp cycles"
        np.testing.assert_allclose(np.diff(starts), 1 / hertz, rtol=0, atol=4 * self.tick)
        delays = starts - edges[np.searchsorted(edges, starts) - 1]
        np.testing.assert_allclose(delays, 4 * self.tick, rtol=0, atol=4.01 * self.tick)
        for phases, degrees in zip(self.phases(since), (0, 90, 180, 270), strict=True):
            np.testing.assert_allclose(phases, degrees, rtol=0, atol=360 * hertz * 1.5 * self.tick)

    def assert_gates_safe(self, inverted: bool = False) -> None:
        """Assert no overlap, no pulse over 44 % of its cycle, and equal GA and GB widths in each untruncated pair."""
        history = self._history()
        for lamp in self.lamps:
            both_on = self.edges(Line.BOTH_ON, channel=lamp)
            assert inverted or not len(both_on), f"lamp {lamp}: both MOSFETs on at {both_on[0]} s"
        pins, states = history.log("CCFL", self.controller), history.log("STATE", self.controller)
        until, since = round(history.end / self.tick), max(self.start, history.start + 1e-3 * bool(history.start))
        safety, gates = GateSafety(history.clk_hz), GateMonitor().advance(pins)
        for tick, channel, message in safety.advance(pins, gates, states, until):
            assert tick * self.tick < since, f"lamp {self.lamps[channel]}, {tick * self.tick} s: {message}"
