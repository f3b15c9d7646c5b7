"""Passive gate monitor: decodes a controller's GA and GB pins into pulses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from paneltwin_models.pins import CcflPin, PinLog
from paneltwin_models.pulses import concatenate_pulses
from paneltwin_tb.board.records import extract_changes, get_last_word

#: A completed pulse. The channel is indexed from 0, gate 0 is GA, and times are in ticks.
OBSERVED_PULSE = np.dtype([("channel", "u1"), ("gate", "u1"), ("start", "i8"), ("width", "i8")])

_GATE_BITS = CcflPin.GATE_OE + 1


@dataclass(frozen=True)
class GateActivity:
    pulses: NDArray[np.void]  # by channel, then start
    idle_levels: list[PinLog]  # for each channel, the changes of the idle level of its two pins
    on_since: list[int | None]  # for each channel, the start of a pulse that has not ended


class GateMonitor:
    """A gate is on while its pin differs from the idle level, the last level at which GA and GB were equal.

    That infers IGO from the pins alone. An overlap appears as a change of the idle level, which no model predicts.
    """

    def __init__(self) -> None:
        self._word = 0
        self._last_changes = [(0, 0, 0)] * 4  # for each channel: tick, pins and idle level of its latest change

    def advance(self, pins: PinLog) -> GateActivity:
        gates = extract_changes(pins, CcflPin.GA, self._word, _GATE_BITS)
        self._word = get_last_word(pins, self._word)
        driven = np.where(gates.words >> np.uint64(CcflPin.GATE_OE), gates.words, 0).astype(np.uint8)
        pulses, idle_levels = [], []
        for channel, (tick, code, idle) in enumerate(self._last_changes):
            codes = np.concatenate(([np.uint8(code)], driven >> channel & 1 | driven >> channel + CcflPin.GB - 1 & 2))
            rows = np.flatnonzero(codes[1:] != codes[:-1])
            ticks = np.concatenate(([tick], gates.ticks[rows]))
            codes = np.concatenate((codes[:1], codes[rows + 1]))

            is_idle = (codes == 0) | (codes == 3)
            known_idles = np.where(is_idle, codes, np.uint8(idle))
            idle_codes = known_idles[np.maximum.accumulate(np.where(is_idle, np.arange(len(codes)), 0))]
            idle_changes = np.flatnonzero(idle_codes[1:] != idle_codes[:-1]) + 1
            idle_levels.append(PinLog(ticks[idle_changes], (idle_codes[idle_changes] & 1).astype(np.uint64)))

            active_rows = np.flatnonzero(~is_idle[:-1])
            channel_pulses = np.empty(len(active_rows), OBSERVED_PULSE)
            channel_pulses["channel"] = channel
            channel_pulses["gate"] = (codes[active_rows] ^ idle_codes[active_rows]) >> 1
            channel_pulses["start"] = ticks[active_rows]
            channel_pulses["width"] = ticks[active_rows + 1] - ticks[active_rows]
            pulses.append(channel_pulses)
            self._last_changes[channel] = (int(ticks[-1]), int(codes[-1]), int(idle_codes[-1]))
        on_since = [tick if code != idle else None for tick, code, idle in self._last_changes]
        return GateActivity(concatenate_pulses(*pulses), idle_levels, on_since)
