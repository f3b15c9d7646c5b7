"""Classifies each SCL and SDA transition as an I²C target would."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from paneltwin.captures.recording import Edges

MAX_SPIKE_SECONDS = 50e-9  # s: a fast-mode input ignores shorter pulses


class Event(IntEnum):
    NONE = 0
    DATA = 1  # SDA changed while SCL was low
    RISE = 2
    FALL = 3
    START = 4
    STOP = 5


@dataclass(frozen=True, eq=False)
class Events:
    edges: Edges  # as recorded
    kind: NDArray[np.int64]  # an Event for each row
    sda: NDArray[np.bool_]  # without spikes
    sda_changed: NDArray[np.bool_]


def concatenate_edges(first: Edges, second: Edges) -> Edges:
    return Edges(np.append(first.time, second.time), np.append(first.scl, second.scl), np.append(first.sda, second.sda))


def slice_edges(edges: Edges, rows: slice) -> Edges:
    return Edges(edges.time[rows], edges.scl[rows], edges.sda[rows])


class _SpikeFilter:
    """One signal with a zero-delay spike filter."""

    def __init__(self, level: bool) -> None:
        self._recorded = self._filtered = level

    def advance(self, time: NDArray[np.float64], level: NDArray[np.bool_], row_count: int) -> NDArray[np.bool_]:
        """Return the filtered level before the first row and at each of `row_count` rows. Later rows are lookahead."""
        transitions = np.flatnonzero(level != np.append(self._recorded, level[:-1]))
        stable = transitions[np.diff(time[transitions], append=np.inf) > MAX_SPIKE_SECONDS * 0.999]
        source = np.zeros(len(level) + 1, np.int64)
        source[stable + 1] = stable + 1
        filtered: NDArray[np.bool_] = np.append(self._filtered, level)[np.maximum.accumulate(source)][: row_count + 1]
        self._recorded, self._filtered = bool(level[row_count - 1]), bool(filtered[-1])
        return filtered


def _classify_chunk(edges: Edges, row_count: int, filters: tuple[_SpikeFilter, _SpikeFilter]) -> Events:
    scl = filters[0].advance(edges.time, edges.scl, row_count)
    sda = filters[1].advance(edges.time, edges.sda, row_count)
    scl_changed, sda_changed = scl[1:] != scl[:-1], sda[1:] != sda[:-1]
    scl, sda = scl[1:], sda[1:]
    # SCL has priority: an SDA change in the same sample is data, never a START or a STOP.
    kind = np.select(
        [scl_changed & scl, scl_changed, sda_changed & ~scl, sda_changed & sda, sda_changed],
        [Event.RISE, Event.FALL, Event.DATA, Event.STOP, Event.START],
        Event.NONE,
    )
    return Events(slice_edges(edges, slice(row_count)), kind, sda, sda_changed)


def classify_edges(edges: Iterable[Edges]) -> Iterator[Events]:
    """Yield the events of `edges`, one per row and in order. Chunk boundaries may differ from the input's."""
    pending, filters = None, None
    for chunk in edges:
        if not len(chunk.time):
            continue
        filters = filters or (_SpikeFilter(bool(chunk.scl[0])), _SpikeFilter(bool(chunk.sda[0])))
        pending = chunk if pending is None else concatenate_edges(pending, chunk)
        # Keep the last rows pending: the next chunk may show that one of them starts a spike.
        if ready_count := int(np.searchsorted(pending.time, pending.time[-1] - MAX_SPIKE_SECONDS)):
            yield _classify_chunk(pending, ready_count, filters)
            pending = slice_edges(pending, slice(ready_count, None))
    if pending is not None and filters is not None:
        yield _classify_chunk(pending, len(pending.time), filters)
