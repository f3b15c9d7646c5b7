"""Checks the lamp clock of a receiver: when it is locked, and how it tracks the LSYNC input."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass

from ..controller.config import MAX_STALE_CYCLES, LampPeriods
from ..device import LOAD_TICKS
from ..pins import CoreTiming
from .violation_log import ViolationLog

LIMIT_TOLERANCE = 2  # ticks from a limit within which a period may count as inside or outside
LOCK_LATENCY = 8  # ticks, in addition to 1/16 of the current cycle
INPUT_HISTORY_LENGTH = 8  # the lock depends on no more than this many of the latest input edges
TRACKING_PERIODS = 12
MIN_PHASE_DELAY, MAX_PHASE_DELAY = -3, 11  # ticks from an input edge to its lamp-cycle start
MAX_JITTER = 0.12


def is_strictly_in_range(period: int, periods: LampPeriods) -> bool:
    return periods.shortest + LIMIT_TOLERANCE < period < periods.longest - LIMIT_TOLERANCE


@dataclass
class LockExpectation:
    """The expected lock state from `tick` on. `locked` is None if either state is valid."""

    tick: float
    locked: bool | None
    reported: bool = False


class LockCheck:
    """CLOCK-3, CLOCK-5"""

    def __init__(
        self, tick: int, periods: LampPeriods, timing: CoreTiming, violation_log: ViolationLog, *, input_high: bool
    ) -> None:
        self._periods = periods
        self._latency = timing.input_latency
        self._violation_log = violation_log
        self._loaded_at = tick + LOAD_TICKS
        # A high input at power-up may count as an edge.
        self._high_at_power_up = input_high
        self._last_rise: int | None = None
        self._valid_count = self._tolerated_count = 0  # consecutive periods in range, without and with tolerance
        self._expectations = deque([LockExpectation(tick, False)])
        self._last_cycle_ticks = 0

    def handle_input_rise(self, tick: int) -> None:
        self._apply_timeout(tick)
        last, periods = self._last_rise, self._periods
        if last is None:
            valid, tolerated = False, self._high_at_power_up and tick <= self._loaded_at + periods.longest
        else:
            valid = last > self._loaded_at and is_strictly_in_range(tick - last, periods)
            tolerated = periods.shortest - LIMIT_TOLERANCE <= tick - last <= periods.longest + LIMIT_TOLERANCE
        self._valid_count = self._valid_count + 1 if valid else 0
        self._tolerated_count = self._tolerated_count + 1 if tolerated else 0
        self._last_rise = tick
        self._expect_lock(tick, True if self._valid_count >= 2 else None if self._tolerated_count >= 2 else False)

    def track_input(self, rises: list[int]) -> None:
        """Update the lock state from `rises` without checking it. The chip monitors LSYNC as a source too."""
        for tick in rises[-INPUT_HISTORY_LENGTH:]:
            self.handle_input_rise(tick)
        self._expectations = deque([LockExpectation(self._expectations[-1].tick, self._expectations[-1].locked)])

    def check_cycle(self, cycle_start_tick: int, cycle_end_tick: int, lock_edges: list[int], locked: bool) -> None:
        """Check a completed cycle, given the `lock_edges` in it and the final level `locked`."""
        self._apply_timeout(cycle_end_tick)
        expectations = self._expectations
        previous_cycle_ticks, self._last_cycle_ticks = self._last_cycle_ticks, cycle_end_tick - cycle_start_tick
        if len(expectations) == 1 and not lock_edges and expectations[0].locked == locked:
            return
        latency = max(previous_cycle_ticks, self._last_cycle_ticks) / 16 + LOCK_LATENCY + self._latency
        for index, expectation in enumerate(expectations):
            first = max(math.ceil(expectation.tick + latency), cycle_start_tick)
            last = math.floor(expectations[index + 1].tick) - 1 if index + 1 < len(expectations) else cycle_end_tick - 1
            if expectation.locked is None or expectation.reported or first > last or last < cycle_start_tick:
                continue
            edges_before, edges_through = bisect_right(lock_edges, first), bisect_right(lock_edges, last)
            level = locked ^ ((len(lock_edges) - edges_before) % 2 == 1)
            if level != expectation.locked or edges_through > edges_before:
                expectation.reported = True
                self._violation_log.add(cycle_end_tick, self._format_violation(expectation.locked))
        while len(expectations) > 1:
            expectations.popleft()

    def _format_violation(self, expected_locked: bool) -> str:
        log = self._violation_log
        limits = f"between {log.format_period(self._periods.shortest)} and {log.format_period(self._periods.longest)}"
        if expected_locked:
            return f"the lamp clock was not locked, though LSYNC's last two periods lay {limits}"
        return f"the lamp clock was locked, though LSYNC's last periods did not lie {limits}"

    def _apply_timeout(self, now: int) -> None:
        if self._last_rise is None:
            return
        deadline = self._last_rise + self._periods.longest
        if now > deadline - LIMIT_TOLERANCE and self._expectations[-1].locked:
            self._expect_lock(deadline - LIMIT_TOLERANCE, None)
        if now > deadline + LIMIT_TOLERANCE:
            self._expect_lock(deadline + LIMIT_TOLERANCE, False)

    def _expect_lock(self, tick: float, locked: bool | None) -> None:
        if locked != self._expectations[-1].locked:
            self._expectations.append(LockExpectation(tick, locked))


class PeriodSequence:
    """Consecutive input periods of similar length."""

    def __init__(self, start: int, stale_cycle_ticks: int) -> None:
        self.start = start
        self.stale_cycle_ticks = stale_cycle_ticks  # the longest recovered cycle around the start
        self.cycle_starts = 0
        self.count = 0
        self.shortest, self.longest = math.inf, 0

    def add(self, period: int) -> None:
        self.count += 1
        if period < self.shortest:
            self.shortest = period
        if period > self.longest:
            self.longest = period

    def is_tracking_due(self, tick: int) -> bool:
        """Return whether TIME-23's settling time has elapsed at `tick`, the start of the last period."""
        return tick - self.start >= MAX_STALE_CYCLES * self.stale_cycle_ticks + TRACKING_PERIODS * self.longest


