"""Decimates a signal of any length to a fixed number of points, preserving its peaks."""

import numpy as np
from numpy.typing import NDArray

_BUFFER_POINTS = 30_000  # points buffered between decimations, which amortizes their cost


class Envelope:
    """Stores the signal exactly up to `max_points`, and beyond that each time bucket's minimum, maximum and last."""

    def __init__(self, max_points: int) -> None:
        self.is_decimated = False
        self._max_points = max_points
        self._ticks = [np.zeros(1, np.int64)]
        self._values = [np.zeros(1, np.float64)]
        self._count = 1

    def add(self, ticks: NDArray[np.int64], values: NDArray[np.float64]) -> None:
        if len(ticks):
            self._ticks.append(ticks.copy())  # a view would prevent its batch from being freed
            self._values.append(values)
            self._count += len(ticks)
            if self._count > self._max_points + _BUFFER_POINTS or len(self._ticks) > _BUFFER_POINTS // 100:
                self.get_points()

    def get_points(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        ticks, values = np.concatenate(self._ticks), np.concatenate(self._values)
        if len(ticks) > self._max_points:
            # Bucket lengths are powers of two, so one decimation's buckets nest in the next's.
            buckets = ticks >> (int(ticks[-1]) // (self._max_points // 3)).bit_length()
            first = np.flatnonzero(np.diff(buckets, prepend=-1))
            last = np.append(first[1:], len(ticks)) - 1
            low, high = np.minimum.reduceat(values, first), np.maximum.reduceat(values, first)
            values = np.column_stack((low, high, values[last])).ravel()
            ticks = np.column_stack((ticks[first], ticks[first], ticks[last])).ravel()
            self.is_decimated = True
        self._ticks, self._values, self._count = [ticks], [values], len(ticks)
        return ticks, values
