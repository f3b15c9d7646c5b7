"""Runs the checks of the two oscillators while the chip has power."""

from collections import deque
from collections.abc import Sequence

from ..controller.config import Config, LampPeriods
from ..edges import NEVER, Edges, Signal
from ..pins import CcflPin, CoreTiming
from ..prediction import Violation
from .dimming_check import DimmingCheck, DimmingPins
from .lamp_check import LampClockCheck, LampPins
from .violation_log import ViolationLog


class OscillatorChecks:
    PINS = (CcflPin.VCC_OK, *LampPins.PINS, *DimmingPins.PINS)

    def __init__(self, periods: LampPeriods, r_posc: float, timing: CoreTiming) -> None:
        self._periods = periods
        self._r_posc = r_posc
        self._timing = timing
        self._violation_log = ViolationLog(timing.clk_hz)
        # Without latency: the checks stop at the supply's falling edge, before any output responds.
        self._supply = Signal(CcflPin.VCC_OK)
        self._lamp_pins = LampPins()
        self._dimming_pins = DimmingPins()
        self._power_up_at = NEVER
        self._checks: tuple[LampClockCheck, DimmingCheck] | None = None

    def advance(self, edges: Edges, configs: Sequence[tuple[int, Config]], until: int) -> list[Violation]:
        """`configs` holds each power-up and each write, with the tick at which it takes effect."""
        if edges:
            self._supply.add_edges(edges)
            self._lamp_pins.add_edges(edges)
            self._dimming_pins.add_edges(edges)
        pending_configs = deque(configs)
        while (tick := min(self._supply.next_edge, pending_configs[0][0] if pending_configs else NEVER)) < until:
            self._run_to(tick)
            if tick != self._supply.next_edge:
                self._configure(*pending_configs.popleft())
            elif self._supply.read_level_at(tick):
                self._power_up_at = tick + self._timing.input_latency
            else:
                self._checks = None
        self._run_to(until)
        return self._violation_log.pop_violations()

    def _configure(self, tick: int, config: Config) -> None:
        if self._checks:
            for check in self._checks:
                check.configure(tick, config)
        elif self._supply.level and tick == self._power_up_at:
            self._checks = (
                LampClockCheck(tick, config, self._periods, self._timing, self._lamp_pins, self._violation_log),
                DimmingCheck(tick, config, self._r_posc, self._timing, self._dimming_pins, self._violation_log),
            )

    def _run_to(self, end: int) -> None:
        if self._checks:
            for check in self._checks:
                check.run_to(end)
        else:
            self._lamp_pins.skip_to(end)
            self._dimming_pins.pop_changes(end)
