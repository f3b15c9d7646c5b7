"""Determines which comparators tripped in each lamp cycle."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..controller.config import CHANNELS
from ..controller.cycle import Tripped
from ..controller.protection import MAX_PEAK_DURATION, OPEN_SHARE, USUAL_SHARE, classify_cycle
from ..edges import NEVER
from ..pins import CcflPin, PinLog

MAX_BACKLOG = 64  # batches without a lamp-clock edge that are buffered before they are merged
REGULATED_BITS = np.uint16(((1 << CHANNELS) - 1) << (CcflPin.LCM_REGULATED - CcflPin.LCM_LIT))
# Peak lengths, in cycles, at which TIME-29's result can change. A peak is rounded up to the next one, and sets its
# bit above the pin bits: PEAK_BITS[index] for channel 1. The last entry of PEAK_BITS is for longer peaks.
PEAK_LENGTHS = (OPEN_SHARE, USUAL_SHARE, MAX_PEAK_DURATION)
PEAK_BITS = (0, 1 << 16, 1 << 20, 0)
CHANNEL_1_BITS = 0x111111


class ComparatorPins:
    """Computes the sixteen comparator bits, from LCM_LIT up, at each edge of the lamp clock.

    A comparator has tripped if it was high at any tick (TIME-2). LCM_REGULATED has tripped only if it rose during the
    interval or is high at its last tick (TIME-3). At a rising edge the interval is the cycle. At a falling edge it is
    the cycle's first half, but for LCM_REGULATED it starts after the previous falling edge (TIME-37).
    """

    def __init__(self, latency: int) -> None:
        self._latency = latency
        # The entries of the current half cycle. The first is the OR of all merged words, and the second is
        # the word that was current at the merge.
        self._ticks: list[NDArray[np.int64]] = [np.full(2, -NEVER, np.int64)]
        self._bits: list[NDArray[np.uint16]] = [np.zeros(2, np.uint16)]
        self._rose = np.uint16(0)  # in the current half cycle, up to and including the second entry
        self._last_half = np.uint16(0)  # the last entry of `halves` in `compute_tripped`

    def add_pins(self, log: PinLog) -> None:
        if len(log.ticks):
            self._ticks.append(log.ticks + self._latency)
            self._bits.append((log.words >> np.uint64(CcflPin.LCM_LIT)).astype(np.uint16))

    def compute_tripped(self, clock_edges: Sequence[int], first_rise: int, until: int) -> list[int]:
        """Return one word for each of `clock_edges`. `first_rise` is the index of the first rising edge, 0 or 1."""
        if not clock_edges and len(self._ticks) < MAX_BACKLOG:
            return []
        ticks, bits = np.concatenate(self._ticks), np.concatenate(self._bits)

        # The entries that hold at each half cycle's first tick and at its last.
        ends = np.array(clock_edges, np.int64)
        first = np.zeros(len(ends) + 1, np.intp)
        first[1:] = ticks.searchsorted(ends + 1, "right") - 1
        last = first[1:] - (ticks[first[1:]] > ends)
        high = np.bitwise_or.reduceat(bits, first)[:-1]

        # A rise belongs to the half cycle in which its entry begins. The padding zero is for any later ones.
        rises = np.zeros(len(bits) + 1, np.uint16)
        rises[0] = self._rose
        rises[2:-1] = bits[2:] & ~bits[1:-1]
        first_new_entry = np.zeros(len(ends) + 1, np.intp)
        first_new_entry[1:] = last + 1
        rose = np.bitwise_or.reduceat(rises, first_new_entry)[:-1] * (first_new_entry[:-1] < first_new_entry[1:])

        # Each interval is the half cycle that ends at its edge, ORed with what it includes of the one before.
        levels = bits[last]
        halves = np.empty(len(ends) + 1, np.uint16)
        halves[0] = self._last_half
        halves[1:] = (high | levels) & ~REGULATED_BITS | rose & REGULATED_BITS
        self._last_half = halves[-1]
        words = halves[1:] | levels
        halves[1 - first_rise :: 2] &= REGULATED_BITS
        tripped: list[int] = (words | halves[:-1]).tolist()

        current_index = int(ticks.searchsorted(until, "right")) - 1
        folded = np.bitwise_or.reduce(bits[first[-1] : current_index], keepdims=True)
        self._rose = np.bitwise_or.reduce(rises[first_new_entry[-1] : current_index + 1])
        self._ticks = [np.array([-NEVER], np.int64), ticks[current_index:].copy()]
        self._bits = [folded, bits[current_index:].copy()]
        return tripped


@lru_cache(maxsize=4096)
def decode_comparators(word: int, shares: tuple[float | None, ...]) -> tuple[Tripped, ...]:
    """Decode a `ComparatorPins` word, with PEAK_BITS added, for each channel. `shares` are TIME-32's."""
    return tuple(_decode_channel(word >> channel & CHANNEL_1_BITS, share) for channel, share in enumerate(shares))


@cache
def _decode_channel(word: int, share: float | None) -> Tripped:
    pins = (CcflPin.LCM_LIT, CcflPin.LCM_REGULATED, CcflPin.LCM_OVERCURRENT, CcflPin.OVD)
    lit, regulated, overcurrent, overvoltage = (bool(word >> pin - CcflPin.LCM_LIT & 1) for pin in pins)
    peak_length = max((length for length, bit in zip(PEAK_LENGTHS, PEAK_BITS, strict=False) if word & bit), default=0)
    return classify_cycle(lit, regulated, overcurrent, overvoltage, peak_length, share)
