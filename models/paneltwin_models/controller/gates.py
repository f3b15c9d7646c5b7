"""Converts each lamp cycle's drive to gate pulses (the datasheet's Figure 2).

            │ cycle 0               │ cycle 1
    GA   ───┼─────┌────┐────────────┼─────┌────┐──
    GB   ───┼─────┊───────────┌────┐┼─────┊───────
            0     slot        + ½ period  + period

A *position* is a time in lamp cycles, from the oldest cycle start that is kept.
"""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..prediction import PULSE, STAGE_STRIKE, Action
from .config import CHANNELS, DUTY_STEPS, FULL_PERIOD
from .cycle import LATE_POSITION, NOTHING_TRIPPED, UNDRIVEN, Drive, Tripped
from .protection import ProtectionCounter

IntArray = NDArray[np.int64]
FloatArray = NDArray[np.float64]

OVERVOLTAGE_HISTORY_TICKS = 2  # retained before the oldest cycle, because slack lets a pulse start early


@dataclass(frozen=True)
class Cut:
    tick: int
    channel: int
    last_cycle: int  # the last cycle whose drive was chosen by `tick`, counted from power-up


@dataclass(frozen=True)
class Pairs:
    """GA and GB pulses, which come in pairs (GATE-2). Each array but the first has an entry for each pair."""

    cycle_starts: FloatArray  # the tick of each whole position
    position: FloatArray
    channel: IntArray
    duty: IntArray
    period: IntArray
    stage: IntArray
    cut_at: FloatArray  # a tick, or infinity
    overvoltage: Sequence[Sequence[int]] = ()  # as in `Gates`

    def compute_starts(self) -> FloatArray:
        """Return the ticks at which GA and GB turn on, pair by pair."""
        ga, gb = self.position, self.position + self.period / FULL_PERIOD / 2  # GATE-2
        positions = np.column_stack([ga, gb]).ravel()
        starts: FloatArray = np.interp(positions, np.arange(len(self.cycle_starts)), self.cycle_starts)  # TIME-19
        return starts

    def compute_widths(self) -> FloatArray:
        """Return the pulse widths in ticks, before cuts and shortening."""
        lengths, cycle = np.diff(self.cycle_starts), self.position.astype(np.int64)
        shorter = np.minimum(lengths[cycle], lengths[cycle + 1])  # TIME-19
        widths: FloatArray = shorter * self.period / (FULL_PERIOD * DUTY_STEPS) * self.duty  # GATE-4, TIME-15, TIME-17
        return widths.repeat(2)

    def compute_time_to_overvoltage(self, ga_starts: FloatArray) -> FloatArray:
        """TIME-33: return the ticks from each of `ga_starts` until its overvoltage comparator is high, or infinity."""
        times = np.full(len(ga_starts), math.inf)
        for channel, changes in enumerate(self.overvoltage):
            if changes:
                in_channel = self.channel == channel
                starts, ticks = ga_starts[in_channel], np.array([*changes, math.inf])
                edge_counts = ticks.searchsorted(starts, "right")
                times[in_channel] = np.where(edge_counts % 2, 0, ticks[edge_counts] - starts)
        return times

    def find_shortened(self) -> tuple[IntArray, FloatArray]:
        """TIME-33: return the index of each pair that an overvoltage shortens, and the width that it keeps."""
        ga = self.compute_unshortened_pulses()[::2]
        times = self.compute_time_to_overvoltage(ga["start"])
        indices = np.flatnonzero(times < ga["width"])
        return indices, times[indices]

    def compute_pulses(self) -> NDArray[np.void]:
        """Return the pulses as rows of PULSE, with no slack. A cancelled pulse has zero width."""
        pulses = self.compute_unshortened_pulses()
        max_widths = self.compute_time_to_overvoltage(pulses["start"][::2])
        pulses["width"] = np.minimum(pulses["width"], max_widths.repeat(2))  # PROT-3
        return pulses

    def compute_unshortened_pulses(self) -> NDArray[np.void]:
        pulses = np.zeros(2 * len(self.position), PULSE)
        pulses["gate"][1::2] = 1
        for name in ("channel", "duty", "period", "stage"):
            pulses[name] = getattr(self, name).repeat(2)
        pulses["start"] = starts = self.compute_starts()
        pulses["width"] = np.clip(self.cut_at.repeat(2) - starts, 0, self.compute_widths())  # GATE-8, TIME-20
        return pulses


