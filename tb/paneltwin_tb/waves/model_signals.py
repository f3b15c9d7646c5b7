"""The signals that show the reference models' predictions, and where the RTL differed."""

from collections.abc import Iterable

import numpy as np

from paneltwin_models.prediction import CcflPrediction, EventKind, GammaPrediction
from paneltwin_models.registers import register_map
from paneltwin_tb.board import Hardware
from paneltwin_tb.board.layout import SITES, Line, get_lamp_number
from paneltwin_tb.board.records import get_bits
from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.waves.signal_buffer import AccumulatingBuffer, SignalBuffer, Values
from paneltwin_tb.waves.signals import BYTES_FILE, Signal


class ChannelModelSignals:
    """The expected gates, state, burst and extra protection of the zero-based `channel` of the controller at `site`."""

    def __init__(self, site: str, channel: int) -> None:
        self._site, self._channel = site, channel
        lamp = get_lamp_number(site, channel)

        def create_signal(name: str, parent: str = "", width: int = 1) -> Signal:
            return Signal(f"{name}_model", f"Lamp {lamp}", width=width, parent=parent or name)

        # Each edge of a pulse toggles a gate's pin, and so does a change of IGO.
        self._gates = [AccumulatingBuffer(create_signal(f"g{gate}{lamp}"), lambda count: count % 2) for gate in "ab"]
        self._state = SignalBuffer(create_signal(f"lamp{lamp}_state", width=3))
        self._burst = SignalBuffer(create_signal(f"lamp{lamp}_burst", self._state.signal.name))
        self._protection = SignalBuffer(create_signal(f"lamp{lamp}_protection", self._burst.signal.name))
        self.buffers = [*self._gates, self._state, self._burst, self._protection]
        self._inversion_ticks: list[int] = []  # not yet buffered
        self._last_end = 0.0

    def add(self, observation: Observation) -> None:
        if not isinstance(prediction := observation.predictions.get(self._site), CcflPrediction):
            return
        pulses = prediction.pulses.compress(prediction.pulses["channel"] == self._channel)
        starts = np.rint(pulses["start"])
        ends = starts + np.rint(pulses["width"])
        self._inversion_ticks += [level.tick for level in prediction.levels if level.pin == "inverted"]
        toggles = self._take_inversion_ticks(starts, ends, prediction.settled)
        for gate, buffer in enumerate(self._gates):
            rows = pulses["gate"] == gate
            buffer.add_changes(np.concatenate((starts[rows], ends[rows], toggles)), 1)
        states = [(change.tick, change.channel, change.state) for change in prediction.states]
        self._add_changes(self._state, states)
        self._add_changes(self._burst, prediction.bursts)
        self._add_changes(self._protection, prediction.protection)

    def _add_changes(self, buffer: SignalBuffer, changes: Iterable[tuple[int, int, int]]) -> None:
        for tick, channel, value in changes:
            if channel == self._channel:
                buffer.add_changes(tick, value)

    def _take_inversion_ticks(self, starts: Values, ends: Values, settled: int) -> list[float]:
        """Return the ticks at which the pins apply the IGO changes before `settled`.

        A change applies immediately, or after the pulse in progress.
        """
        ends = np.append(self._last_end, ends)
        self._last_end = float(ends[-1])
        settled_ticks = [tick for tick in self._inversion_ticks if tick < settled]
        del self._inversion_ticks[: len(settled_ticks)]
        return [max(tick, ends[np.searchsorted(starts, tick, "right")] + 1) for tick in settled_ticks]


class FaultModelSignal:
    """The expected FAULT line, which any controller may pull low."""

    def __init__(self, hardware: Hardware) -> None:
        signal = Signal("fault_n_model", "Clocks and status", parent="fault_n")
        self.buffers: list[SignalBuffer] = []
        if hardware.controllers:
            self.buffers.append(AccumulatingBuffer(signal, lambda pull_count: pull_count == 0))

    def add(self, observation: Observation) -> None:
        for prediction in observation.predictions.values():
            for level in prediction.levels if isinstance(prediction, CcflPrediction) else ():
                if level.pin == "fault_n":
                    self.buffers[0].add_changes(level.tick, -1 if level.value else 1)


