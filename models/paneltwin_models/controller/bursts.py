"""Derives each channel's staggered bursts from the DPWM signal (the datasheet's Figures 5 and 7)."""

from collections import deque

from ..edges import NEVER
from ..prediction import EventKind
from .channel import EventCallback
from .config import CHANNELS, Config
from .inputs import Inputs

HISTORY_LENGTH = 2048  # more than the longest stagger, 255 × 8 cycles


class Bursts:
    """After `start_cycle`, call `is_burst` and `expects_bursts` for each channel."""

    def __init__(self, inputs: Inputs, config: Config, quiet_ticks: int, report: EventCallback) -> None:
        self._inputs = inputs
        self._config = config
        self._quiet_ticks = quiet_ticks
        self._report = report
        self._samples = deque([False] * HISTORY_LENGTH, HISTORY_LENGTH)  # TIME-5: the latest first
        self._last_burst = -NEVER
        self._quiet = True
        self._cycle_count = 0  # cycle starts since the latest period start or power-up, both included
        self._period = 0  # the DPWM period in cycles (TIME-6)
        self._period_start_count = 0  # since the dimming clock was selected
        self._reported = [False] * CHANNELS  # whether DARK_STAGGER was reported for the current overlong stagger
        self.configure(config)

    def configure(self, config: Config) -> None:
        old_config, self._config = self._config, config
        self._delays = (0,) * CHANNELS if config.dpd else config.delays  # DIM-10
        self._reconfigured = True
        if (old_config.dpss, old_config.poscs, old_config.poscr) != (config.dpss, config.poscs, config.poscr):
            self._period_start_count = 0

    def start_cycle(self, tick: int) -> None:
        inputs = self._inputs
        psync_rose = inputs.psync_in.detect_rise_until(tick)
        internal_rose = inputs.internal_dpwm.detect_rise_until(tick)
        ramp_started = inputs.ramp_start.detect_rise_until(tick)
        if self._config.dpss:  # DIM-7, TIME-4, TIME-7
            burst, period_start = inputs.psync_in.level or psync_rose, psync_rose
        else:
            burst, period_start = inputs.internal_dpwm.level or internal_rose, ramp_started
        burst = burst or self._config.dpd  # DIM-10
        self._samples.appendleft(burst)

        if burst:
            self._last_burst = tick
        self._quiet = tick - self._last_burst > self._quiet_ticks  # TIME-8

        if period_start:  # TIME-6
            self._period, self._cycle_count = self._cycle_count, 0
            self._period_start_count += 1
        self._cycle_count += 1
        if self._cycle_count > self._period:
            self._period = self._cycle_count

        if period_start or self._reconfigured:
            self._reconfigured = False
            self._report_overlong_staggers()

    def is_burst(self, channel: int) -> bool:
        """DIM-8, DIM-9, TIME-5"""
        delay = self._delays[channel]
        return delay <= self._period and self._samples[delay]

    def expects_bursts(self, channel: int) -> bool:
        """SEQ-7, TIME-8"""
        return self._delays[channel] <= self._period and not self._quiet

    def _report_overlong_staggers(self) -> None:
        if self._period_start_count < 2:  # no whole period yet
            return
        for channel, delay in enumerate(self._delays):
            overlong = delay > self._period and channel in self._config.enabled
            if overlong and not self._reported[channel]:
                detail = f"a stagger of {delay} cycles is longer than the dimming period of {self._period}"
                self._report(EventKind.DARK_STAGGER, channel, detail)
            self._reported[channel] = overlong
