"""Converts batches of pin words into per-pin edge lists."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .pins import PinLog

NEVER = 1 << 62  # sentinel, greater than any real tick

Edges = Mapping[int, Sequence[int]]  # by bit position: the ticks at which that pin toggled


class EdgeFinder:
    """Finds the edges of `pins`, and ignores the other bits of the word."""

    def __init__(self, pins: Iterable[int]) -> None:
        self._pins = tuple(sorted(set(pins)))
        self._mask = np.uint64(sum(1 << pin for pin in self._pins))
        self._word = np.uint64(0)

    def find_edges(self, log: PinLog) -> Edges:
        return {pin: ticks.tolist() for pin, ticks in self.find_edge_arrays(log).items()}

    def find_edge_arrays(self, log: PinLog) -> dict[int, NDArray[np.int64]]:
        words = log.words
        if not len(words):
            return {}
        toggles = words.copy()
        toggles[0] ^= self._word
        toggles[1:] ^= words[:-1]
        toggles &= self._mask
        self._word = words[-1]
        toggled_pins = int(np.bitwise_or.reduce(toggles))
        if not toggled_pins:
            return {}
        rows = (toggles != 0).nonzero()[0]
        ticks, toggles = log.ticks[rows], toggles[rows]
        return {
            pin: ticks.compress(toggles & np.uint64(1 << pin) != 0) for pin in self._pins if toggled_pins >> pin & 1
        }


class Signal:
    """One pin, delayed by `latency` ticks: its current level and a queue of pending edges."""

    next_edge = NEVER

    def __init__(self, pin: int, latency: int = 0) -> None:
        self.pin = pin
        self.level = False
        self._latency = latency
        self._pending_edges: deque[int] = deque()

    def add_edges(self, edges: Edges) -> None:
        if ticks := edges.get(self.pin):
            self._pending_edges.extend([tick + self._latency for tick in ticks] if self._latency else ticks)
            self.next_edge = self._pending_edges[0]

    def pop_edges(self, end: int) -> list[int]:
        """Consume and return the edges before `end`."""
        if self.next_edge >= end:
            return []
        pending = self._pending_edges
        if pending[-1] < end:
            edges = list(pending)
            pending.clear()
        else:
            edges = []
            while pending[0] < end:
                edges.append(pending.popleft())
        self.level ^= len(edges) % 2 == 1
        self.next_edge = pending[0] if pending else NEVER
        return edges

    def pop_rises(self, end: int) -> list[int]:
        first = int(self.level)
        return self.pop_edges(end)[first::2]

    def detect_rise_until(self, tick: int) -> bool:
        """Consume the edges up to and including `tick`, and return whether any was rising."""
        return self.next_edge <= tick and bool(self.pop_rises(tick + 1))

    def pop_changes(self, end: int) -> list[tuple[int, bool]]:
        """Consume the edges before `end`, and return (tick, new level) for each."""
        first = int(self.level)
        return [(tick, index % 2 == first) for index, tick in enumerate(self.pop_edges(end))]

    def read_level_at(self, tick: int) -> bool:
        """Consume the edges up to and including `tick`, and return the resulting level."""
        self.pop_edges(tick + 1)
        return self.level


class SignalGroup:
    def __init__(self, *signals: Signal) -> None:
        self.by_pin = {signal.pin: signal for signal in signals}

    def add_edges(self, edges: Edges) -> None:
        for pin in edges.keys() & self.by_pin.keys():
            self.by_pin[pin].add_edges(edges)

    def skip_to(self, end: int) -> None:
        """Discard the edges before `end`, while the chip is unpowered."""
        for signal in self.by_pin.values():
            signal.pop_edges(end)
