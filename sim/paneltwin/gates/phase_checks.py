"""Measures the lamp frequency and checks the channels' phases.

A strike may be boosted, and its phase is then undefined. The lamp frequency can be distinguished from a boosted one
only over the entire capture, so results are binned by cycle length until the end.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from paneltwin.gates.pulses import EDGE_TIME, Window
from paneltwin.gates.results import RuleResult, Violation
from paneltwin_tb.conform import gate_rules
from paneltwin_tb.conform.gate_rules import Flags, Floats

_BIN_RATIO = 1.01
_BINS_PER_FREQUENCY = 8  # The smallest boost is 14 %.
_MIN_CYCLE_COUNT = 8  # to establish a frequency


@dataclass
class _CycleBin:
    """Steady cycles of approximately equal length."""

    cycle_count: int = 0
    seconds: float = 0.0
    first_time: float = math.inf
    phasing: RuleResult = field(default_factory=lambda: RuleResult("", "", ""))
    #: At [m, n], the sum of unit vectors at the angle by which channel n follows channel m
    phasors: NDArray[np.complex128] = field(default_factory=lambda: np.zeros((4, 4), np.complex128))

    def merge(self, other: _CycleBin) -> None:
        self.cycle_count += other.cycle_count
        self.seconds += other.seconds
        self.first_time = min(self.first_time, other.first_time)
        self.phasing.merge(other.phasing)
        self.phasors += other.phasors


def _measure_offsets(window: Window, starts: Floats, cycles: Floats, resolution: float) -> Floats:
    """Return each channel's GA phase in degrees in the cycles at `starts`, or NaN if not steady at that length."""
    offsets = np.full((len(starts), 4), np.nan)
    for channel, train in window.trains.items():
        other_starts, other_cycles = train.starts[train.is_steady], train.intervals[train.is_steady]
        if len(other_starts):
            rows = np.minimum(np.searchsorted(other_starts, starts), len(other_starts) - 1)
            fractions: Floats = (other_starts[rows] - starts) / cycles
            has_same_length: Flags = np.abs(other_cycles[rows] - cycles) <= 2 * (resolution + EDGE_TIME)
            is_in_cycle: Flags = (fractions >= 0) & (fractions < 1)
            offsets[:, channel] = np.where(is_in_cycle & has_same_length, 360 * fractions, np.nan)
    return offsets


class PhaseChecks:
    def __init__(self) -> None:
        self._bins: defaultdict[int, _CycleBin] = defaultdict(_CycleBin)

    def check(self, window: Window) -> None:
        for channel, train in window.trains.items():
            is_due = train.is_steady & window.contains(train.starts)
            starts, cycles = train.starts[is_due], train.intervals[is_due]
            offsets = _measure_offsets(window, starts, cycles, train.resolution)
            # Each cycle is checked once, from its lowest channel.
            is_checked: Flags = np.isnan(offsets[:, :channel]).all(axis=1) & (np.isfinite(offsets).sum(axis=1) > 1)
            is_violation = np.zeros(len(starts), np.bool_)
            tolerances: Floats = 360 * (1.5 * train.resolution + 2 * EDGE_TIME) / cycles[is_checked]
            is_violation[is_checked] = ~gate_rules.is_equally_phased(offsets[is_checked], tolerances)

            keys = np.rint(np.log(cycles) / math.log(_BIN_RATIO)).astype(np.int64)
            for key in np.unique(keys).tolist():
                cycle_bin, is_member = self._bins[key], keys == key
                cycle_bin.cycle_count += int(is_member.sum())
                cycle_bin.seconds += float(cycles[is_member].sum())
                cycle_bin.first_time = min(cycle_bin.first_time, float(starts[is_member][0]))
                checked_offsets = offsets[is_member & is_checked]
                cycle_bin.phasing.checked_count += len(checked_offsets)
                cycle_bin.phasors[channel] += np.nansum(np.exp(1j * np.radians(checked_offsets)), axis=0)
                if len(rows := np.flatnonzero(is_member & is_violation)):
                    angles = (f"GA{n} at {angle:.0f}°" for n, angle in enumerate(offsets[rows[0]], 1) if angle >= 0)
                    message = f"the turn-ons are unequally spaced: {', '.join(angles)}"
                    cycle_bin.phasing.add_violation(Violation(float(starts[rows[0]]), message), len(rows))

    def _merge_bins(self) -> list[_CycleBin]:
        """Return one bin for each frequency, from the lowest."""
        merged: dict[int, _CycleBin] = {}
        for key in sorted(self._bins, reverse=True):
            first_key = next((first for first in merged if first - key <= _BINS_PER_FREQUENCY), key)
            merged.setdefault(first_key, _CycleBin()).merge(self._bins[key])
        return [cycle_bin for cycle_bin in merged.values() if cycle_bin.cycle_count >= _MIN_CYCLE_COUNT]

    def get_frequencies(self) -> list[tuple[float, float]]:
        """Return each frequency and the time of its first cycle. The lowest comes first, and is the lamp frequency."""
        return [(cycle_bin.cycle_count / cycle_bin.seconds, cycle_bin.first_time) for cycle_bin in self._merge_bins()]

    def get_result(self, may_boost: bool) -> RuleResult:
        result = RuleResult("Phasing", "cycles", "no two channels are driven at the same time")
        for cycle_bin in self._merge_bins()[: 1 if may_boost else None]:
            result.merge(cycle_bin.phasing)
        return result

    def get_phases(self) -> dict[int, float]:
        """Return each channel's mean phase at the lamp frequency, in degrees after the lowest channel that has one."""
        phasors = next(iter(self._merge_bins()), _CycleBin()).phasors
        phasors += phasors.T.conj()
        phases = {int(channel): 0.0 for channel in np.flatnonzero(phasors.any(axis=1))[:1]}
        for _ in range(3):  # Staggered channels may share cycles only with their neighbours.
            for known, other in np.argwhere(phasors).tolist():
                if known in phases:
                    phases.setdefault(other, (phases[known] + math.degrees(np.angle(phasors[known, other]))) % 360)
        return phases
