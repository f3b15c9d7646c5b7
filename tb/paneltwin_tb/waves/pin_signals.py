"""The signals observed on the RTL and the board."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from paneltwin_tb.board import Hardware
from paneltwin_tb.decoder.gates import OBSERVED_PULSE
from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.waves.signal_buffer import SignalBuffer
from paneltwin_tb.waves.signals import BYTES_FILE, Signal, generate_pin_signals


class PinSignals:
    """The pins, the lamps, the supply and the DACs, directly from the board's log."""

    def __init__(self, hardware: Hardware) -> None:
        self.buffers = [SignalBuffer(signal) for signal in generate_pin_signals(hardware)]
        for output in range(8 * hardware.gammas):
            name, (chip, byte) = f"gm{output + 1}", divmod(output, 8)
            code = Signal(f"{name}_code", f"Gamma {chip}", "CODES", chip, 8 * byte, width=8)
            self.buffers.append(SignalBuffer(replace(code, filter_file=BYTES_FILE, parent=name)))

    def add(self, observation: Observation) -> None:
        for buffer in self.buffers:
            log = observation.batch.get_stream(buffer.signal.kind, buffer.signal.index)
            values = buffer.signal.decode_values(log)
            has_changed = np.ones(len(values), bool)  # most words of a stream change other signals
            has_changed[1:] = values[1:] != values[:-1]
            buffer.add_changes(log.ticks[has_changed], values[has_changed])


class DutySignals:
    """Each channel's duty in per cent: a pair's width over its period, which is twice the time from GA to GB."""

    def __init__(self, hardware: Hardware) -> None:
        self.buffers = [
            SignalBuffer(Signal(f"lamp{lamp}_duty", f"Lamp {lamp}", width=0, parent=f"gb{lamp}"))
            for lamp in hardware.channels
        ]
        self._last_pulses: list[NDArray[np.void]] = [np.empty(0, OBSERVED_PULSE) for _ in self.buffers]
        self._max_pair_ticks = round(100e-6 * hardware.timing.clk_hz)  # a more recent pair may be incomplete
        self._idle_from = [0] * len(self.buffers)  # unless another pair comes first

    def add(self, observation: Observation) -> None:
        for index, buffer in enumerate(self.buffers):
            pulses = observation.gates[index // 4].pulses
            pulses = pulses.compress(pulses["channel"] == index % 4)
            pulses = np.concatenate((self._last_pulses[index], pulses))
            self._last_pulses[index] = pulses[-1:]
            paired = np.flatnonzero((pulses["gate"][:-1] == 0) & (pulses["gate"][1:] == 1))
            starts, periods = pulses["start"][paired], 2 * (pulses["start"][paired + 1] - pulses["start"][paired])
            buffer.add_changes(starts, np.round(100 * pulses["width"][paired] / periods, 1))

            ends = np.concatenate(([self._idle_from[index]], starts + 3 * periods // 2))
            next_starts = np.append(starts, observation.batch.until - self._max_pair_ticks)
            buffer.add_changes(ends[(ends < next_starts) & (ends > 0)], 0)
            self._idle_from[index] = 0 if ends[-1] < next_starts[-1] else int(ends[-1])