class Gates:
    """The four channels' gate drivers, from one power-up on."""

    def __init__(
        self, phase_degrees: int, actions: Counter[Action], protection: ProtectionCounter, *, locked: bool
    ) -> None:
        self.cycle_starts: list[int] = []
        self.lock_changes: list[float] = [] if locked else [-math.inf]  # ticks: lock lost, regained, lost, …
        self.overvoltage: list[list[int]] = [[] for _ in range(CHANNELS)]  # ticks: each comparator rose, fell, …
        self._slots = [channel * phase_degrees / 360 % 1 for channel in range(CHANNELS)]  # GATE-3
        self._drives: list[Sequence[Drive]] = [[UNDRIVEN] * CHANNELS]  # by cycle and channel, up to the next cycle
        self._tripped_before: list[Sequence[Tripped]] = [NOTHING_TRIPPED]  # for the cycle before each of `_drives`
        self._tripped_early: list[Sequence[Tripped]] = [NOTHING_TRIPPED]  # for the first half of each cycle
        self._actions = actions
        self._protection = protection
        self._first_cycle = 0  # the oldest retained cycle, counted from power-up
        self._period_ends = [-math.inf] * CHANNELS  # the position at which each channel's latest pair ends
        self._cuts: list[Cut] = []

    def start_cycle(self, tick: int, tripped_by_channel: Sequence[Tripped], next_drives: Sequence[Drive]) -> None:
        """Record a cycle start. `tripped_by_channel` has the comparator results of the cycle that ends."""
        self.cycle_starts.append(tick)
        self._drives.append(next_drives)
        self._tripped_before[-1] = tripped_by_channel
        self._tripped_before.append(NOTHING_TRIPPED)
        self._tripped_early.append(NOTHING_TRIPPED)

    def start_second_half(self, tripped_by_channel: Sequence[Tripped]) -> None:
        """Record the lamp clock's fall. `tripped_by_channel` has the comparator results of the first half."""
        if self.cycle_starts:
            self._tripped_early[-2] = tripped_by_channel

    def cut(self, tick: int, channel: int) -> None:
        """TIME-20"""
        if any(drives[channel].driven for drives in self._drives[-3:]):  # older pairs have ended
            self._cuts.append(Cut(tick, channel, self._first_cycle + len(self.cycle_starts)))

    def has_late_slot(self, channel: int) -> bool:
        """TIME-37"""
        return self._slots[channel] >= LATE_POSITION

    def is_locked(self, tick: int) -> bool:
        return _is_locked(tick, self.lock_changes)

    def get_current_drives(self) -> list[Drive]:
        """Return each channel's drive in this cycle; UNDRIVEN if it was cut, or the lamp clock is not locked."""
        if not self.cycle_starts or not self.is_locked(self.cycle_starts[-1]):
            return [UNDRIVEN] * CHANNELS
        drives = list(self._drives[-2])
        for cut in self._cuts:
            if cut.last_cycle >= self._first_cycle + len(self.cycle_starts) - 1:
                drives[cut.channel] = UNDRIVEN
        return drives

    def pop_pairs(self) -> Pairs | None:
        """Remove and return the pairs of each cycle whose successor has ended: a pair depends on both lengths."""
        count = len(self.cycle_starts) - 2
        if count <= 0:
            return None
        pairs = self._place_pairs(count, self.cycle_starts)
        del self.cycle_starts[:count], self._drives[:count], self._tripped_before[:count], self._tripped_early[:count]
        del self.lock_changes[: bisect_right(self.lock_changes, self.cycle_starts[0]) // 2 * 2]
        self.overvoltage = [
            changes[bisect_right(changes, self.cycle_starts[0] - OVERVOLTAGE_HISTORY_TICKS) // 2 * 2 :]
            for changes in self.overvoltage
        ]
        self._first_cycle += count
        self._period_ends = [end - count for end in self._period_ends]
        self._cuts = [cut for cut in self._cuts if cut.last_cycle >= self._first_cycle - 1]
        return pairs

    def flush_pairs(self, tick: int, cycle_length: float) -> Pairs | None:
        """Return all pairs that are pending at a power loss at `tick`."""
        if not self.cycle_starts:
            return None
        pairs = self._place_pairs(len(self._drives), self.extrapolate_cycle_starts(tick, cycle_length))
        self._protection.lose_power(tick)
        return pairs

    def extrapolate_cycle_starts(self, tick: int, cycle_length: float) -> list[float]:
        """Return the cycle starts, extended past `tick` with cycles of `cycle_length`."""
        next_start = max(self.cycle_starts[-1] + cycle_length, tick)
        return [*self.cycle_starts, *(next_start + cycle * cycle_length for cycle in range(3))]

    def _place_pairs(self, count: int, cycle_starts: Sequence[float]) -> Pairs | None:
        """Return the pairs that start in the first `count` cycles, cycle by cycle and channel by channel."""
        lock_changes = [_to_position(tick, cycle_starts) for tick in self.lock_changes]
        restarts = {(cut.last_cycle + 1 - self._first_cycle, cut.channel) for cut in self._cuts}
        slots, period_ends = self._slots, self._period_ends
        positions, channels, drives = [], [], []
        protected: set[tuple[int, int]] = set()  # TIME-36: (cycle, channel)

        for cycle in range(count):
            start_position, end_position = float(cycle), cycle + 1.0
            tripped_before, tripped_early = self._tripped_before[cycle], self._tripped_early[cycle]
            for channel, drive in enumerate(self._drives[cycle]):
                if restarts and (cycle, channel) in restarts:  # TIME-20
                    period_ends[channel] = -math.inf
                if drive.protected:
                    protected.add((cycle, channel))
                while drive.driven and (end := period_ends[channel]) < end_position:
                    slot = start_position + slots[channel]
                    if drive.stage == STAGE_STRIKE and end >= start_position and _is_locked(end, lock_changes):
                        position = end  # TIME-18
                    elif end <= slot and _is_locked(slot, lock_changes):
                        position = slot  # TIME-16
                    else:
                        break
                    period_ends[channel] = position + drive.period / FULL_PERIOD  # GATE-4
                    drop_cause = tripped_before[channel].drop_cause  # TIME-31
                    if position >= start_position + LATE_POSITION and not drop_cause:
                        drop_cause = tripped_early[channel].drop_cause
                    if drive.duty and not drop_cause:
                        positions.append(position)
                        channels.append(channel)
                        drives.append(drive)
                    elif drive.duty and drop_cause and not self._is_cancelled(position, channel, cycle_starts):
                        self._actions[drop_cause] += 1  # PROT-4
                        protected.add((cycle, channel))

        pairs = self._create_pairs(positions, channels, drives, cycle_starts) if drives else None
        if pairs and any(self.overvoltage):  # PROT-3
            for index, width in zip(*pairs.find_shortened(), strict=True):
                protected.add((int(positions[index]), channels[index]))
                if width:
                    self._actions[Action.SHORTENED] += 1
        self._protection.add_cycles(self.cycle_starts[:count], protected)
        return pairs

    def _is_cancelled(self, position: float, channel: int, cycle_starts: Sequence[float]) -> bool:
        """TIME-20: whether a cut leaves the pair at `position` no width."""
        return any(
            cut.channel == channel
            and _to_position(cut.tick, cycle_starts) <= position < cut.last_cycle + 1 - self._first_cycle
            for cut in self._cuts
        )

    def _create_pairs(
        self, positions: list[float], channels: list[int], drives: list[Drive], cycle_starts: Sequence[float]
    ) -> Pairs:
        pairs = Pairs(
            cycle_starts=np.array(cycle_starts, np.float64),
            position=np.fromiter(positions, np.float64),
            channel=np.fromiter(channels, np.int64),
            duty=np.fromiter([drive.duty for drive in drives], np.int64),
            period=np.fromiter([drive.period for drive in drives], np.int64),
            stage=np.fromiter([drive.stage for drive in drives], np.int64),
            cut_at=np.full(len(drives), math.inf),
            overvoltage=self.overvoltage,
        )
        for cut in reversed(self._cuts):  # so that the earliest cut takes precedence
            chosen_before = pairs.position < cut.last_cycle + 1 - self._first_cycle
            pairs.cut_at[chosen_before & (pairs.channel == cut.channel)] = cut.tick
        return pairs


def _is_locked(time: float, lock_changes: Sequence[float]) -> bool:
    return not lock_changes or bisect_right(lock_changes, time) % 2 == 0


def _to_position(tick: float, cycle_starts: Sequence[float]) -> float:
    cycle = min(max(bisect_right(cycle_starts, tick) - 1, 0), len(cycle_starts) - 2)
    return cycle + (tick - cycle_starts[cycle]) / (cycle_starts[cycle + 1] - cycle_starts[cycle])
