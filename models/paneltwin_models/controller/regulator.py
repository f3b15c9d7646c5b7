"""A channel's duty regulator, with its voltage limit (TIME-11)."""

from collections import Counter

from ..prediction import Action
from .config import MAX_DUTY, Config
from .cycle import Drive, Tripped
from .protection import Protection

#: The steps to add to the duty, and the row of TIME-11 or TIME-34 that gives them.
DutyAdjustment = tuple[int, Action]


class Regulator:
    """Per-attempt state. `last_drive` and `tripped` are the drive and comparator results of the ended cycle."""

    def __init__(self, protection: Protection, actions: Counter[Action]) -> None:
        self.duty = 0  # SEQ-3
        self.overridden = False  # whether the latest call gave another duty than TIME-11 alone
        self._sample_count = 0
        self._series_length = 0  # DUTY-3: samples since the latest series ended
        self._hold_flag = False  # DUTY-3, DUTY-4: the next sample cannot raise the duty
        self._protection = protection
        self._actions = actions

    def update_strike_duty(self, peak_regulated: bool, last_drive: Drive, tripped: Tripped) -> None:
        """Update the duty in STRIKE. `peak_regulated` is for the cycle before the last."""
        if tripped.overvoltage:  # DUTY-4
            adjustment = -1, Action.OVERVOLTAGE_STEP
        elif last_drive.driven and peak_regulated:  # SEQ-4
            adjustment = -1, Action.STEP_DOWN
        else:
            adjustment = +1, Action.STRIKE_RAMP
        self._adjust_duty(adjustment, self._protection.override_duty(self.duty, tripped))

    def update_run_duty(
        self, previous_drive: Drive, peak_regulated: bool, last_drive: Drive, tripped: Tripped, config: Config
    ) -> None:
        """Update the duty in RUN. `previous_drive` and `peak_regulated` are for the cycle before the last."""
        sampled = ends_series = previous_drive.driven and not last_drive.driven  # DUTY-3
        early_sample = False
        if previous_drive.driven and not previous_drive.held_back:  # DUTY-2
            self._sample_count += 1
            sampled = sampled or self._sample_count >= config.sample_interval
            if self._protection.lamp_open and not sampled:
                sampled = early_sample = self._protection.is_early_sample_due(tripped, self._sample_count)

        adjustment = None
        if tripped.overvoltage:  # DUTY-4
            adjustment = -1, Action.OVERVOLTAGE_STEP
        elif sampled and peak_regulated:  # DUTY-1
            adjustment = -1, Action.STEP_DOWN
        elif sampled and not previous_drive.held_back and not self._hold_flag:  # DUTY-1, DUTY-3, DUTY-4
            adjustment = +1, Action.RELIGHT_STEP if early_sample else Action.STEP_UP

        if sampled:
            self._sample_count = 0
            self._series_length += 1
            self._hold_flag = ends_series and self._series_length % 2 == 0  # DUTY-3
            if ends_series:
                self._series_length = 0
        elif tripped.overvoltage:
            self._hold_flag = True

        override = self._protection.override_duty(self.duty, tripped)
        if early_sample and not override:  # PROT-6, TIME-36: TIME-11 alone has no sample here
            adjustment, override = None, adjustment
        self.overridden = False
        if adjustment or override:
            self._adjust_duty(adjustment, override)

    def _adjust_duty(self, adjustment: DutyAdjustment | None, override: DutyAdjustment | None) -> None:
        """Apply the extra protection's `override` if there is one, and else `adjustment`."""
        duty = self._add_steps(adjustment[0]) if adjustment else self.duty
        self.duty = self._add_steps(override[0]) if override else duty
        self.overridden = self.duty != duty
        if applied := override or adjustment:
            self._actions[applied[1]] += 1

    def _add_steps(self, steps: int) -> int:
        return min(max(self.duty + steps, 0), MAX_DUTY)  # GATE-1
