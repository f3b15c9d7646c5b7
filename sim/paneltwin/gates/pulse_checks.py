"""The rules for one channel's pulses: no overlap, at most 44 %, and GA and GB in pairs."""

from collections import defaultdict

import numpy as np

from paneltwin.gates.pulses import EDGE_TIME, Train, Window
from paneltwin.gates.results import RuleResult, RunningStats, Violation
from paneltwin.inputs.values import format_quantity
from paneltwin_models.pins import CcflPin, PinLog
from paneltwin_models.pulses import BURST_GAP
from paneltwin_tb.board.records import extract_changes, get_last_word
from paneltwin_tb.conform import gate_rules
from paneltwin_tb.conform.gate_rules import Flags, Floats


def _get_gate_name(train: Train, index: int, channel: int) -> str:
    return f"G{'AB'[train.gates[index]]}{channel + 1}"


class PulseChecks:
    def __init__(self, tick: float) -> None:
        self.overlap = RuleResult("No overlap", "pulses", "there is no pulse")
        self.duty = RuleResult("44 % duty", "pulses", "there is no pulse")
        self.pairing = RuleResult("Paired pulses", "pulses", "no pulse is followed by another")
        self.duties: defaultdict[int, RunningStats] = defaultdict(RunningStats)  # by channel
        self._tick = tick
        self._both_on = 0

    def remove_overlaps(self, pins: PinLog) -> PinLog:
        """Report each overlap, and return `pins` with both gates off during it. A gate is on where its bit is 1."""
        both_on = PinLog(pins.ticks, pins.words & pins.words >> np.uint64(CcflPin.GB))
        for channel in range(4):
            edges = extract_changes(both_on, channel, self._both_on)
            if len(ticks := edges.ticks[edges.words == 1]):
                message = f"GA{channel + 1} and GB{channel + 1} are on together"
                self.overlap.add_violation(Violation(int(ticks[0]) * self._tick, message), len(ticks))
        self._both_on = get_last_word(both_on, self._both_on)
        return PinLog(pins.ticks, pins.words & ~(both_on.words * np.uint64(1 | 1 << CcflPin.GB)))

    def check(self, window: Window) -> None:
        for channel, train in window.trains.items():
            self._check_duty(window, channel, train)
            self._check_pairing(window, channel, train)

    def _check_duty(self, window: Window, channel: int, train: Train) -> None:
        is_due = window.contains(train.starts + train.widths)  # A pulse's width is known only when it ends.
        periods: Floats = np.minimum(train.intervals, train.cycles)
        # A GB belongs to the cycle of its GA, although the next GB comes sooner when the frequency rises.
        is_partner: Flags = (np.diff(train.gates.astype(np.int8), prepend=1) == 1) & (
            np.diff(train.starts, prepend=0) < train.cycles
        )
        periods = np.where(is_partner, np.maximum(periods, np.roll(periods, 1)), periods)
        duties: Floats = train.widths / periods
        tolerances: Floats = train.resolution * (1 + gate_rules.MAX_DUTY) / periods
        is_complete: Flags = (train.starts > window.known_from) & (
            train.starts + train.widths < window.known_until - train.resolution / 2
        )
        self.duties[channel].add(duties[is_due & is_complete])
        self.duty.checked_count += int(is_due.sum())
        self.overlap.checked_count = self.duty.checked_count
        if len(rows := np.flatnonzero(is_due & gate_rules.exceeds_max_duty(duties, tolerances))):
            row = int(rows[0])
            message = (
                f"{_get_gate_name(train, row, channel)} is on for {format_quantity(train.widths[row], 's')}, "
                f"{100 * duties[row]:.1f} % of a cycle of {format_quantity(periods[row], 's')}"
            )
            time = train.starts[row] + gate_rules.MAX_DUTY * periods[row]
            self.duty.add_violation(Violation(float(time), message), len(rows))

    def _check_pairing(self, window: Window, channel: int, train: Train) -> None:
        """Check that GA and GB alternate with matching widths.

        A fault or supply loss may truncate the last pulses before a pause, and the capture its first and last pulses.
        """
        tolerance = 2 * train.resolution + EDGE_TIME
        gaps: Floats = np.diff(train.starts, append=np.inf)
        has_successor: Flags = gaps < BURST_GAP * train.cycles
        is_due: Flags = window.contains(train.starts) & has_successor & (train.starts > window.known_from)
        self.pairing.checked_count += int(is_due.sum())

        # A pulse within the tolerance of zero width may fall between two samples.
        is_wide: Flags = np.minimum(train.widths, np.roll(train.widths, -1)) > tolerance
        if len(rows := np.flatnonzero(is_due & is_wide & gate_rules.is_repeated_gate(train.gates))):
            row = int(rows[0]) + 1
            message = f"{_get_gate_name(train, row, channel)} has two pulses with none on the other gate between them"
            self.pairing.add_violation(Violation(float(train.starts[row]), message), len(rows))

        # The duty may change between any two pulses, so a GB width need only lie between the adjacent GA widths.
        previous_widths, next_widths = np.roll(train.widths, 1), np.roll(train.widths, -1)
        is_between_ga: Flags = (train.gates == 1) & (np.roll(train.gates, 1) == 0) & (np.roll(train.gates, -1) == 0)
        is_unequal: Flags = (train.widths < np.minimum(previous_widths, next_widths) - tolerance) | (
            train.widths > np.maximum(previous_widths, next_widths) + tolerance
        )
        has_complete_ga: Flags = np.roll(has_successor & (train.starts > window.known_from), 1)
        if len(rows := np.flatnonzero(is_due & is_between_ga & has_complete_ga & is_unequal)):
            row = int(rows[0])
            message = (
                f"GB{channel + 1} is on for {format_quantity(train.widths[row], 's')}, "
                f"and GA{channel + 1} for {format_quantity(previous_widths[row], 's')}"
            )
            self.pairing.add_violation(Violation(float(train.starts[row]), message), len(rows))
