"""Measures the regulation comparators' pulses, any of which may be an excess (TIME-29)."""

import numpy as np

from ..controller.config import CHANNELS
from ..controller.gates import IntArray
from ..edges import EdgeFinder
from ..pins import CcflPin, PinLog
from .comparators import PEAK_BITS, PEAK_LENGTHS

_LENGTHS, _BITS = np.array(PEAK_LENGTHS), np.array(PEAK_BITS)


class ExcessFinder:
    def __init__(self, latency: int) -> None:
        self._latency = latency
        self._finder = EdgeFinder(CcflPin.LCM_REGULATED + channel for channel in range(CHANNELS))
        self._edges = [np.empty(0, np.int64)] * CHANNELS  # for each comparator, starting with a rise
        self._cycle_starts: IntArray = np.empty(0, np.int64)  # the most recent ones since power-up
        self._carried_bits = 0  # the PEAK_BITS of the current cycle

    def add_pins(self, pins: PinLog) -> None:
        for pin, ticks in self._finder.find_edge_arrays(pins).items():
            channel = pin - CcflPin.LCM_REGULATED
            self._edges[channel] = np.concatenate((self._edges[channel], ticks + self._latency))

    def skip_to(self, end: int) -> None:
        """Discard the pulses that end before `end`, while the chip is unpowered."""
        self.add_peak_bits([], [], 0, end)
        self._cycle_starts, self._carried_bits = self._cycle_starts[:0], 0

    def add_peak_bits(self, words: list[int], clock_edges: list[int], first_rise: int, end: int) -> list[int]:
        """Return the `words` of `clock_edges`, with each peak before `end` set at every later edge of its cycle."""
        ticks = np.array(clock_edges, np.int64)
        starts = self._cycle_starts = np.concatenate((self._cycle_starts[-2:], ticks[first_rise::2]))
        peak_counts = [int(edges.searchsorted(end)) // 2 for edges in self._edges]
        if not self._carried_bits and not any(peak_counts):
            return words
        counted_edges = list(zip(self._edges, peak_counts, strict=True))
        rises, falls = np.concatenate([edges[: 2 * count] for edges, count in counted_edges]).reshape(-1, 2).T
        self._edges = [edges[2 * count :] for edges, count in counted_edges]
        # The length of the latest whole cycle, by the count of starts so far.
        lengths = np.concatenate(([np.inf, np.inf], starts[1:] - starts[:-1]))
        times_over = (falls - rises) / lengths[starts.searchsorted(falls)]
        peak_bits = _BITS[_LENGTHS.searchsorted(times_over)] << np.arange(CHANNELS).repeat(peak_counts)

        bits = np.zeros(len(ticks) + 1, np.int64)  # the last entry is for the next call's first edge
        bits[0] = self._carried_bits
        np.bitwise_or.at(bits, ticks.searchsorted(falls), peak_bits)
        first_fall = 1 - first_rise
        bits[first_fall + 1 :: 2] |= bits[first_fall:-1:2]
        self._carried_bits = int(bits[-1])
        merged_words: list[int] = (bits[:-1] | np.array(words, np.int64)).tolist()
        return merged_words
