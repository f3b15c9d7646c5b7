"""Matches the observed pin changes against a model's predictions. Either side may run ahead of the other."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from paneltwin_models.prediction import PULSE, STAGE_REGULATED, STAGE_STRIKE, StateChange
from paneltwin_models.pulses import concatenate_pulses
from paneltwin_tb.board.layout import TRANSITIONS, State
from paneltwin_tb.decoder.gates import OBSERVED_PULSE, GateActivity
from paneltwin_tb.scoreboard.mismatches import MismatchLog

_EPSILON = 1e-3  # ticks; of the floating-point arithmetic here
_MAX_SLACK = 32  # of a predicted change: the EEPROM load
_STAGE_NAMES = {STAGE_STRIKE: "strike", STAGE_REGULATED: "regulated cycle"}


class _ExpectedChange(NamedTuple):
    tick: int
    value: object
    slack: int
    may_cancel_previous: bool


@dataclass
class ChangeComparer:
    """One signal's changes: the same values in the same order, each within the model's slack of its time."""

    name: str
    log: MismatchLog
    channel: int | None = None
    max_delay: int = 0  # further ticks by which a change may be late
    compared: int = 0
    initial: object = 0
    _expected: deque[_ExpectedChange] = field(default_factory=deque)
    _observed: deque[tuple[int, object]] = field(default_factory=deque)

    def __post_init__(self) -> None:
        self._model = self._pin = self.initial

    def _update_values(self, tick: int, model: object, pin: object) -> None:
        if step := (model != pin) - (self._model != self._pin):
            self.log.differences.append((tick, self.channel, step))
        self._model, self._pin = model, pin

    def _report(self, tick: int, description: str) -> None:
        self.log.report(tick, self.channel, f"{self.name} {description}")

    def expect(self, tick: int, value: object, slack: int, may_cancel_previous: bool = False) -> None:
        self._expected.append(_ExpectedChange(tick, value, slack, may_cancel_previous))

    def observe(self, tick: int, value: object) -> None:
        self._observed.append((tick, value))

    @property
    def is_idle(self) -> bool:
        return not self._expected and not self._observed

    def _is_superseded(self) -> bool:
        """Return whether the second expected change reverts the first within its slack, so neither need be observed."""
        if len(self._expected) < 2:
            return False
        first, second = self._expected[0], self._expected[1]
        return second.value == self._model and second.tick < first.tick + first.slack

    def compare(self, settled: int, until: int) -> None:
        """Compare the queued changes.

        Predictions are complete before the tick `settled`, and the pins before `until`.
        """
        expected, observed = self._expected, self._observed
        while expected or observed:
            if expected:
                tick, value, slack, _ = expected[0]
                latest = tick + slack + self.max_delay
                is_optional = len(expected) > 1 and expected[1].may_cancel_previous
                if is_optional:  # a change observed after the supply loss belongs to the next power-up
                    latest = min(latest, expected[1].tick + expected[1].slack)
                if observed and tick - slack <= observed[0][0] <= latest:
                    if observed[0][1] != value:
                        self._report(tick, f"became {observed[0][1]}, the model expects {value}")
                    self._update_values(tick, expected.popleft()[1], observed.popleft()[1])
                    self.compared += 1
                    continue
                if not observed or observed[0][0] > latest:
                    if latest >= until:
                        return
                    if is_optional or self._is_superseded():
                        expected.popleft()
                        expected.popleft()
                        continue
                    self._report(tick, f"did not become {value}, as the model expects")
                    self._update_values(tick, expected.popleft()[1], self._pin)
                    continue
            elif observed[0][0] + _MAX_SLACK >= settled:
                return
            observed_tick, unexpected = observed.popleft()
            self._update_values(observed_tick, self._model, unexpected)
            self._report(observed_tick, f"became {unexpected}, the model expects no change")


@dataclass
class IdleLevelComparer(ChangeComparer):
    """TIME-21: a channel's pins follow IGO only once both are idle.

    If IGO reverts before that, for example on a loss of power, the pins do not change.
    """

    pulses: NDArray[np.void] = field(default_factory=lambda: np.empty(0, OBSERVED_PULSE))  # the channel's recent pulses

    def compare(self, settled: int, until: int) -> None:
        super().compare(settled, min(settled, until))  # a change is not overdue until the next one is predicted

    def _is_superseded(self) -> bool:
        if len(self._expected) < 2:
            return False
        changed_tick, reverted_tick = self._expected[0].tick, self._expected[1].tick
        start, end = self.pulses["start"], self.pulses["start"] + self.pulses["width"]
        return bool(((start <= changed_tick) & (reverted_tick <= end + 1)).any())


class StateComparer:
    """A channel's `state_o` must equal the model's state, except within the model's slack of a change.

    Independently of the model, it may only make the transitions of the datasheet's flow chart.
    """

    def __init__(self, channel: int, log: MismatchLog) -> None:
        self._channel, self._log = channel, log
        self._expected: deque[StateChange] = deque()
        self._observed: deque[tuple[int, int]] = deque()
        self._model = self._pin = self._latest = int(State.OFF)
        self._since = self._tolerated_until = 0
        self._differs = False
        self.compared = 0

    def expect(self, change: StateChange) -> None:
        self._expected.append(change)

    def observe(self, tick: int, state: int) -> None:
        self._observed.append((tick, state))
        previous_state, self._latest = self._latest, state
        if max(previous_state, state) < len(State) and State(state) not in TRANSITIONS[State(previous_state)]:
            change = f"{State(previous_state).name} to {State(state).name}"
            self._log.report(tick, self._channel, f"the state went from {change}, which the flow chart does not allow")

    def compare(self, settled: int) -> None:
        """Compare the queued states. The predictions and the pins are both complete before the tick `settled`."""
        expected, observed, end = self._expected, self._observed, settled - _MAX_SLACK
        while (tick := min(expected[0].tick if expected else end, observed[0][0] if observed else end)) < end:
            self._check_until(tick)
            if observed and observed[0][0] == tick:
                self._pin = observed.popleft()[1]
            if expected and expected[0].tick - expected[0].slack <= tick:
                self._tolerated_until = expected[0].tick + expected[0].slack
            while expected and expected[0].tick == tick:
                self._model = expected.popleft().state
                self.compared += 1
            self._since = tick
            if self._differs and self._pin == self._model:
                self._differs = False
                self._log.differences.append((tick, self._channel, -1))
        self._check_until(end)

    def _check_until(self, tick: int) -> None:
        if self._pin != self._model and tick > self._tolerated_until and not self._differs:
            self._differs = True
            self._log.differences.append((self._since, self._channel, 1))
            actual = State(self._pin).name if self._pin < len(State) else self._pin
            self._log.report(
                self._since, self._channel, f"the state is {actual}, the model expects {State(self._model).name}"
            )


def _get_gate_indexes(pulses: NDArray[np.void]) -> NDArray[np.uint8]:
    indexes: NDArray[np.uint8] = pulses["channel"] * 2 + pulses["gate"]
    return indexes


class PulseComparer:
    """Every predicted pulse must be observed with its start and width, and no other pulse may occur."""

    def __init__(self, clk_hz: int, max_width: int, log: MismatchLog) -> None:
        self._us_per_tick = 1e6 / clk_hz
        self._max_width = max_width
        self._log = log
        self._expected = np.empty(0, PULSE)
        self._observed = np.empty(0, OBSERVED_PULSE)
        self.compared = 0

    def compare(self, predicted: NDArray[np.void], settled: int, gates: GateActivity, until: int) -> None:
        for channel, since in enumerate(gates.on_since):
            if since is not None and until - since > self._max_width:
                self._log.report(since, channel, "a gate turned on and stayed on")
        expected = concatenate_pulses(self._expected, predicted)
        observed = concatenate_pulses(self._observed, gates.pulses)
        if not len(expected) and not len(observed):
            return

        # The eight gates are concatenated on one sorted axis, so that a single search matches all pulses.
        span = 2.0**37
        # Each gate's pulses are in start order already.
        observed = observed.take(np.argsort(_get_gate_indexes(observed), kind="stable"))
        observed_axis = np.append(_get_gate_indexes(observed) * span + observed["start"], np.inf)
        start, start_slack = expected["start"].copy(), expected["start_slack"] + _EPSILON
        gate_indexes = _get_gate_indexes(expected)
        axis, order = gate_indexes * span + start, np.argsort(gate_indexes, kind="stable")
        match_indexes = np.empty_like(order)
        match_indexes[order] = np.searchsorted(observed_axis, (axis - start_slack)[order])  # sorted keys are faster
        is_matched = observed_axis[match_indexes] <= axis + start_slack
        is_overdue = start + start_slack + self._max_width < until

        rows = np.flatnonzero(is_matched)
        self.compared += len(rows)
        matches = observed.take(match_indexes[rows])
        self._check_matches(expected.take(rows), matches["start"], matches["width"])
        is_required = expected["width"] > expected["width_slack"] + _EPSILON
        for row in self._record_differences(expected, ~is_matched & is_overdue & is_required):
            self._report_pulse(expected[row], "gave no pulse")
        self._expected = expected.compress(~is_matched & ~is_overdue)

        is_unmatched = np.ones(len(observed), bool)
        is_unmatched[match_indexes[rows]] = False
        is_unexpected = is_unmatched & (observed["start"] + self._max_width < settled)
        for row in self._record_differences(observed, is_unexpected):
            channel, gate, tick, width = observed[row].tolist()
            description = f"G{'AB'[gate]} gave a pulse of {width * self._us_per_tick:.2f} µs"
            self._log.report(tick, channel, f"{description}, the model expects none")
        self._observed = observed.compress(is_unmatched & ~is_unexpected)

    def _check_matches(self, expected: NDArray[np.void], starts: NDArray[np.int64], widths: NDArray[np.int64]) -> None:
        """Compare the `expected` pulses with the `starts` and `widths` of their observed counterparts."""
        has_wrong_width = abs(widths - expected["width"]) > expected["width_slack"] + _EPSILON
        for row in self._record_differences(expected, has_wrong_width):
            self._report_pulse(expected[row], f"was {widths[row] * self._us_per_tick:.2f} µs wide")
        end_delays = starts + widths - expected["end"]  # meaningful only for a pulse that an overvoltage shortens
        for row in self._record_differences(expected, (expected["end"] > 0) & (end_delays != 0)):
            delay_us = end_delays[row] * self._us_per_tick
            self._report_pulse(expected[row], f"ended {delay_us:+.2f} µs from its overvoltage")

    def _record_differences(self, pulses: NDArray[np.void], differs: NDArray[np.bool_]) -> list[int]:
        """Log a difference for each of `pulses` that `differs`, and return a list of the earliest row, if any."""
        rows = np.flatnonzero(differs)
        for channel, start, width in pulses[rows][["channel", "start", "width"]].tolist():
            self._log.add_difference(round(start), round(start + max(width, 1)), channel)
        return [int(rows[np.argmin(pulses["start"][rows])])] if len(rows) else []

    def _report_pulse(self, pulse: np.void, description: str) -> None:
        stage_name = _STAGE_NAMES.get(int(pulse["stage"]), f"soft-start cycle {pulse['stage']}")
        expectation = f"{pulse['width'] * self._us_per_tick:.2f} µs (duty {pulse['duty']}/512)"
        message = f"{stage_name}: G{'AB'[pulse['gate']]} {description}, the model expects {expectation}"
        self._log.report(round(pulse["start"]), int(pulse["channel"]), message)