class TrackingCheck:
    """CLOCK-4, TIME-23, TIME-24"""

    def __init__(self, periods: LampPeriods, violation_log: ViolationLog) -> None:
        self._periods = periods
        self._violation_log = violation_log
        self._cycle_starts: deque[int] = deque(maxlen=4)
        self._last_rise: int | None = None
        self._steady = self._jittering = PeriodSequence(0, 0)
        self._cycle_slip: int | None = None  # cycle starts minus input edges, since `_jittering` became due

    def handle_cycle_start(self, tick: int) -> None:
        for sequence in (self._steady, self._jittering):
            if sequence.cycle_starts < 2 and self._cycle_starts:
                sequence.cycle_starts += 1
                sequence.stale_cycle_ticks = max(sequence.stale_cycle_ticks, tick - self._cycle_starts[-1])
        self._cycle_starts.append(tick)
        if self._cycle_slip is not None:
            self._cycle_slip += 1

    def handle_input_rise(self, tick: int) -> None:
        last, self._last_rise = self._last_rise, tick
        if last is None or not is_strictly_in_range(tick - last, self._periods):
            self._steady, self._jittering = self._start_sequence(tick), self._start_sequence(tick)
            self._cycle_slip = None
            return
        steady, jittering = self._steady, self._jittering
        steady.add(tick - last)
        jittering.add(tick - last)

        if steady.longest - steady.shortest > 1 or (steady.is_tracking_due(last) and not self._is_in_phase(last, tick)):
            self._steady = self._start_sequence(tick)

        mean = (tick - jittering.start) / jittering.count
        if jittering.longest > (1 + MAX_JITTER) * mean or jittering.shortest < (1 - MAX_JITTER) * mean:
            self._jittering, self._cycle_slip = self._start_sequence(tick), None
        elif self._cycle_slip is not None:
            self._cycle_slip -= 1
            if abs(self._cycle_slip) > 1:
                direction = "gained" if self._cycle_slip > 0 else "lost"
                log, period = self._violation_log, self._violation_log.format_period(mean)
                log.add(tick, f"the lamp clock {direction} two cycles on an LSYNC input of about {period}")
                self._cycle_slip = 0
        elif jittering.is_tracking_due(last):
            self._cycle_slip = 0

    def _start_sequence(self, start: int) -> PeriodSequence:
        recent = self._cycle_starts
        return PeriodSequence(start, recent[-1] - recent[-2] if len(recent) > 1 else 0)

    def _is_in_phase(self, rise: int, next_rise: int) -> bool:
        delays = [
            tick - rise for tick in self._cycle_starts if rise + MIN_PHASE_DELAY <= tick < next_rise + MIN_PHASE_DELAY
        ]
        if len(delays) == 1 and delays[0] <= MAX_PHASE_DELAY:
            return True
        log = self._violation_log
        observed = f"rose {' and '.join(map(log.format_time, delays))} after" if delays else "did not rise for"
        log.add(
            next_rise,
            f"the lamp clock {observed} an edge of a steady LSYNC input of {log.format_period(next_rise - rise)}; "
            f"it should rise once, within {log.format_time(MAX_PHASE_DELAY)}",
        )
        return False
