"""Each check passes a chip's pins to its reference model and compares every prediction with the RTL.

Every kind of test runs these same checks: directed and pyuvm tests, `attach`, and a Panel on any engine.
"""

from collections import Counter, deque

import numpy as np

from paneltwin_models.ccfl import CcflModel
from paneltwin_models.gamma import GammaModel
from paneltwin_models.pins import CcflPin, CoreTiming, PinLog, Symbol
from paneltwin_models.prediction import CcflPrediction, EventKind, GammaPrediction, Reply
from paneltwin_models.pulses import concatenate_pulses
from paneltwin_tb.board.layout import UNKNOWN_BIT
from paneltwin_tb.board.records import (
    extract_changes,
    extract_masked_changes,
    find_edge_ticks,
    get_bits,
    get_last_word,
    iterate_records,
)
from paneltwin_tb.decoder.chip import ChipActivity
from paneltwin_tb.decoder.gates import OBSERVED_PULSE, GateActivity
from paneltwin_tb.scoreboard.comparers import ChangeComparer, IdleLevelComparer, PulseComparer, StateComparer
from paneltwin_tb.scoreboard.gate_safety import GateSafety
from paneltwin_tb.scoreboard.mismatches import MismatchLog

_BUS_IDLE_SECONDS = 10e-6  # without a bus transition, after which every chip's SDA output has settled
_RECENT_SECONDS = 400e-6  # more than the maximum lag of the model
_MAX_PULSE_SECONDS = 25e-6  # 44 % of the slowest cycle, plus a margin
_LEVEL_PINS = {name: CcflPin[name.upper()] for name in ("fault_n", "gate_oe", "lsync_oe", "psync_oe")}


def format_counts(compared: Counter[str], unchecked: int = 0) -> str:
    """Format the counts `compared` and `unchecked` as text, such as `1 DAC update, 6,405 gate pulses`."""
    parts = (
        f"{count:,} {label.removesuffix('s') if count == 1 else label}" for label, count in sorted(compared.items())
    )
    text = ", ".join(parts) or "nothing"
    return f"{text}. Not checked: {format_counts(Counter({'bus bits': unchecked}))}" if unchecked else text


class ChipCheck:
    """Pass every batch of a chip's activity to `write` in order, and then read `log`."""

    def __init__(self, site: str, model: CcflModel | GammaModel, timing: CoreTiming) -> None:
        self.model = model
        self.log = MismatchLog(site, timing.clk_hz)
        self.unchecked = 0  # bus bits in which the model allows either level
        self._timing = timing
        self._word = 0
        self._pulls: deque[tuple[int, bool]] = deque()  # with the tick at which each bit began
        self._last_symbol_tick = 0
        self._reported_idle_tick = -1  # the start of the last bus idle period with a reported mismatch
        self._bit_count = 0
        self._commits = ChangeComparer("the EEPROM", self.log, initial="written")

    @property
    def compared(self) -> Counter[str]:
        """The number of comparisons, by category."""
        return Counter({"bus bits": self._bit_count, "EEPROM writes": self._commits.compared})

    def write(self, activity: ChipActivity) -> CcflPrediction | GammaPrediction:
        """Check `activity`, and return the model's prediction for it."""
        raise NotImplementedError

    def _check_common(self, activity: ChipActivity, prediction: CcflPrediction | GammaPrediction) -> None:
        self._word = get_last_word(activity.pins, self._word)
        self._check_known(activity.pins, "an output")

        self._check_bits(activity, prediction.replies)
        if activity.bus_idle and prediction.pending_reply:
            self._check_idle_bus(*activity.bus_idle, prediction.pending_reply)

        for event in prediction.events:
            if event.kind is EventKind.EEPROM_WRITE:
                self._commits.expect(event.tick, "written", 4)
        for write in activity.writes:
            self._commits.observe(write.tick, "written")
        self._commits.compare(prediction.settled, activity.until)
        if self._commits.is_idle and activity.cells != self.model.eeprom:
            actual, expected = activity.cells.hex(" "), self.model.eeprom.hex(" ")
            self.log.report(activity.until, None, f"the EEPROM holds {actual}, the model expects {expected}")
        for tick, loaded, stored in activity.loads:
            if loaded != stored:
                cause = "The model cannot follow a memory that forgets what the core has stored, as a ROM does"
                rows = f"the core loaded {loaded.hex(' ')} from an EEPROM row that should hold {stored.hex(' ')}"
                self.log.report(tick, None, f"{rows}. {cause}")

    def _check_known(self, pins: PinLog, name: str) -> None:
        for tick in pins.ticks[get_bits(pins.words, UNKNOWN_BIT) == 1][:1].tolist():
            self.log.report(tick, None, f"{name} is X or Z")

    def _check_bits(self, activity: ChipActivity, replies: list[Reply]) -> None:
        for symbol, pull in zip(activity.bus, activity.pulls, strict=True):
            if symbol.symbol is Symbol.BIT:
                self._pulls.append((self._last_symbol_tick, pull))
            self._last_symbol_tick = symbol.tick
        for reply in replies:
            start_tick, pull = self._pulls.popleft()
            if reply.pull is None:
                self.unchecked += 1
                continue
            self._bit_count += 1
            if pull != reply.pull:
                self.log.report(reply.tick, None, _describe_wrong_reply(reply), since=start_tick)

    def _check_idle_bus(self, since: int, pull: bool, holding: Reply) -> None:
        """Compare `pull` with `holding` on an idle bus.

        A host may stop at a wrong bit, so that SCL never ends that bit.
        """
        if holding.pull in (None, pull) or holding.tick - since < _BUS_IDLE_SECONDS * self._timing.clk_hz:
            return
        self.log.add_difference(since, holding.tick, None)
        if since != self._reported_idle_tick:
            self._reported_idle_tick = since
            self.log.report(since, None, _describe_wrong_reply(holding), since=self._last_symbol_tick)


