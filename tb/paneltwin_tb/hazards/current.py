"""Monitors a lit lamp's current for regulation failures.

A *reading* is the highest peak of 16 cycles once a burst has settled, or of a whole burst that is too short for that.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from paneltwin_tb.board.layout import PIN_OHMS
from paneltwin_tb.board.settings import Value, get_number, get_threshold_amps
from paneltwin_tb.hazards.kinds import HazardKind, LampFinding

SWING_RATIO = 1.3  # a ratio between two readings that a stable lamp never reaches
SWING_COUNT = 6  # alternating in direction
HIGH_CURRENT_RATIO = 1.25  # times the regulated peak
HIGH_READING_COUNT = 8  # consecutive
LOW_CURRENT_RATIO = 0.7  # times the regulated peak
LOW_READING_COUNT = 32  # consecutive, none over RISING_RATIO times the first: the regulator is saturated
RISING_RATIO = 1.02

_MIN_PEAK_AMPS = 1.5e-3  # Several cycles with a lower peak are a pause between bursts, or the start of one
_PAUSE_CYCLES = 4  # more than the controller skips consecutively
_SETTLING_CYCLES, _READING_CYCLES = 96, 16
_BIAS_TIME_CONSTANTS = 5


class CurrentMonitor:
    """Receives every cycle of one lamp in order. It reports each hazard kind once, and skips a forced channel."""

    def __init__(self, channel: int, clk_hz: int) -> None:
        self._channel, self._clk_hz = channel, clk_hz
        self._reported_kinds: set[HazardKind] = set()
        self._burst_cycles = self._idle_cycles = 0  # of this burst, and without current
        self._burst_peak = 0.0  # of this burst
        self._recent_peaks = np.zeros(_READING_CYCLES)  # the latest peaks

    def restart(self, tick: int, settings: Mapping[str, Value]) -> None:
        """Apply the new `settings` at `tick` and reset the counters, since the current may change with them."""
        site = f"ccfl{(self._channel - 1) // 4}"
        self._regulated_amps, self._overcurrent_amps = (
            get_threshold_amps(settings, site, name) for name in ("v_lrt", "v_loc")
        )
        self._is_forced = any(settings[f"{pin}{self._channel}"] != "auto" for pin in ("lcm", "ovd"))
        self._from_tick = tick + _BIAS_TIME_CONSTANTS * PIN_OHMS * get_number(settings, "c_lcm") * self._clk_hz
        self._reset_counters()

    def _reset_counters(self) -> None:
        self._high_count = self._low_count = self._swing_count = 0
        self._first_low_reading = 0.0
        self._is_rising = True
        self._extremum = self._previous_extremum = 0.0  # the extreme reading since the last swing, and before it

    def advance(self, cycles: NDArray[np.void]) -> Iterator[LampFinding]:
        """Yield the tick, the kind and the cause of each new hazard in `cycles`."""
        if self._is_forced:
            return
        cycles = cycles.compress(cycles["tick"] >= self._from_tick)
        for tick, kind, cause in self._find_hazards(cycles):
            if kind not in self._reported_kinds:
                self._reported_kinds.add(kind)
                yield tick, kind, cause

    def _find_hazards(self, cycles: NDArray[np.void]) -> Iterator[LampFinding]:
        peaks = cycles["peak_amps"] * cycles["ionized"]
        for row in np.flatnonzero(peaks > self._overcurrent_amps)[:1].tolist():
            cause = f"its current passed the overcurrent level of {self._overcurrent_amps * 1e3:.3g} mA peak"
            yield int(cycles["tick"][row]), HazardKind.LAMP_OVERCURRENT, cause
        for row, reading in self._compute_readings(peaks.astype(float)):
            self._high_count = self._high_count + 1 if reading > HIGH_CURRENT_RATIO * self._regulated_amps else 0
            self._update_low_count(reading)
            if self._high_count == HIGH_READING_COUNT or self._low_count == LOW_READING_COUNT:
                kind = HazardKind.HIGH_CURRENT if self._high_count else HazardKind.LOW_CURRENT
                levels = f"{reading * 1e3:.3g} mA peak, and is set to {self._regulated_amps * 1e3:.3g} mA"
                yield int(cycles["tick"][row]), kind, f"its current stays at {levels}"
            if self._detect_reversal(reading) and self._swing_count == SWING_COUNT:
                low, high = sorted((reading, self._previous_extremum))
                cause = f"its current hunts between {low * 1e3:.3g} and {high * 1e3:.3g} mA peak, or further"
                yield int(cycles["tick"][row]), HazardKind.HUNTING_CURRENT, cause

    def _compute_readings(self, peaks: NDArray[np.float64]) -> Iterator[tuple[int, float]]:
        if not len(peaks):
            return
        rows = np.arange(len(peaks))
        idle = rows - np.maximum.accumulate(np.where(peaks > _MIN_PEAK_AMPS, rows, -1 - self._idle_cycles))
        paused = idle >= _PAUSE_CYCLES
        recent = np.concatenate((self._recent_peaks, peaks))
        self._idle_cycles, self._recent_peaks = int(idle[-1]), recent[-_READING_CYCLES:]

        for first, end in pairwise([0, *(np.flatnonzero(np.diff(paused)) + 1).tolist(), len(peaks)]):
            if paused[first]:
                if 0 < self._burst_cycles < _SETTLING_CYCLES + _READING_CYCLES:
                    yield first, self._burst_peak
                self._burst_cycles, self._burst_peak = 0, 0.0
                continue
            counts = self._burst_cycles + 1 + rows[: end - first]
            self._burst_cycles, self._burst_peak = int(counts[-1]), max(self._burst_peak, float(peaks[first:end].max()))
            reading_rows = first + np.flatnonzero((counts > _SETTLING_CYCLES) & (counts % _READING_CYCLES == 0))
            readings = recent[reading_rows + 1 + np.arange(_READING_CYCLES)[:, np.newaxis]].max(axis=0)
            yield from zip(reading_rows.tolist(), readings.tolist(), strict=True)

    def _update_low_count(self, reading: float) -> None:
        if reading >= LOW_CURRENT_RATIO * self._regulated_amps:
            self._low_count = 0
        elif not self._low_count or reading > RISING_RATIO * self._first_low_reading:
            self._low_count, self._first_low_reading = 1, reading
        else:
            self._low_count += 1

    def _detect_reversal(self, reading: float) -> bool:
        low, high = sorted((reading, self._extremum))
        if (reading > self._extremum) == self._is_rising:
            self._extremum = reading
        elif high > SWING_RATIO * low:
            self._is_rising, self._extremum, self._previous_extremum = not self._is_rising, reading, self._extremum
            self._swing_count += 1
            return True
        return False
