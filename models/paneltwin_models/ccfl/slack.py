"""Computes the slack: the permitted deviation of observed pulses from ideal ones, in ticks."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..controller.config import FULL_PERIOD, MAX_DUTY
from ..controller.gates import Gates, Pairs
from ..prediction import PULSE

START_SLACK = 1.0
WIDTH_SLACK = 0.5  # TIME-15: to the nearest tick
ROUNDED_DOWN_SLACK = 1.5  # of boosted pulses, and those at the maximum duty
CUT_SLACK = 2.5
CUT_TOLERANCE = 2  # ticks from a cut within which a pulse's edge may fall on either side of it
EPSILON = 1e-3  # tolerance for floating-point rounding

NO_PULSES = np.zeros(0, PULSE)


def add_slack(pairs: Pairs | None, slowest_pairs: Pairs | None = None) -> NDArray[np.void]:
    """Return `pairs` as rows of PULSE. `slowest_pairs` is `pairs` on the slowest lamp clock that the pins allow."""
    if pairs is None:
        return NO_PULSES
    pulses = _add_unshortened_slack(pairs, slowest_pairs or pairs)
    if not any(pairs.overvoltage) and np.isinf(pairs.cut_at).all():
        return pulses
    possible = pairs.compute_starts() <= pairs.cut_at.repeat(2) + CUT_TOLERANCE
    if any(pairs.overvoltage):
        possible &= _shorten_pulses(pulses, pairs)
    return pulses.compress(possible)


def _add_unshortened_slack(pairs: Pairs, slowest_pairs: Pairs) -> NDArray[np.void]:
    pulses, width = pairs.compute_unshortened_pulses(), pairs.compute_widths()
    limit = width / pulses["duty"] * MAX_DUTY
    rounded_down = (pulses["period"] < FULL_PERIOD) | (width >= limit - ROUNDED_DOWN_SLACK)
    pulses["start_slack"] = START_SLACK
    pulses["width_slack"] = np.where(rounded_down, ROUNDED_DOWN_SLACK, WIDTH_SLACK)
    if np.isinf(pairs.cut_at).all():
        return pulses

    earliest, cut_at = pulses["start"].copy(), pairs.cut_at.repeat(2)
    latest, widest = slowest_pairs.compute_starts(), slowest_pairs.compute_widths()
    pulses["width_slack"][widest > width] = ROUNDED_DOWN_SLACK
    pulses["width_slack"][latest + widest >= cut_at - CUT_TOLERANCE] = CUT_SLACK
    latest = np.minimum(latest, cut_at + CUT_TOLERANCE)
    narrowest, widest = np.clip(cut_at - latest, 0, width), np.clip(cut_at - earliest, 0, widest)
    pulses["start"], pulses["width"] = (earliest + latest) / 2, (narrowest + widest) / 2
    pulses["start_slack"] += (latest - earliest) / 2
    pulses["width_slack"] += (widest - narrowest) / 2
    return pulses


def _shorten_pulses(pulses: NDArray[np.void], pairs: Pairs) -> NDArray[np.bool_]:
    """Apply TIME-33 for each possible start tick of GA. Return a mask of the pulses that may have a width."""
    ga = pulses[::2]
    first = np.ceil(ga["start"] - ga["start_slack"] - EPSILON)
    last = np.maximum(np.floor(ga["start"] + ga["start_slack"] + EPSILON), first)
    starts = [np.minimum(first + offset, last) for offset in range(int((last - first).max()) + 1)]
    times = np.array([pairs.compute_time_to_overvoltage(start) for start in starts])
    min_time, max_time = times.min(axis=0).repeat(2), times.max(axis=0).repeat(2)

    narrowest, widest = pulses["width"] - pulses["width_slack"], pulses["width"] + pulses["width_slack"]
    shortened = min_time < widest
    low, high = np.minimum(narrowest, min_time)[shortened], np.minimum(widest, max_time)[shortened]
    pulses["width"][shortened], pulses["width_slack"][shortened] = (low + high) / 2, (high - low) / 2

    # GA's end is exact if the same overvoltage ends it after every start that gives a pulse.
    end = np.where(times > 0, times + starts, -math.inf).max(axis=0)
    exact = ((times == 0) | (times + starts == end)).all(axis=0) & (max_time > 0)[::2] & (max_time <= narrowest)[::2]
    ga["end"][exact] = end[exact]
    has_width: NDArray[np.bool_] = max_time > 0
    return has_width


def flush_pulses(gates: Gates, tick: int, shortest: float, longest: float) -> NDArray[np.void]:
    """Return the pulses pending at a power loss at `tick`. `shortest` and `longest` bound the unobserved cycles."""
    if not gates.cycle_starts:
        return NO_PULSES
    # The last cycle's length is unknown, so the order of its slots and a lock change is ambiguous.
    last_start = gates.cycle_starts[-1]
    lock_ambiguous = shortest < longest and any(change > last_start for change in gates.lock_changes)
    if lock_ambiguous:
        gates.lock_changes = [change for change in gates.lock_changes if change <= last_start]
        if not gates.is_locked(last_start):
            gates.lock_changes.append(last_start)
    pairs = gates.flush_pairs(tick, shortest)
    pulses = add_slack(
        pairs, pairs and replace(pairs, cycle_starts=np.array(gates.extrapolate_cycle_starts(tick, longest), float))
    )
    if lock_ambiguous:
        optional = pulses["start"] >= last_start
        pulses["width_slack"][optional] += pulses["width"][optional]
    return pulses
