"""The result of `simulate`. Times are seconds from the start of the run, and lamps count from 1."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..ccfl.outputs import Outputs
from ..controller.config import CHANNELS
from ..device import ChangeCause
from ..gamma import CHANNELS as DAC_CHANNELS
from ..prediction import PULSE_TIMES, ChannelState, Event, EventKind
from ..registers import Chip
from .arguments import Range, check_integer, check_number
from .host import Host
from .timebase import TICK_HZ, to_seconds

GATES = ("A", "B")
MIN_PULSE_WIDTH = 1e-10  # seconds. A pulse that was cut at its start is narrower than this, and is discarded.


@dataclass(frozen=True)
class TimedEvent:
    time: float
    kind: EventKind
    lamp: int | None
    detail: str


class Recording(Outputs):
    """Keeps only the times of the pulses, gate by gate, because a run can have millions."""

    def __init__(self) -> None:
        super().__init__()
        self._times = {(channel, gate): [np.empty(0, PULSE_TIMES)] for channel in range(CHANNELS) for gate in (0, 1)}

    def add_pulses(self, pulses: NDArray[np.void]) -> None:
        times = np.empty(len(pulses), PULSE_TIMES)
        times["start"], times["width"] = pulses["start"] / TICK_HZ, pulses["width"] / TICK_HZ
        has_width = times["width"] > MIN_PULSE_WIDTH
        for (channel, gate), parts in self._times.items():
            parts.append(times[has_width & (pulses["channel"] == channel) & (pulses["gate"] == gate)])

    def get_pulse_times(self, channel: int, gate: int) -> NDArray[np.void]:
        return np.concatenate(self._times[channel, gate])


class Simulation:
    def __init__(self, chip: Chip, end: int, host: Host, outputs: Recording) -> None:
        self.chip = chip
        self.seconds = to_seconds(end)
        self.eeprom = bytes(host.memory.eeprom)
        self._memory = host.memory
        self._changes = host.changes

        # The controller is flushed by a simulated power loss at `end`. The effects of that loss are excluded.
        self._outputs = outputs
        self._states = [change for change in outputs.states if change.tick < end]
        self._fault_n = [level for level in outputs.levels if level.pin == "fault_n" and level.tick < end]
        events = host.memory.events + [event for event in outputs.events if event.tick < end]
        if chip is Chip.DS3508:
            loads = [change for change in host.changes if change.cause is not ChangeCause.UNPOWERED]
            events += [Event(change.tick, EventKind.CONFIGURED, None, change.detail) for change in loads]
        self.events = [
            TimedEvent(
                to_seconds(event.tick), event.kind, None if event.channel is None else event.channel + 1, event.detail
            )
            for event in sorted(events, key=lambda event: event.tick)
        ]

    def __repr__(self) -> str:
        return f"<Simulation of the {self.chip.name} for {self.seconds:g} s>"

    def pulses(self, lamp: int, gate: str = "A", since: float = 0) -> NDArray[np.void]:
        """Return the finished pulses of GA or GB: `start` and `width`. With IGO = 1 they are low pulses."""
        channel = self._get_channel_index(lamp)
        if gate not in GATES:
            raise ValueError(f'the gate is "A" or "B", not {gate!r}')
        check_number("since", since, Range(-math.inf, math.inf, "in seconds"))
        pulses = self._outputs.get_pulse_times(channel, GATES.index(gate))
        finished = pulses["start"] + pulses["width"] < self.seconds - MIN_PULSE_WIDTH
        return pulses.compress(finished & (pulses["start"] >= since))

    def states(self, lamp: int) -> list[tuple[float, ChannelState]]:
        """Return the changes of a channel's state, which is OFF before the first."""
        channel = self._get_channel_index(lamp)
        return [(to_seconds(change.tick), change.state) for change in self._states if change.channel == channel]

    def state(self, lamp: int) -> ChannelState:
        """Return a channel's state at the end."""
        changes = self.states(lamp)
        return changes[-1][1] if changes else ChannelState.OFF

    def protection_cycles(self, lamp: int) -> int:
        """Return the count of lamp cycles in which the extra protection changed a channel's drive (TIME-36)."""
        return self._outputs.protection.counts[self._get_channel_index(lamp)]

    def faults(self) -> list[tuple[float, bool]]:
        """Return the changes of the FAULT pin: True when it is pulled low, and False when it is released."""
        self._require_controller("FAULT pin")
        return [(to_seconds(level.tick), not level.value) for level in self._fault_n]

    def fault(self) -> bool:
        """Return whether FAULT is low at the end."""
        changes = self.faults()
        return bool(changes) and changes[-1][1]

    def codes(self) -> list[tuple[float, bytes | None]]:
        """Return the changes of the DAC codes GM1 to GM8. None indicates power loss."""
        if self.chip is not Chip.DS3508:
            raise ValueError(f"the {self.chip.name} has no DAC codes; the DS3508 has")
        changes: list[tuple[float, bytes | None]] = []
        previous_codes = None
        for change in self._changes:
            codes = None if change.cause is ChangeCause.UNPOWERED else change.registers[:DAC_CHANNELS]
            if codes != previous_codes:
                changes.append((to_seconds(change.tick), codes))
            previous_codes = codes
        return changes

    def register(self, name: str) -> int:
        """Return register or field `name` at the end. If unpowered, return its value after the next power-up."""
        try:
            return self._memory.get_value(name)
        except KeyError as error:
            raise ValueError(*error.args) from None

    def _get_channel_index(self, lamp: int) -> int:
        self._require_controller("lamps")
        return check_integer("lamp", lamp, range(1, CHANNELS + 1)) - 1

    def _require_controller(self, feature: str) -> None:
        if self.chip is Chip.DS3508:
            raise ValueError(f"the DS3508 has no {feature}; `codes()` gives its outputs")
