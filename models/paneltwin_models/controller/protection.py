"""The extra protection (PROT-1 to PROT-7): paneltwin's additional rules, which are in no datasheet.

    comparators ──▶ classify_cycle ──▶ Tripped ──▶ Protection ──▶ the regulator's duty, the next cycle's drive
                                          └──────▶ gates: dropped pairs

With `extra_protection` False none of them acts.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache

from ..prediction import STAGE_REGULATED, Action
from ..registers import Chip
from .config import CHANNELS, Config
from .cycle import NO_CEILING, Drive, Tripped, create_run_drive

OPEN_SHARE, USUAL_SHARE = 0.0, 7 / 32  # TIME-32: of a cycle
MAX_PEAK_DURATION = 1 / 2  # TIME-29
DARK_STREAK, LIT_STREAK = 32, 16  # TIME-30: the cycles that set and clear the open flag
EXCESS_DIVISOR = 8  # TIME-34


@dataclass(frozen=True, slots=True)
class PartRules:
    relight_interval: int  # PART-9: in lamp cycles
    cut_divisor: int  # PART-10: of the duty, for what PROT-5 subtracts
    quarters_duty: bool  # PART-10: whether a dark lamp's overvoltage leaves a quarter of the duty instead
    ramp_replaces_profile: bool  # PART-11
    ramp_steps: int  # PART-11, TIME-35: added to the ceiling in each cycle


PART_RULES = {
    Chip.DS3994: PartRules(
        relight_interval=3, cut_divisor=2, quarters_duty=True, ramp_replaces_profile=True, ramp_steps=2
    ),
    Chip.DS3984: PartRules(
        relight_interval=1, cut_divisor=4, quarters_duty=False, ramp_replaces_profile=False, ramp_steps=4
    ),
}

_create_tripped = cache(Tripped)


def classify_cycle(
    lit: bool, regulated: bool, overcurrent: bool, overvoltage: bool, time_over: float, share: float | None
) -> Tripped:
    """Return the comparators' results, with the excess (PROT-2) and the cause of dropped pairs (PROT-4), if any.

    `time_over` is how long a peak kept the regulation comparator high, in cycles. `share` is `Protection.get_share`'s.
    """
    excess = drop_cause = None
    if share is not None:
        if share < time_over <= MAX_PEAK_DURATION:  # TIME-29
            excess = Action.EXCESS if time_over > USUAL_SHARE else Action.OPEN_EXCESS
            drop_cause = Action.DROPPED_FOR_EXCESS
        if overvoltage:
            drop_cause = Action.DROPPED_FOR_OVERVOLTAGE
    return _create_tripped(lit, regulated, overcurrent, overvoltage, excess, drop_cause)


class Protection:
    """Per-attempt state. `last_drive` and `tripped` are the drive and comparator results of the ended cycle.

    At a cycle start, call `override_duty`, then `track_lamp` in RUN, then `adjust_drive` if the lamp is open or
    the duty was overridden.
    """

    def __init__(self, config: Config, actions: Counter[Action]) -> None:
        self._enabled = config.extra_protection
        self._part = PART_RULES[config.chip]
        self._actions = actions
        self.lamp_open = False  # PROT-1
        self._streak = 0

    def get_share(self, running: bool) -> float | None:
        """TIME-32: return the share of a cycle that an excess must exceed, or None without the extra protection."""
        if not self._enabled:
            return None
        return OPEN_SHARE if running and self.lamp_open else USUAL_SHARE

    def is_early_sample_due(self, tripped: Tripped, sample_count: int) -> bool:
        """PROT-6: whether `sample_count` reaches the relight interval of an open, dark lamp."""
        return not tripped.lit and sample_count >= self._part.relight_interval

    def override_duty(self, duty: int, tripped: Tripped) -> tuple[int, Action] | None:
        """TIME-34: return the steps to add to `duty` and their row, or None if TIME-11 applies."""
        if not self._enabled or not (tripped.overvoltage or tripped.excess or self.lamp_open):
            return None
        if tripped.excess is Action.OPEN_EXCESS:  # counted whichever row applies
            self._actions[Action.OPEN_EXCESS] += 1
        if tripped.overvoltage and not tripped.lit:  # PROT-5
            if self._part.quarters_duty:
                return duty // 4 - duty, Action.DARK_OVERVOLTAGE
            return -(duty // self._part.cut_divisor) - 1, Action.DARK_OVERVOLTAGE
        if tripped.regulated and self.lamp_open:
            return -(duty // self._part.cut_divisor) - 1, Action.LAMP_RETURNED
        if tripped.excess:
            return -(duty // EXCESS_DIVISOR) - 1, Action.EXCESS
        return None

    def track_lamp(self, last_drive: Drive, tripped: Tripped, lamp_out_count: int, lamp_out_timeout: int) -> None:
        """PROT-1, TIME-30: update the streak and the open flag."""
        if not self._enabled:
            return
        if tripped.lit and not self.lamp_open:  # no row can change the flag
            self._streak = 0
            return
        in_streak = not tripped.regulated and (tripped.lit if self.lamp_open else last_drive.driven)
        self._streak = self._streak + 1 if in_streak else 0

        if tripped.regulated:
            self.lamp_open = False  # the streak is zero, and TIME-34 has counted the action
        elif tripped.overvoltage and not tripped.lit:
            self._set_open(True, Action.OPEN_BY_OVERVOLTAGE)
        elif 4 * lamp_out_count >= lamp_out_timeout:
            self._set_open(True, Action.OPEN_BY_LAMP_OUT)
        elif self.lamp_open and self._streak == LIT_STREAK:
            self._set_open(False, Action.RELIT_BY_STREAK)
        elif not self.lamp_open and self._streak == DARK_STREAK:
            self._set_open(True, Action.OPEN_BY_STREAK)

    def _set_open(self, lamp_open: bool, action: Action) -> None:
        if lamp_open != self.lamp_open:
            self.lamp_open, self._streak = lamp_open, 0
            self._actions[action] += 1

    def adjust_drive(self, planned: Drive, current_drive: Drive, duty: int, duty_overridden: bool) -> Drive:
        """Return the next cycle's drive, given the one `planned` by TIME-12 and TIME-13 for the regulator's `duty`."""
        drive = self._apply_ramp(planned, current_drive, duty) if self.lamp_open else planned
        if duty_overridden or drive.duty != planned.duty or drive.driven != planned.driven:  # TIME-36
            return _mark_protected(drive)
        return drive

    def _apply_ramp(self, planned: Drive, current_drive: Drive, duty: int) -> Drive:
        """PROT-7, TIME-35"""
        ceiling = min(current_drive.ceiling + self._part.ramp_steps, NO_CEILING)
        if not planned.driven:
            if not current_drive.driven or current_drive.ceiling == NO_CEILING:
                return planned
            self._actions[Action.BURST_EXTENDED] += 1
            return create_run_drive(STAGE_REGULATED, duty, ceiling)
        if planned.ceiling < NO_CEILING:  # a code of 0–6
            if not self._part.ramp_replaces_profile:
                return planned
            self._actions[Action.RAMP_FOR_PROFILE] += 1
        return create_run_drive(planned.stage, duty, ceiling)


@cache
def _mark_protected(drive: Drive) -> Drive:
    return replace(drive, protected=True)


class ProtectionCounter:
    """TIME-36: counts each channel's lamp cycles, and records a level that is high in them. It survives power loss."""

    def __init__(self) -> None:
        self.counts = [0] * CHANNELS
        self._changes: list[tuple[int, int, bool]] = []
        self._levels = [False] * CHANNELS

    def add_cycles(self, cycle_starts: Sequence[int], protected: Collection[tuple[int, int]]) -> None:
        """Add consecutive cycles. `protected` has the (index in `cycle_starts`, channel) of each one that counts."""
        if not protected and not any(self._levels):
            return
        for cycle, tick in enumerate(cycle_starts):
            for channel in range(CHANNELS):
                level = (cycle, channel) in protected
                self.counts[channel] += level
                if level != self._levels[channel]:
                    self._levels[channel] = level
                    self._changes.append((tick, channel, level))

    def lose_power(self, tick: int) -> None:
        """End the last cycle at `tick`."""
        self.add_cycles([tick], ())

    def pop_changes(self) -> list[tuple[int, int, bool]]:
        """Return the level's (tick, channel, value) changes since the previous call."""
        changes, self._changes = self._changes, []
        return changes
