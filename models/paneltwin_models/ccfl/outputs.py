"""Collects what a controller predicts until the batch is returned."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
from numpy.typing import NDArray

from ..controller.chip import Levels
from ..controller.config import CHANNELS, Config
from ..controller.protection import ProtectionCounter
from ..prediction import Action, ChannelState, Event, Level, StateChange, Violation
from ..pulses import concatenate_pulses
from .slack import NO_PULSES

LEVEL_SLACK = 3
STATE_SLACK = 8  # TIME-14


class Outputs:
    def __init__(self) -> None:
        self.actions: Counter[Action] = Counter()
        self.protection = ProtectionCounter()
        self._values = asdict(Levels())
        self._states = [ChannelState.OFF] * CHANNELS
        self._in_burst = [False] * CHANNELS
        self._pulses = NO_PULSES
        self._new_pulses: list[NDArray[np.void]] = []
        self.start_batch()

    def start_batch(self) -> None:
        self.events: list[Event] = []
        self.levels: list[Level] = []
        self.states: list[StateChange] = []
        self.bursts: list[tuple[int, int, bool]] = []
        self.configs: list[tuple[int, Config]] = []  # each with the tick at which it takes effect
        self.violations: list[Violation] = []
        self.actions.clear()

    def report(self, event: Event) -> None:
        self.events.append(event)

    def record_config(self, tick: int, config: Config) -> None:
        self.configs.append((tick, config))

    def record_levels(self, tick: int, levels: Levels) -> None:
        for pin, value in vars(levels).items():
            if value == self._values[pin]:
                continue
            self._values[pin] = value
            if (opposite := Level(tick, pin, not value, LEVEL_SLACK)) in self.levels[-8:]:
                self.levels.remove(opposite)
            else:
                self.levels.append(Level(tick, pin, value, LEVEL_SLACK))

    def record_state(self, tick: int, channel: int, state: ChannelState) -> None:
        if state is not self._states[channel]:
            self._states[channel] = state
            self.states.append(StateChange(tick, channel, state, STATE_SLACK))

    def record_bursts(self, tick: int, bursts: Sequence[bool]) -> None:
        if bursts != self._in_burst:
            pairs = zip(self._in_burst, bursts, strict=True)
            self.bursts += [(tick, channel, new) for channel, (old, new) in enumerate(pairs) if new != old]
            self._in_burst = list(bursts)

    def add_pulses(self, pulses: NDArray[np.void]) -> None:
        if len(pulses):
            self._new_pulses.append(pulses)

    def pop_pulses(self, settled: int) -> NDArray[np.void]:
        """Remove and return the pulses that start before `settled`, in start order."""
        if self._new_pulses:
            pulses = concatenate_pulses(self._pulses, *self._new_pulses)
            self._pulses = pulses.take(pulses["start"].argsort(kind="stable"))
            self._new_pulses.clear()
        if not len(self._pulses) or self._pulses["start"][0] >= settled:
            return NO_PULSES
        count = int(np.count_nonzero(self._pulses["start"] < settled))
        settled_pulses, self._pulses = self._pulses[:count], self._pulses[count:].copy()
        return settled_pulses
