"""Monitors each lamp for a voltage above its OVD level, and for a dark lamp that its channel does not detect."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from paneltwin_models.pins import CcflPin, PinLog
from paneltwin_tb.board import Hardware
from paneltwin_tb.board.layout import State
from paneltwin_tb.board.records import Batch, decode_lamp_cycles, get_bits, get_last_word, get_words_at
from paneltwin_tb.board.settings import LAMP_LETTERS, Value, get_ovd_level
from paneltwin_tb.hazards.current import CurrentMonitor
from paneltwin_tb.hazards.kinds import HazardKind, LampFinding

OVERVOLTAGE_RATIO = 1.1  # times the OVD level; the voltage limit itself ripples by a few per cent
UNDETECTED_DARK_CYCLES = 32  # dark, while the channel runs and LCM indicates lit


class LampMonitor:
    """Receives every batch of a run in order, and reports each kind of hazard once. `channel` counts from 1."""

    def __init__(self, channel: int, lamp_index: int, hardware: Hardware) -> None:
        self._channel, self._lamp_index = channel, lamp_index
        self.name = f"lamp {channel}{LAMP_LETTERS[lamp_index] if hardware.lamps_per_channel > 1 else ''}"
        self.current = CurrentMonitor(channel, hardware.timing.clk_hz)
        self._has_reported_overvoltage = False
        self._undetected_cycles = self._undetected_since = 0
        self._pins = self._states = 0  # the controller's words before the batch

    def check(self, batch: Batch, settings: Mapping[str, Value]) -> Iterator[LampFinding]:
        lamp_cycles = decode_lamp_cycles(batch.get_stream("LAMP", 4 * (self._channel - 1) + self._lamp_index))
        yield from self.current.advance(lamp_cycles)
        yield from self._check_overvoltage(lamp_cycles, get_ovd_level(settings, f"ccfl{(self._channel - 1) // 4}"))
        yield from self._check_dark_lamp(lamp_cycles, batch, settings)

    def _check_overvoltage(self, lamp_cycles: NDArray[np.void], ovd_level: float) -> Iterator[LampFinding]:
        is_over = lamp_cycles["peak_volts"] > OVERVOLTAGE_RATIO * ovd_level
        if is_over.any() and not self._has_reported_overvoltage:
            self._has_reported_overvoltage = True
            excess = 100 * (OVERVOLTAGE_RATIO - 1)
            cause = f"its peak voltage is more than {excess:.0f} % over the OVD level of {ovd_level:,.0f} V"
            yield int(lamp_cycles["tick"][is_over][0]), HazardKind.LAMP_OVERVOLTAGE, cause

    def _check_dark_lamp(
        self, lamp_cycles: NDArray[np.void], batch: Batch, settings: Mapping[str, Value]
    ) -> Iterator[LampFinding]:
        """Yield a finding if the lamp is dark in `lamp_cycles` while its channel keeps running."""
        controller, channel = divmod(self._channel - 1, 4)
        pins, states = batch.get_stream("CCFL", controller), batch.get_stream("STATE", controller)
        pins_before, self._pins = self._pins, get_last_word(pins, self._pins)
        states_before, self._states = self._states, get_last_word(states, self._states)
        condition = settings[f"lamp{self._channel}{LAMP_LETTERS[self._lamp_index]}"]
        is_forced = settings[f"lcm{self._channel}"] != "auto"
        is_test_fixture = is_forced and condition == "ok"
        if is_test_fixture or self._undetected_cycles >= UNDETECTED_DARK_CYCLES:
            return
        if lamp_cycles["ionized"].all():
            self._undetected_cycles *= not len(lamp_cycles)
            return

        ends = lamp_cycles["tick"]
        running = get_bits(get_words_at(states, states_before, ends), 3 * channel, 3) == State.RUN
        lit = _was_high(pins, pins_before, CcflPin.LCM_LIT + channel, ends - lamp_cycles["ticks"], ends)
        for row in np.flatnonzero(lamp_cycles["ionized"] | (running & lit)).tolist():
            self._undetected_cycles = 0 if lamp_cycles["ionized"][row] else self._undetected_cycles + 1
            if self._undetected_cycles == 1:
                self._undetected_since = int(ends[row])
            elif self._undetected_cycles == UNDETECTED_DARK_CYCLES:
                reason = (
                    "the short's current" if condition == "short" else "a forced voltage" if is_forced else "a current"
                )
                cause = f"it is dark, and its channel runs on because LCM sees {reason}"
                yield self._undetected_since, HazardKind.DARK_LAMP, cause
                return


def _was_high(
    log: PinLog, previous_word: int, bit: int, begins: NDArray[np.int64], ends: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """Return whether `bit` of `log` was high at any tick of each interval from `begins` to `ends`."""
    high_counts = np.append(np.uint64(0), np.cumsum(get_bits(np.append(np.uint64(previous_word), log.words), bit)))
    first, last = (np.searchsorted(log.ticks, ticks, "right") for ticks in (begins, ends))
    return np.asarray(high_counts[last + 1] > high_counts[first])