def _describe_wrong_reply(reply: Reply) -> str:
    actual, expected = ("released SDA", "low") if reply.pull else ("pulled SDA low", "released")
    return f"{reply.what or 'not addressed'}: {actual}, the model expects it {expected}"


class CcflCheck(ChipCheck):
    model: CcflModel

    def __init__(self, site: str, model: CcflModel, timing: CoreTiming) -> None:
        super().__init__(site, model, timing)
        max_width = round(_MAX_PULSE_SECONDS * timing.clk_hz)
        self._pulses = PulseComparer(timing.clk_hz, max_width, self.log)
        self._levels = {name: ChangeComparer(name, self.log, initial=int(name == "fault_n")) for name in _LEVEL_PINS}
        # A channel's pins invert only between pulses.
        self._idle_levels = [
            IdleLevelComparer("the gates' idle level", self.log, channel, max_width) for channel in range(4)
        ]
        self._recent_pulses = np.empty(0, OBSERVED_PULSE)
        self._recent_ticks = round(_RECENT_SECONDS * timing.clk_hz)
        self._safety = GateSafety(timing.clk_hz)
        self._states = [StateComparer(channel, self.log) for channel in range(4)]
        self._word = 1 << CcflPin.FAULT_N

    @property
    def compared(self) -> Counter[str]:
        levels = sum(comparer.compared for comparer in (*self._levels.values(), *self._idle_levels))
        states = sum(comparer.compared for comparer in self._states)
        counts = {"gate pulses": self._pulses.compared, "pin edges": levels, "state changes": states}
        return super().compared + Counter(counts)

    def write(self, activity: ChipActivity) -> CcflPrediction:
        assert activity.gates is not None
        prediction = self.model.advance(activity.pins, activity.bus, activity.until)
        for violation in prediction.violations:
            self.log.report(violation.tick, None, violation.message)
        self._pulses.compare(prediction.pulses, prediction.settled, activity.gates, activity.until)
        violations = self._safety.advance(activity.pins, activity.gates, activity.state_words, activity.until)
        for tick, channel, message in violations:
            self.log.report(tick, channel, message)
        self._check_levels(activity, activity.gates, prediction)
        self._check_states(activity, prediction)
        self._check_common(activity, prediction)
        return prediction

    def _check_levels(self, activity: ChipActivity, gates: GateActivity, prediction: CcflPrediction) -> None:
        pulses = concatenate_pulses(self._recent_pulses, gates.pulses)
        self._recent_pulses = pulses.compress(pulses["start"] > activity.until - self._recent_ticks)
        for level in prediction.levels:
            for comparer in self._idle_levels if level.pin == "inverted" else [self._levels[level.pin]]:
                comparer.expect(level.tick, int(level.value), level.slack)
        for idle_comparer in self._idle_levels:
            if not idle_comparer.is_idle:
                idle_comparer.pulses = pulses[pulses["channel"] == idle_comparer.channel]
        changes = extract_masked_changes(activity.pins, sum(1 << pin for pin in _LEVEL_PINS.values()), self._word)
        observed = [extract_changes(changes, pin, self._word) for pin in _LEVEL_PINS.values()] + gates.idle_levels
        for comparer, log in zip((*self._levels.values(), *self._idle_levels), observed, strict=True):
            for tick, value in iterate_records(log):
                comparer.observe(tick, value)
            comparer.compare(prediction.settled, activity.until)

    def _check_states(self, activity: ChipActivity, prediction: CcflPrediction) -> None:
        self._check_known(activity.state_words, "state_o")
        for change in prediction.states:
            self._states[change.channel].expect(change)
        for tick, channel, state in activity.states:
            self._states[channel].observe(tick, state)
        for comparer in self._states:
            comparer.compare(prediction.settled)


class GammaCheck(ChipCheck):
    model: GammaModel

    def __init__(self, site: str, model: GammaModel, timing: CoreTiming) -> None:
        super().__init__(site, model, timing)
        self._codes = ChangeComparer("the DAC codes", self.log, initial="off")

    @property
    def compared(self) -> Counter[str]:
        return super().compared + Counter({"DAC updates": self._codes.compared})

    def write(self, activity: ChipActivity) -> GammaPrediction:
        prediction = self.model.advance(activity.pins, activity.bus, activity.until)
        for codes in prediction.codes:
            value = "off" if codes.values is None else codes.values.hex(" ")
            self._codes.expect(codes.tick, value, codes.slack, codes.may_cancel_previous)
        observed = [(tick, "off") for tick in find_edge_ticks(activity.pins, 1, self._word, level=0).tolist()]
        observed += [(tick, word.to_bytes(8, "little").hex(" ")) for tick, word in iterate_records(activity.codes)]
        for tick, value in sorted(observed):
            self._codes.observe(tick, value)
        self._codes.compare(prediction.settled, activity.until)
        self._check_common(activity, prediction)
        return prediction
