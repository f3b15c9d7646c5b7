"""Checks the internal dimming oscillator: the length of its periods, and the DPWM signal's high time in each."""

from collections import deque
from dataclasses import dataclass, replace

from .. import formulas
from ..controller.config import MAX_DIMMING_PERIOD_US, MIN_DIMMING_PERIOD_US, Config, compute_dimming_period
from ..device import LOAD_TICKS
from ..edges import NEVER, Edges, Signal
from ..pins import CcflPin, CoreTiming
from .violation_log import ViolationLog

MAX_LATENCY_US = 3  # maximum response time of the oscillator
PERIOD_TOLERANCE = 0.005
DUTY_TOLERANCE = 0.004
BRIGHT_PINS = range(CcflPin.BRIGHT_MV, CcflPin.BRIGHT_MV + 12)


class DimmingPins:
    PINS = (CcflPin.POSC_IN, CcflPin.RAMP_START, CcflPin.PSYNC_OUT, *BRIGHT_PINS)

    def __init__(self) -> None:
        self.signals: dict[int, Signal] = {pin: Signal(pin) for pin in self.PINS}
        self._pending_pins: set[int] = set()

    @property
    def bright_mv(self) -> int:
        return sum(self.signals[pin].level << bit for bit, pin in enumerate(BRIGHT_PINS))

    def add_edges(self, edges: Edges) -> None:
        for pin in edges.keys() & self.signals.keys():
            self.signals[pin].add_edges(edges)
            self._pending_pins.add(pin)

    def pop_changes(self, end: int) -> list[tuple[int, int, bool]]:
        """Return (tick, pin, new level) for the changes before `end`. Within a tick, inputs precede outputs."""
        if not self._pending_pins:
            return []
        changes = [
            (tick, pin, level) for pin in self._pending_pins for tick, level in self.signals[pin].pop_changes(end)
        ]
        self._pending_pins = {pin for pin in self._pending_pins if self.signals[pin].next_edge != NEVER}
        return sorted(changes, key=lambda change: (change[0], -change[1]))


@dataclass(frozen=True)
class Brightness:
    """The inputs that determine the burst length, from `tick` on."""

    tick: int
    millivolts: int
    bvrs: int
    slope: int


@dataclass
class DimmingPeriod:
    start: int
    posc_period: int | None  # length of the previous POSC period, if POSCS = 1
    brightness: list[Brightness]  # every value in effect within MAX_LATENCY_US of `start`
    check_length: bool
    check_burst: bool
    high_ticks: int = 0
    late_rise: int = NEVER  # the first DPWM rise more than MAX_LATENCY_US after `start`


@dataclass(frozen=True)
class PoscEdge:
    """A POSC edge that may start a period, and must if `required`."""

    tick: int
    posc_period: int | None
    required: bool


