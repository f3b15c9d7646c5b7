"""Concatenates pulse arrays, predicted or observed, and splits them into bursts."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# In lamp cycles. An undriven cycle makes a gap of 2, and a boosted channel's return to its slot one under 1 7/8.
BURST_GAP = 1.9


def concatenate_pulses(*parts: NDArray[np.void]) -> NDArray[np.void]:
    """Concatenate `parts` as opaque rows, which numpy copies much faster than structured ones.

    `take` and `compress` also copy whole rows; indexing copies field by field.
    """
    dtype = parts[0].dtype
    row = np.dtype((np.void, dtype.itemsize))
    return np.concatenate([part.astype(dtype, copy=False).view(row) for part in parts]).view(dtype)


def find_burst_starts(starts: ArrayLike, cycle: float) -> NDArray[np.intp]:
    """Return the index of each pulse that follows a pause. `cycle` is the lamp period, in the unit of `starts`."""
    return np.flatnonzero(np.diff(starts) > BURST_GAP * cycle) + 1


def split_complete_bursts(pulses: NDArray[np.void], cycle: float) -> list[NDArray[np.void]]:
    """Return the bursts that have a pause on both sides."""
    return np.split(pulses, find_burst_starts(pulses["start"], cycle))[1:-1]
