"""Buffers one signal's changes until they are written to the trace, since they may arrive late and out of order."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.waves.signals import Signal

Ticks = NDArray[np.int64]
Values = NDArray[np.float64]


class SignalBuffer:
    def __init__(self, signal: Signal, initial: float = 0.0) -> None:
        self.signal = signal
        self.value = initial  # the value before the buffered changes
        self._ticks: Ticks = np.empty(0, np.int64)
        self._values: Values = np.empty(0)

    def add_changes(self, ticks: ArrayLike, values: ArrayLike) -> None:
        """Buffer a change at each of `ticks`. `values` has one value per tick, or is a scalar for all."""
        ticks = np.atleast_1d(np.asarray(ticks, np.int64))
        if len(ticks):
            self._ticks = np.concatenate((self._ticks, ticks))
            self._values = np.concatenate((self._values, np.broadcast_to(np.asarray(values, np.float64), ticks.shape)))

    def take_changes(self, until: int) -> tuple[Ticks, Values]:
        """Remove and return the value changes before the tick `until`, in order. At equal ticks the last applies."""
        if not len(self._ticks):
            return self._ticks, self._values
        order = np.argsort(self._ticks, kind="stable")
        ticks, values = self._ticks[order], self._values[order]
        ready_count = np.searchsorted(ticks, until)
        self._ticks, self._values = ticks[ready_count:], values[ready_count:]
        is_last = np.diff(ticks[:ready_count], append=until) != 0
        ticks, values = ticks[:ready_count][is_last], self._compute_levels(values[:ready_count])[is_last]
        has_changed = np.diff(values, prepend=self.value) != 0
        self.value = float(values[-1]) if len(values) else self.value
        return ticks[has_changed], values[has_changed]

    def _compute_levels(self, values: Values) -> Values:
        return values


class AccumulatingBuffer(SignalBuffer):
    """Receives increments and decrements, and outputs `level` of their running sum."""

    def __init__(self, signal: Signal, level: Callable[[Values], ArrayLike]) -> None:
        self._level, self._sum = level, 0.0
        super().__init__(signal, float(self._compute_levels(np.zeros(1))[0]))

    def _compute_levels(self, values: Values) -> Values:
        sums = self._sum + np.cumsum(values)
        self._sum += float(values.sum())
        return np.asarray(self._level(sums), np.float64)


class SignalSource(Protocol):
    """Fills its `buffers` from the observations of one board, starting at its tick 0."""

    @property
    def buffers(self) -> list[SignalBuffer]: ...

    def add(self, observation: Observation) -> None: ...
