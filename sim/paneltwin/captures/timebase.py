"""Determines a recording's tick duration and time resolution."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from paneltwin.captures.recording import Levels, LevelStream, Recording
from paneltwin.errors import InputError
from paneltwin.inputs.values import format_quantity

_CLOCKS_PER_BYTE = 9
_MIN_SAMPLE_RATE = 1e3  # Hz
_PLAUSIBLE_CLOCK = (100.0, 5e6)  # Hz
# Common analyzer rates whose period is a nonterminating decimal, so that exported times are rounded off their grid.
_NONTERMINATING_RATES = (1.5e6, 3e6, 6e6, 12e6, 16e6, 24e6, 32e6, 48e6, 64e6, 80e6, 96e6, 120e6, 150e6)
_RATE_HINT = "Give the true sample rate, as in --rate 500kHz."


def check_rate(rate: float | None, path: Path) -> None:
    if rate is not None and not 1 <= rate <= 1e15:
        raise InputError(f"{path}, --rate: {format_quantity(rate, 'Hz')} is not a sample rate. {_RATE_HINT}")


def get_tick_duration(recording: Recording, rate: float | None) -> float:
    """Return seconds per tick. `rate` overrides the sample rate of `recording`, or supplies a missing one."""
    path = recording.path
    if recording.tick is None:
        if rate is None:
            raise InputError(f"{path}: the file does not state its sample rate. {_RATE_HINT}")
        return 1 / rate
    if recording.rate is None:
        return recording.tick
    if rate is not None:
        return recording.tick * recording.rate / rate
    if recording.rate < _MIN_SAMPLE_RATE:
        raise InputError(
            f"{path}: the file claims {format_quantity(recording.rate, 'Hz')}, too slow to record I²C. {_RATE_HINT}"
        )
    return recording.tick


def measure_clock(rise_times: NDArray[np.float64]) -> float | None:
    """Return SCL's frequency, or None if `rise_times` are too few for a byte."""
    return 1 / float(np.median(np.diff(rise_times))) if len(rise_times) >= _CLOCKS_PER_BYTE else None


def is_plausible(clock: float | None) -> bool:
    """Return False if the SCL frequency `clock` is outside `_PLAUSIBLE_CLOCK`."""
    return clock is None or _PLAUSIBLE_CLOCK[0] <= clock <= _PLAUSIBLE_CLOCK[1]


def check_clock(recording: Recording, clock: float | None) -> None:
    if clock and not is_plausible(clock):
        remedy = _RATE_HINT if recording.rate else "Correct its time unit or, if its times count samples, give --rate."
        raise InputError(
            f"{recording.path}: SCL would run at {format_quantity(clock, 'Hz')}, which is implausible. {remedy}"
        )


def estimate_resolution(stream: LevelStream, initial_changes: Levels, rate: float | None) -> float:
    """Return the stated sample period, or else the coarsest that fits the edges, which gives no false violation."""
    if known_rate := rate or stream.recording.rate:
        return max(1 / known_rate, stream.tick)
    if stream.recording.sample_period:
        return stream.recording.sample_period
    gaps = np.diff(initial_changes.ticks[1:])
    step, spans = int(np.gcd.reduce(gaps)) * stream.tick, gaps * stream.tick
    for candidate in _NONTERMINATING_RATES:
        off_grid = np.abs(spans - np.round(spans * candidate) / candidate)
        if step * candidate <= 1 / 4 and off_grid.max() <= 1.01 * step:
            return 1 / candidate + step
    return step
