"""Checks the lamp clock: its frequency as a source (CLOCK-2, TIME-22), and that it never stops (CLOCK-6)."""

from ..controller.config import SETTLING_CYCLES, SLOW_MARGIN, Config, LampPeriods
from ..device import LOAD_TICKS
from ..edges import NEVER, Signal, SignalGroup
from ..pins import CcflPin, CoreTiming
from .receiver_check import LockCheck, TrackingCheck
from .violation_log import ViolationLog


class LampPins(SignalGroup):
    PINS = (CcflPin.LSYNC_OUT, CcflPin.LSYNC_IN, CcflPin.LAMP_LOCK)

    def __init__(self) -> None:
        self.clock, self.input, self.lock = map(Signal, self.PINS)
        super().__init__(self.clock, self.input, self.lock)


class LampClockCheck:
    def __init__(
        self, tick: int, config: Config, periods: LampPeriods, timing: CoreTiming, pins: LampPins, log: ViolationLog
    ) -> None:
        self._periods = periods
        self._pins = pins
        self._violation_log = log
        self._is_receiver = config.lfss
        self._lock = LockCheck(tick, periods, timing, log, input_high=pins.input.level)
        self._tracking = TrackingCheck(periods, log)
        at_limit = periods.source in (periods.shortest, periods.longest)  # which may be rounded into the valid range
        self._tolerance = max(0.5 + 0.001 * periods.source, 1.0 if at_limit else 0.0)
        self._timeout = round(2 * periods.longest)
        self._loaded_at = tick + LOAD_TICKS
        self._deadline = self._loaded_at + round(2 * periods.longest / SLOW_MARGIN)
        self._last_activity_at = tick
        self._rise: int | None = None
        self._fall = tick
        self._unchecked_starts = 0  # remaining lamp-cycle starts that are not checked
        self._lock_edges: list[int] = []  # since the last lamp-cycle start

    def configure(self, tick: int, config: Config) -> None:
        if config.lfss != self._is_receiver:
            self._is_receiver = config.lfss
            self._unchecked_starts = 1 + (1 if config.lfss else SETTLING_CYCLES)  # the start at `tick` is pending
            self._tracking = TrackingCheck(self._periods, self._violation_log)

    def run_to(self, end: int) -> None:
        pins = self._pins
        rising = not pins.clock.level
        edges = pins.clock.pop_edges(end)
        input_rises = pins.input.pop_rises(end)
        if not self._is_receiver:
            self._lock.track_input(input_rises)
            input_rises = []
        input_rises.append(NEVER)
        input_index = 0
        source, tolerance = self._periods.source, self._tolerance
        next_lock_edge = pins.lock.next_edge
        for tick in edges:
            if not rising:
                self._fall, rising = tick, True
                continue
            rising = False
            if tick > self._deadline:
                self._report_stall()
            while input_rises[input_index] <= tick:
                self._handle_input_rise(input_rises[input_index])
                input_index += 1
            if next_lock_edge <= tick:
                self._lock_edges += pins.lock.pop_edges(tick + 1)
                next_lock_edge = pins.lock.next_edge
            previous_rise = self._rise
            if self._is_receiver:
                self._tracking.handle_cycle_start(tick)
            if self._unchecked_starts:
                self._unchecked_starts -= 1
            elif previous_rise is None:
                pass
            elif self._is_receiver:
                self._lock.check_cycle(previous_rise, tick, self._lock_edges, pins.lock.level)
            elif (
                abs(tick - previous_rise - source) > tolerance
                or abs(2 * self._fall - previous_rise - tick) > 2
                or self._lock_edges
                or not pins.lock.level
            ):
                self._report_source_violations(previous_rise, tick)
            if self._lock_edges:
                self._lock_edges = []
            self._rise = self._last_activity_at = tick
            self._deadline = tick + self._timeout
        for tick in input_rises[input_index:-1]:
            self._handle_input_rise(tick)
        self._lock_edges += pins.lock.pop_edges(end)
        if end - 1 > self._deadline:
            self._report_stall()

    def _handle_input_rise(self, tick: int) -> None:
        self._lock.handle_input_rise(tick)
        if tick > self._loaded_at:
            self._tracking.handle_input_rise(tick)

    def _report_stall(self) -> None:
        elapsed = self._violation_log.format_time(self._deadline - self._last_activity_at)
        self._violation_log.add(
            self._deadline + 1, f"the lamp clock has not risen for {elapsed}; it must run while the chip is powered"
        )
        self._deadline = NEVER

    def _report_source_violations(self, start_tick: int, end_tick: int) -> None:
        log, source = self._violation_log, self._periods.source
        period, high_ticks = end_tick - start_tick, self._fall - start_tick
        if abs(period - source) > self._tolerance:
            log.add(end_tick, f"a lamp cycle took {log.format_period(period)}; LOSC sets {log.format_period(source)}")
        if abs(2 * high_ticks - period) > 2:
            high_time, half_cycle = log.format_time(high_ticks), log.format_time(period / 2)
            log.add(end_tick, f"the lamp clock was high for {high_time}; half its cycle is {half_cycle}")
        if self._lock_edges or not self._pins.lock.level:
            log.add(end_tick, "the lamp clock was not locked for a whole cycle; LFSS = 0 requires a constant lock")
