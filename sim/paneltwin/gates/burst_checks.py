"""The rules for dimming bursts: the soft-start and the stagger."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from paneltwin.gates.pulses import Train, Window
from paneltwin.gates.results import RuleResult, RunningStats, Violation
from paneltwin_models.pulses import BURST_GAP
from paneltwin_tb.conform import gate_rules
from paneltwin_tb.conform.gate_rules import Floats

#: Lamp cycles without a pulse that separate two bursts. A voltage or current limit drops fewer.
_MIN_PAUSE = 8
#: Pauses vary by a cycle or two. After one of this length, the burst is detected in every period and channel.
_CLEAR_PAUSE = _MIN_PAUSE + 2.5
#: A ramp whose first 8 duties average less is a strike, or the search for a dark lamp. The factory's profile has 7.8 %.
_MAX_STRIKE_DUTY = 0.045
_MAX_DIMMING_PERIOD = 1.05 / 22.5  # seconds


@dataclass(frozen=True)
class _Burst:
    start: float
    pause: float  # lamp cycles before the burst
    cycle: float
    duty_error: float  # from sampling, and from the jitter of LSYNC
    cycle_count: int | None  # None if its end is not in the window
    duties: Floats  # GA duties of the first consecutive cycles

    @property
    def is_strike(self) -> bool:
        return float(self.duties[:8].mean()) < _MAX_STRIKE_DUTY


def _find_bursts(window: Window, train: Train) -> Iterator[_Burst]:
    """Yield the bursts of `train` that start in `window` or its context."""
    is_ga = train.gates == 0
    starts, widths, cycles = train.starts[is_ga], train.widths[is_ga], train.cycles[is_ga]
    gaps: Floats = np.diff(starts, prepend=window.known_from) / cycles
    first_rows = np.flatnonzero(gaps > _MIN_PAUSE).tolist()
    for first, end in zip(first_rows, [*first_rows[1:], len(starts)], strict=False):
        has_ended = end < len(starts) or window.known_until - starts[-1] > _MIN_PAUSE * cycles[-1]
        cycle = float(cycles[first:end].mean())
        ramp_end = min(end, first + gate_rules.RUNNING_INDEX + 2)
        if len(breaks := np.flatnonzero(gaps[first + 1 : ramp_end] > BURST_GAP)):
            ramp_end = first + 1 + int(breaks[0])
        if ramp_end - first > 1:
            ramp_end -= 1  # The last pulse may be truncated.
        if has_ended or ramp_end - first > gate_rules.RUNNING_INDEX:
            cycle_count = round((starts[end - 1] - starts[first]) / cycle) + 1 if has_ended else None
            duties = widths[first:ramp_end] / cycle
            jitter = max(float(np.ptp(cycles[first : min(ramp_end + 1, end)])) - train.resolution, 0)
            duty_error = 2 * (train.resolution + jitter * float(duties.max())) / cycle
            yield _Burst(float(starts[first]), float(gaps[first]), cycle, duty_error, cycle_count, duties)


def _measure_cycle(window: Window) -> tuple[float, float, float]:
    """Return the mean length of the window's lamp cycles, a bound on its error, and their standard deviation."""
    trains = list(window.trains.values())
    steady: Floats = np.concatenate([train.intervals[train.is_steady] for train in trains])
    if not len(steady):
        return np.nan, np.nan, np.nan
    min_length = float(np.quantile(steady, 0.99)) / 1.1  # Cycles of a boosted strike are shorter.
    masks = [(train.is_whole_cycle & (train.intervals > min_length))[train.gates == 0] for train in trains]
    lengths: Floats = np.concatenate(
        [train.intervals[train.gates == 0][mask] for train, mask in zip(trains, masks, strict=True)]
    )
    # The sampling errors of consecutive cycles cancel, which leaves one sample for each run of them.
    run_count = sum(int(np.count_nonzero(np.diff(mask, prepend=False, append=False))) // 2 for mask in masks)
    resolution = trains[0].resolution
    deviation = math.sqrt(max(float(lengths.var()) - resolution**2 / 4, 0))
    return float(lengths.mean()), resolution * run_count / len(lengths), deviation


class BurstChecks:
    """Checks soft-start and stagger. `delays` has each channel's stagger in lamp cycles, or is empty if unknown."""

    def __init__(self, has_factory_profile: bool, delays: Mapping[int, int]) -> None:
        self.soft_start = RuleResult("Soft-start", "bursts", "no dimming burst begins in the capture")
        self.stagger = RuleResult("Stagger", "bursts", "it takes two dimming periods with bursts on two channels")
        self.lengths: defaultdict[int, RunningStats] = defaultdict(RunningStats)  # in lamp cycles, by channel
        self.periods: defaultdict[int, RunningStats] = defaultdict(RunningStats)  # in seconds
        self.strike_counts: defaultdict[int, int] = defaultdict(int)
        self._has_factory_profile, self._delays = has_factory_profile, delays
        if not has_factory_profile:
            self.soft_start.skip_reason = "F0h to F3h do not hold the factory's profile"
        if not delays:
            self.stagger.skip_reason = "give a DS3994's registers with --registers or --set"

    def check(self, window: Window) -> None:
        starts: dict[int, Floats] = {}
        clear_starts: dict[int, Floats] = {}
        all_periods: list[float] = []
        for channel, train in window.trains.items():
            bursts = list(_find_bursts(window, train))
            starts[channel] = np.array([burst.start for burst in bursts if not burst.is_strike])
            is_clear = np.array([burst.pause > _CLEAR_PAUSE for burst in bursts if not burst.is_strike], np.bool_)
            clear_starts[channel] = starts[channel][is_clear & window.contains(starts[channel])]
            periods: Floats = np.diff(starts[channel], prepend=-np.inf)
            is_period = is_clear & (periods < _MAX_DIMMING_PERIOD)
            self.periods[channel].add(periods[is_period & window.contains(starts[channel])])
            all_periods += periods[is_period].tolist()
            for burst in bursts:
                if window.begin <= burst.start < window.end:
                    self._check_burst(channel, burst)
        if self._delays and all_periods:
            self._check_stagger(window, starts, clear_starts, float(np.median(all_periods)))

    def _check_burst(self, channel: int, burst: _Burst) -> None:
        if burst.is_strike:
            self.strike_counts[channel] += 1
            return
        if burst.cycle_count:
            self.lengths[channel].add(np.array([burst.cycle_count], np.float64))
        if self._has_factory_profile:
            self.soft_start.checked_count += 1
            if error := gate_rules.get_soft_start_error(burst.duties, burst.duty_error, allow_early_plateau=True):
                percentages = " ".join(f"{100 * duty:.0f}" for duty in burst.duties)
                message = f"channel {channel + 1}: {error}. The duties are {percentages} %"
                self.soft_start.add_violation(Violation(burst.start, message))

    def _check_stagger(
        self, window: Window, starts: Mapping[int, Floats], clear_starts: Mapping[int, Floats], period: float
    ) -> None:
        delays = self._delays
        cycle, cycle_error, deviation = _measure_cycle(window)
        reference, *others = sorted((channel for channel in starts if len(starts[channel])), key=delays.__getitem__)
        for channel in others:
            expected = delays[channel] - delays[reference]
            times = clear_starts[channel]
            # Element [m, n] is the lamp cycles from the reference's burst n to this channel's burst m.
            measured: Floats = np.subtract.outer(times, starts[reference]) / cycle
            nearest: Floats = measured[np.arange(len(times)), np.abs(measured - expected).argmin(axis=1)]
            errors: Floats = np.abs(nearest - expected)
            is_checked = errors < 0.75 * period / cycle  # otherwise the reference has no burst in that period
            self.stagger.checked_count += int(is_checked.sum())
            time_error = expected * cycle_error + 4 * math.sqrt(expected) * deviation
            tolerance = gate_rules.STAGGER_TOLERANCE + time_error / cycle
            if delays[channel] > period / cycle + tolerance + 1 and len(times):
                message = (
                    f"channel {channel + 1} is driven, although its delay of {delays[channel]} cycles exceeds "
                    f"the dimming period of {period / cycle:.0f}"
                )
                self.stagger.add_violation(Violation(float(times[0]), message), len(times))
            elif len(rows := np.flatnonzero(is_checked & (errors > tolerance))):
                message = (
                    f"channel {channel + 1}'s burst follows channel {reference + 1}'s by {nearest[rows[0]]:.1f} "
                    f"cycles, and the registers give {expected}"
                )
                self.stagger.add_violation(Violation(float(times[rows[0]]), message), len(rows))
