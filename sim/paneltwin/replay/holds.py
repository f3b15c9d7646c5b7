"""Converts recorded edges into holds (duration, SCL, SDA) for the bench to drive."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from paneltwin.captures import Edges
from paneltwin.captures.decoder import AnnotatedEdges

_EDGE_SEPARATION = 200e-9  # s between an SCL edge and an SDA change in the same sample: twice the fast-mode setup time
_START_HOLD = 0.6e-6
_HOLDS_PER_ROW = 4  # holds per row: restored START hold time, SDA hold time, the row's levels, SDA setup time
_MAIN_HOLD_INDEX = 2


@dataclass(frozen=True, eq=False)
class HoldChunk:
    edges: Edges  # as recorded
    holds: NDArray[np.float64]  # seconds, SCL and SDA
    sample_indices: NDArray[np.intp]  # for each row, the index of the hold at whose end SDA is sampled


def generate_hold_chunks(
    chunks: Iterable[AnnotatedEdges], resolution: float, end: float, max_rows: int
) -> Iterator[HoldChunk]:
    """Yield the controller's side of `chunks` up to `end`, with SDA released where the target drives it."""
    idle = [0.0, 1.0, 1.0, 1.0]
    rows = np.array([idle, idle])  # a row's holds depend on the two previous rows and the next
    for chunk in chunks:
        columns = np.column_stack((chunk.time, chunk.scl, chunk.sda | chunk.target_speaks, chunk.sda))
        for first in range(0, len(columns), max_rows):
            rows = np.concatenate((rows[-3:], columns[first : first + max_rows]))
            if len(rows) > 3:
                yield _build_hold_chunk(rows, resolution)
    if len(rows) > 2:
        yield _build_hold_chunk(np.concatenate((rows[-3:], [[max(end, rows[-1, 0]), *rows[-1, 1:]]])), resolution)


def _build_hold_chunk(rows: NDArray[np.float64], resolution: float) -> HoldChunk:
    """Convert `rows` to holds. An edge moves only within `resolution` or its own row, so no later edge is delayed."""
    time, scl, sda, recorded_sda = rows.T
    second_previous, previous, current, following = slice(0, -3), slice(1, -2), slice(2, -1), slice(3, None)
    length = time[following] - time[current]
    fell, rises = scl[current] < scl[previous], scl[following] > scl[current]

    ends_start = fell & (sda[previous] < sda[second_previous]) & (scl[second_previous] == 1)
    missing_hold = _START_HOLD - (time[current] - time[previous])
    start_hold = np.clip(missing_hold, 0, np.minimum(resolution, length / 2)) * ends_start
    gap = np.minimum(_EDGE_SEPARATION, (length - start_hold) / 3)
    hold, setup = gap * (fell & (sda[current] != sda[previous])), gap * (rises & (sda[following] != sda[current]))

    seconds = np.column_stack((start_hold, hold, length - start_hold - hold - setup, setup))
    clock = np.column_stack((scl[previous], scl[current], scl[current], scl[current]))
    data = np.column_stack((sda[previous], sda[previous], sda[current], sda[following]))
    is_kept = (seconds > 0) | (np.arange(_HOLDS_PER_ROW) == _MAIN_HOLD_INDEX)
    sample_indices = np.cumsum(is_kept).reshape(-1, _HOLDS_PER_ROW)[:, _MAIN_HOLD_INDEX] - 1
    holds = np.column_stack((seconds[is_kept], clock[is_kept], data[is_kept]))
    return HoldChunk(Edges(time[current], scl[current] == 1, recorded_sda[current] == 1), holds, sample_indices)
