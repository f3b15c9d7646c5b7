"""The datasheets' rules for GA and GB, as functions of measured pulses. `conform` and `check-gates` both apply them.

A `tolerance` is the caller's measurement error, in the unit of the values.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

MAX_DUTY = 0.44  # Note 5
SOFT_START_CYCLES = 16
#: The index of the pulse in a burst whose duty is taken as the running duty
RUNNING_INDEX = 24
#: In lamp cycles. The channels' phases differ by up to 3/4 of one.
STAGGER_TOLERANCE = 0.9


def exceeds_max_duty(duties: Floats, tolerance: Floats | float = 1e-9) -> Flags:
    return np.greater(duties, MAX_DUTY + tolerance)


def is_repeated_gate(gates: NDArray[np.uint8]) -> Flags:
    """Flag each pulse whose successor is on the same gate. `gates` has one channel's pulses in time order."""
    return np.append(gates[1:] == gates[:-1], False)[: len(gates)]


def is_equally_phased(offsets: Floats, tolerance: Floats | float) -> Flags:
    """Return whether the channels in each row of `offsets` are equally phased, within `tolerance`.

    A row has the phase of each channel's GA in degrees, relative to one of them, or NaN for an idle channel.
    The channels may be in any order, and span the whole cycle or, as GB fills the other half, half of it.
    """
    gaps: Floats = np.diff(np.sort(np.nan_to_num(offsets, nan=360)), append=360)
    is_inner: Flags = np.arange(4) < np.count_nonzero(~np.isnan(offsets), axis=1)[:, np.newaxis]
    is_inner[np.arange(len(gaps)), gaps.argmax(axis=1)] = False  # the largest gap is the wraparound
    is_equal = np.zeros(len(gaps), np.bool_)
    for spacing in 90, 45:
        slot_counts: Floats = np.maximum(np.rint(gaps / spacing), 1)
        errors: Floats = np.abs(gaps - slot_counts * spacing) * is_inner
        is_equal |= (errors.max(axis=1) <= tolerance) & ((slot_counts * is_inner).sum(axis=1) <= 3)
    return is_equal


def get_soft_start_error(duties: Floats, tolerance: float = 0.0, allow_early_plateau: bool = False) -> str | None:
    """Return how the GA `duties` of a burst's first consecutive cycles depart from a ramp of 16 cycles, or None.

    With `allow_early_plateau`, the ramp may reach a low running duty early, but no earlier than the factory profile.
    """
    running_duty = float(duties[RUNNING_INDEX] if len(duties) > RUNNING_INDEX else duties.max())
    first_limit, eighth_limit = running_duty / 2, running_duty - 0.02
    if allow_early_plateau:
        first_limit, eighth_limit = max(first_limit, 0.035), max(eighth_limit, 0.135 + tolerance)  # Table 2, DS3984
    if duties[0] >= first_limit + tolerance:
        return "there is no soft-start"
    if len(duties) >= SOFT_START_CYCLES and duties[7] >= eighth_limit:
        return f"the soft-start is over in 8 cycles, and must last {SOFT_START_CYCLES}"
    if np.diff(duties[: SOFT_START_CYCLES + 1]).min(initial=0) <= -0.01 - tolerance:
        return "the duty falls during the soft-start"
    if len(duties) > SOFT_START_CYCLES and duties[SOFT_START_CYCLES] <= running_duty - 0.02 - tolerance:
        return f"the soft-start lasts more than {SOFT_START_CYCLES} cycles"
    return None
