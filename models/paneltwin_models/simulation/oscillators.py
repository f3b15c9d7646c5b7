"""The ideal lamp clock and DPWM signals of one powered interval."""

from .. import formulas
from ..controller.config import (
    MAX_DIMMING_PERIOD_US,
    MIN_DIMMING_PERIOD_US,
    RECOVERED_CYCLE_BOUNDS,
    Config,
    LampPeriods,
    compute_dimming_period,
)
from ..controller.inputs import Inputs
from ..edges import NEVER, Signal
from .board import Conditions
from .timebase import TICK_HZ, to_ticks

PERIODS_TO_LOCK = 2  # CLOCK-3
MIN_DIMMING_TICKS, MAX_DIMMING_TICKS = to_ticks(MIN_DIMMING_PERIOD_US / 1e6), to_ticks(MAX_DIMMING_PERIOD_US / 1e6)


class LevelDriver:
    """Drives one of the controller's inputs."""

    def __init__(self, signal: Signal) -> None:
        self.high = False
        self._signal = signal

    def set_level(self, tick: int, high: bool) -> None:
        if high != self.high:
            self.high = high
            self._signal.add_edges({self._signal.pin: [tick]})


class PulseTrain(LevelDriver):
    """Drives an input that is high first in each period."""

    falls_at = NEVER

    def start_period(self, tick: int, high_time: int) -> None:
        self.run_through(tick - 1)
        self.set_level(tick, high_time > 0)
        self.falls_at = tick + high_time if high_time else NEVER

    def run_through(self, tick: int) -> None:
        if self.falls_at <= tick:
            self.set_level(self.falls_at, False)
            self.falls_at = NEVER


class ExternalClock:
    """A generator at LSYNC, POSC or PSYNC. A period starts whenever its frequency changes."""

    def __init__(self) -> None:
        self.period = 0  # 0 while the clock is stopped
        self.next_rise = NEVER

    def set_frequency(self, tick: int, hz: float | None) -> None:
        period = round(TICK_HZ / hz) if hz else 0
        if period != self.period:
            self.period, self.next_rise = period, tick if period else NEVER

    def pop_rise(self) -> int:
        self.next_rise += self.period
        return self.next_rise - self.period

    def find_next_rise(self, tick: int) -> int:
        return tick + (self.next_rise - tick) % self.period


class LampClock:
    """LOSC's period, or with LFSS = 1 that of a usable LSYNC input. Without one, it free-runs at LOSC's, unlocked."""

    def __init__(self, periods: LampPeriods) -> None:
        self._periods = periods
        self._source = round(periods.source)
        self._lsync = ExternalClock()
        self._lsync_in_range = False
        self._locks_at = NEVER

    def apply_conditions(self, tick: int, conditions: Conditions) -> None:
        self._lsync.set_frequency(tick, conditions.lsync)
        period = self._lsync.period
        self._lsync_in_range = self._periods.shortest <= period <= self._periods.longest
        self._locks_at = min(self._locks_at, tick + PERIODS_TO_LOCK * period) if self._lsync_in_range else NEVER

    def is_locked(self, tick: int, config: Config) -> bool:
        return not config.lfss or tick >= self._locks_at

    def compute_cycle_end(self, start: int, config: Config) -> int:
        if config.lfss and self._lsync_in_range:
            return self._lsync.find_next_rise(start + round(RECOVERED_CYCLE_BOUNDS[0] * self._lsync.period))
        return start + self._source


class Dimming:
    """The internal DPWM signal, timed by the POSC resistor or a POSC clock and sized by BRIGHT, and the PSYNC input."""

    def __init__(self, power_up: int, r_posc: float, inputs: Inputs) -> None:
        self.next_edge = power_up
        self._r_posc = r_posc
        self._conditions = Conditions()
        self._next_resistor_start = power_up
        self._posc, self._psync = ExternalClock(), ExternalClock()
        self._last_posc_rise = -NEVER
        self._dpwm = PulseTrain(inputs.internal_dpwm)
        self._ramp_start = PulseTrain(inputs.ramp_start)
        self._psync_in = PulseTrain(inputs.psync_in)

    def apply_conditions(self, tick: int, conditions: Conditions) -> None:
        self._conditions = conditions
        self._posc.set_frequency(tick, conditions.posc)
        self._psync.set_frequency(tick, conditions.psync)
        if conditions.psync is None:
            self._psync_in.start_period(tick, 0)
        self.next_edge = tick

    def run_through(self, end: int, config: Config) -> None:
        while (tick := self._next_resistor_start) <= end:
            period = round(compute_dimming_period(self._r_posc, config.poscr, TICK_HZ))
            self._next_resistor_start += period
            if not config.poscs:
                self._start_period(tick, period, config)
        while self._posc.next_rise <= end:
            tick = self._posc.pop_rise()
            period, self._last_posc_rise = tick - self._last_posc_rise, tick
            if config.poscs and MIN_DIMMING_TICKS <= period <= MAX_DIMMING_TICKS:
                self._start_period(tick, period, config)
            elif config.poscs:
                self._dpwm.start_period(tick, 0)
        while self._psync.next_rise <= end:
            high_time = round(self._conditions.psync_duty * self._psync.period)
            self._psync_in.start_period(self._psync.pop_rise(), high_time)

        self.next_edge = min(self._next_resistor_start, self._posc.next_rise, self._psync.next_rise)
        for signal in (self._dpwm, self._ramp_start, self._psync_in):
            signal.run_through(end)
            self.next_edge = min(self.next_edge, signal.falls_at)

    def _start_period(self, tick: int, period: int, config: Config) -> None:
        duty = formulas.compute_burst_duty(self._conditions.bright, config.bvrs, config.slope)
        # A full burst lasts until the next period starts, or for the maximum dimming period.
        self._dpwm.start_period(tick, round(duty * period) if duty < 1 else MAX_DIMMING_TICKS)
        self._ramp_start.start_period(tick, 1)