class ReplySignals:
    """The chips' SDA output, observed and expected, and each chip's busy state."""

    def __init__(self, hardware: Hardware) -> None:
        self._observed = SignalBuffer(Signal("sda_chips", "I2C", parent="sda"), 1)
        self._expected = AccumulatingBuffer(
            Signal("sda_model", "I2C", parent="sda_chips"), lambda pull_count: pull_count == 0
        )
        self._unchecked = AccumulatingBuffer(
            Signal("sda_unchecked", "I2C", parent="sda_chips"), lambda chip_count: chip_count > 0
        )
        self._busy = {
            site: SignalBuffer(Signal(f"{site}_busy_model", "I2C", parent="sda_unchecked")) for site in hardware.chips
        }
        self._last_bit_ticks = dict.fromkeys(hardware.chips, 0)
        self.buffers = [self._observed, self._expected, self._unchecked, *self._busy.values()]

    def add(self, observation: Observation) -> None:
        lines = observation.batch.get_stream("LINES")
        self._observed.add_changes(lines.ticks, get_bits(lines.words, Line.SDA_PULL, len(SITES)) == 0)
        for site, prediction in observation.predictions.items():
            self._add_prediction(site, prediction)

    def _add_prediction(self, site: str, prediction: CcflPrediction | GammaPrediction) -> None:
        for tick, busy in prediction.busy:
            self._busy[site].add_changes(tick, busy)
        if replies := prediction.replies + ([prediction.pending_reply] if prediction.pending_reply else []):
            edges = np.array([self._last_bit_ticks[site], *(reply.tick for reply in replies)])
            self._last_bit_ticks[site] = replies[-1].tick
            for buffer, pull in (self._expected, True), (self._unchecked, None):
                bits = np.flatnonzero([reply.pull is pull for reply in replies])
                buffer.add_changes(edges[bits], 1)
                buffer.add_changes(edges[bits + 1], -1)


class DifferenceSignals:
    """High where the RTL is outside the model's tolerance: one signal for the board, and one for each channel."""

    def __init__(self, hardware: Hardware) -> None:
        def create_buffer(name: str, group: str, parent: str = "") -> SignalBuffer:
            return AccumulatingBuffer(Signal(name, group, parent=parent), lambda differences: differences > 0)

        self._board = create_buffer("differs", "RTL against model")
        self._lamps = {
            lamp: create_buffer(f"lamp{lamp}_differs", f"Lamp {lamp}", parent=f"gb{lamp}") for lamp in hardware.channels
        }
        self.buffers = [self._board, *self._lamps.values()]

    def add(self, observation: Observation) -> None:
        for site, differences in observation.differences.items():
            self._board.add_changes([tick for tick, _, _ in differences], [step for _, _, step in differences])
            for channel in {channel for _, channel, _ in differences if channel is not None}:
                ticks, _, steps = zip(*(row for row in differences if row[1] == channel), strict=True)
                self._lamps[get_lamp_number(site, channel)].add_changes(ticks, steps)


class RegisterSignals:
    """The effective value of each register in the model."""

    def __init__(self, hardware: Hardware) -> None:
        self._by_site = {
            site: [
                SignalBuffer(Signal(f"{site}_{register.name}", f"{site} registers", width=8, filter_file=BYTES_FILE))
                for register in register_map(chip).registers
            ]
            for site, chip in hardware.chips.items()
        }
        self.buffers = [buffer for buffers in self._by_site.values() for buffer in buffers]

    def add(self, observation: Observation) -> None:
        for site, event in observation.events:
            if event.kind is EventKind.CONFIGURED:
                for buffer, byte in zip(self._by_site[site], event.registers, strict=True):
                    buffer.add_changes(event.tick, byte)