class DimmingCheck:
    def __init__(
        self, tick: int, config: Config, r_posc: float, timing: CoreTiming, pins: DimmingPins, log: ViolationLog
    ) -> None:
        self._config = config
        self._r_posc = r_posc
        self._clk_hz = timing.clk_hz
        self._pins = pins
        self._violation_log = log
        self._max_latency = timing.to_ticks(MAX_LATENCY_US)
        self._min_period = timing.to_ticks(MIN_DIMMING_PERIOD_US)
        self._max_period = timing.to_ticks(MAX_DIMMING_PERIOD_US)
        self._now = tick
        self._loaded_at = tick + LOAD_TICKS
        self._high = pins.signals[CcflPin.PSYNC_OUT].level
        self._brightness = deque([Brightness(tick, pins.bright_mv, config.bvrs, config.slope)])
        self._period: DimmingPeriod | None = None
        self._clock_changed_at = self._poscs_changed_at = self._dpd_changed_at = -NEVER
        self._timeout_start = self._loaded_at  # start of the wait for the next resistor-timed period
        self._timeout = round(1.5 * self._compute_resistor_period())
        self._posc_rise: int | None = None
        self._high_at_power_up = pins.signals[CcflPin.POSC_IN].level  # a high input at power-up may count as an edge
        self._pending_edge: PoscEdge | None = None
        self._truncated_period: tuple[int, DimmingPeriod] | None = None  # the last too-early edge, and its period
        self._level_deadline = self._loaded_at + self._max_latency  # when DPD, or the lack of a period, must be visible

    def configure(self, tick: int, config: Config) -> None:
        self._advance_time(tick)
        old_config, self._config = self._config, config
        self._set_brightness(tick, self._brightness[-1].millivolts)
        period = self._period
        if (old_config.poscs, old_config.poscr, old_config.dpss) != (config.poscs, config.poscr, config.dpss):
            self._clock_changed_at = self._timeout_start = tick
            self._timeout = round(1.5 * self._max_period)
            if period and not (old_config.poscs and config.poscs):
                period.check_length = period.check_burst = False
        if old_config.poscs != config.poscs:
            self._poscs_changed_at = tick
            self._pending_edge = None
            # An edge that is still within the chip's latency may be lost, whether too early or valid.
            if self._truncated_period and old_config.poscs and self._high and not period:
                edge, truncated = self._truncated_period
                if tick <= edge + self._max_latency:
                    self._period = replace(truncated, check_length=False, check_burst=False)
            # If POSC rose within the maximum period, the current burst may belong to that edge.
            if config.poscs and (self._posc_rise is None or tick > self._posc_rise + self._max_period):
                self._period, self._level_deadline = None, tick + self._max_latency
        if old_config.dpd != config.dpd:
            self._dpd_changed_at, self._level_deadline = tick, tick + self._max_latency
            if period:
                period.check_burst = False

    def run_to(self, end: int) -> None:
        for tick, pin, level in self._pins.pop_changes(end):
            self._advance_time(tick)
            if pin == CcflPin.PSYNC_OUT:
                self._handle_dpwm_edge(tick, level)
            elif pin in BRIGHT_PINS:
                self._set_brightness(tick, self._brightness[-1].millivolts ^ 1 << pin - BRIGHT_PINS.start)
            elif level and pin == CcflPin.RAMP_START:
                self._start_period(tick)
            elif level:
                self._handle_posc_edge(tick)
        self._advance_time(end)

    def _compute_resistor_period(self) -> float:
        """Return the period in ticks. A DPWM receiver has no POSC resistor, so return the maximum."""
        if self._config.dpss:
            return self._max_period
        return compute_dimming_period(self._r_posc, self._config.poscr, self._clk_hz)

    def _advance_time(self, end: int) -> None:
        """Advance to `end`, with no pin changes, and check the deadlines before it."""
        log, config = self._violation_log, self._config
        if config.poscs:
            edge = self._pending_edge
            if edge and (deadline := edge.tick + self._max_latency) < end:
                self._pending_edge = None
                self._end_period(deadline)
                if edge.required and edge.posc_period:
                    posc_period = log.format_period(edge.posc_period)
                    log.add(deadline, f"no dimming period began at the edge of a POSC clock of {posc_period}")
            if self._period:
                deadline = max(self._posc_rise or 0, self._period.start) + self._max_period + self._max_latency
                if deadline < end:
                    self._end_period(deadline)
        elif (deadline := self._timeout_start + self._timeout) < end:
            elapsed, expected = log.format_time(self._timeout), log.format_period(self._compute_resistor_period())
            log.add(deadline, f"no dimming period began for {elapsed}; expected one every {expected}")
            self._timeout_start = NEVER
        self._check_level(end)

    def _check_level(self, end: int) -> None:
        if self._period and self._high:
            self._period.high_ticks += end - self._now
        since, self._now = max(self._now, self._level_deadline), end
        if since >= end:
            return
        if self._config.dpd and not self._high:
            self._violation_log.add(since, "the DPWM signal is low, though DPD = 1 holds it high")
        elif self._high and self._config.poscs and not (self._config.dpd or self._period or self._pending_edge):
            self._violation_log.add(since, "the DPWM signal is high, though POSC has no clock of 20 to 500 Hz")
        else:
            return
        self._level_deadline = NEVER

    def _set_brightness(self, tick: int, millivolts: int) -> None:
        history, brightness = self._brightness, Brightness(tick, millivolts, self._config.bvrs, self._config.slope)
        if history[-1].tick == tick:  # BRIGHT's bits are processed individually
            history.pop()
        history.append(brightness)
        self._prune_brightness(tick)
        if (period := self._period) and tick <= period.start + self._max_latency:
            period.brightness = [entry for entry in period.brightness if entry.tick != tick] + [brightness]

    def _prune_brightness(self, now: int) -> None:
        while len(self._brightness) > 1 and self._brightness[1].tick < now - self._max_latency:
            self._brightness.popleft()

    def _handle_dpwm_edge(self, tick: int, high: bool) -> None:
        self._high = high
        period = self._period
        if high and period and tick > period.start + self._max_latency:
            period.late_rise = min(period.late_rise, tick)
        if self._level_deadline == NEVER:
            self._level_deadline = tick

    def _handle_posc_edge(self, tick: int) -> None:
        """DIM-5, DIM-6"""
        last, self._posc_rise = self._posc_rise, tick
        if not self._config.poscs:
            return
        if last is None:
            allowed, required, posc_period = self._high_at_power_up, False, None
        else:
            posc_period = tick - last
            allowed = self._min_period - self._max_latency <= posc_period <= self._max_period + self._max_latency
            previous_edge_sampled = last > max(self._loaded_at, self._poscs_changed_at + self._max_latency)
            in_range = self._min_period + self._max_latency < posc_period < self._max_period - self._max_latency
            required = previous_edge_sampled and in_range
        if allowed:
            self._pending_edge = PoscEdge(tick, posc_period, required)
        elif self._period:
            if posc_period is not None and posc_period < self._min_period:
                self._truncated_period = tick, self._period
            self._end_period(tick)

    def _start_period(self, tick: int) -> None:
        config, log = self._config, self._violation_log
        edge, self._pending_edge = self._pending_edge, None
        poscs_just_changed = tick <= self._poscs_changed_at + self._max_latency
        if config.poscs and not edge and not poscs_just_changed:
            log.add(tick, "a dimming period began with no edge of a POSC clock of 20 to 500 Hz")
        if (period := self._period) and period.check_length:
            length, expected = tick - period.start, self._compute_resistor_period()
            if abs(length - expected) > PERIOD_TOLERANCE * expected:
                log.add(
                    tick, f"a dimming period took {log.format_period(length)}; POSC sets {log.format_period(expected)}"
                )
        self._end_period(tick)

        self._prune_brightness(tick)
        posc_period = edge.posc_period if edge else None
        clock_stable = tick > self._clock_changed_at + self._max_latency
        has_length_reference = posc_period is not None if config.poscs else clock_stable
        self._period = DimmingPeriod(
            tick,
            posc_period,
            list(self._brightness),
            check_length=clock_stable and not config.poscs and not config.dpss,
            check_burst=has_length_reference and not config.dpd and tick > self._dpd_changed_at + self._max_latency,
        )
        self._timeout_start = tick
        self._timeout = round(1.5 * (self._compute_resistor_period() if clock_stable else self._max_period))

    def _end_period(self, end: int) -> None:
        self._check_level(end)
        period, self._period = self._period, None
        if period and not self._config.dpd:
            self._level_deadline = end + self._max_latency
        if period and period.check_burst:
            self._check_burst(period, end)

    def _check_burst(self, period: DimmingPeriod, end: int) -> None:
        """DIM-1, DIM-2, DIM-5"""
        log, length = self._violation_log, end - period.start
        reference_length = period.posc_period or length
        duties = [
            formulas.compute_burst_duty(level.millivolts / 1000, scale.bvrs, scale.slope)
            for level in period.brightness
            for scale in period.brightness
        ]
        expected = [min(duty * reference_length, length) for duty in duties if duty < 1]
        if max(duties) > 1 - DUTY_TOLERANCE:  # a full burst lasts until the next period, however late
            expected.append(length)
        tolerance = DUTY_TOLERANCE * reference_length + (self._max_latency if period.posc_period else 0)
        if all(abs(period.high_ticks - high) > tolerance for high in expected):
            log.add(
                end,
                f"the DPWM signal was high for {log.format_time(period.high_ticks)} of {log.format_time(length)}; "
                f"BRIGHT at {period.brightness[0].millivolts / 1000:.3f} V sets {log.format_time(expected[0])}",
            )
        if period.late_rise < end - self._max_latency:
            late = log.format_time(period.late_rise - period.start)
            log.add(end, f"the DPWM signal rose {late} into its period; it should rise only at the start")
