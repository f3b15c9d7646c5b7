"""Converts between the simulator's time and the ticks of a chip's clock, so that Python need not wake to count them."""

from collections.abc import Sequence
from functools import cache
from math import ceil
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.handle import HierarchyArrayObject, HierarchyObject, LogicObject
from cocotb.simtime import convert, get_sim_time
from cocotb.triggers import First, ReadOnly, Timer, Trigger, current_gpi_trigger

from paneltwin_models.registers import Chip
from paneltwin_tb.ports.instance import AttachError, get_module_name, list_children

_TOLERANCE = 0.002  # of the frequency: a period that is rounded to a tenth of a nanosecond still passes
_MAX_DRIFT = 1e-4  # of the measured frequency, between two checks
_LOCK_TIMEOUT = 1e-3  # seconds
_MEASURED_PERIODS = 4


def _get_time() -> int:
    return int(get_sim_time("step"))


async def leave_read_only_phase() -> None:
    if isinstance(current_gpi_trigger(), ReadOnly):
        await Timer(1, "step")


@cache
def _list_user_signals() -> list[list[Any]]:
    """Return the one-bit signals outside paneltwin's modules, as one list for each depth of the hierarchy."""
    scopes: list[Any] = [cocotb.top]
    signals_by_depth = []
    while children := [child for scope in scopes for child in list_children(scope)]:
        signals_by_depth.append([child for child in children if isinstance(child, LogicObject) and not child.is_const])
        scopes = [
            child
            for child in children
            if isinstance(child, HierarchyObject | HierarchyArrayObject)
            and not get_module_name(child).startswith(("paneltwin_", *Chip))
        ]
    return signals_by_depth


class CoreClock:
    """Times are in simulator steps. The `probes` count the edges, and each `check` corrects the estimated period."""

    def __init__(self, signal: Any, hertz: int, probes: Sequence[Any]) -> None:
        self._signal, self._hertz, self._probes = signal, hertz, probes
        self._sources: list[list[Any]] = []  # the signals that change with the clock, by depth in the hierarchy
        self._fall_time = self._fall_tick = 0  # a falling edge, and the tick that follows it
        self._low_time = 0
        self._irregular_periods = 0
        self.period = 1.0
        self.tick_offset = 0  # from the probes' ticks to the board's

    @property
    def origin(self) -> float:
        """The time of tick 0's rising edge."""
        return self._fall_time + self._low_time - self._fall_tick * self.period

    @property
    def now(self) -> int:
        """The next tick to be simulated. At a rising edge it is that edge's tick, which may be incomplete."""
        return self._fall_tick + ceil((_get_time() - self._fall_time - self._low_time) / self.period)

    @property
    def sampled_tick(self) -> int:
        """The tick before which every probe has sampled its chip."""
        return min(int(probe.tick.value.to_signed()) for probe in self._probes) + self.tick_offset

    def set_next_tick(self, tick: int) -> None:
        """Offset the tick count so that the next tick is `tick`."""
        shift = tick - self.now
        self.tick_offset += shift
        self._fall_tick += shift

    async def lock(self) -> None:
        """Wait until the clock runs at its frequency, and return at a falling edge."""
        timeout = convert(_LOCK_TIMEOUT, "sec", to="step", round_mode="ceil")
        deadline = _get_time() + timeout

        async def wait_for_edge(edge: Trigger) -> int:
            if not await _fires_within(edge, timeout):
                raise AttachError(
                    f"{self._signal._path} has had no edge for {_LOCK_TIMEOUT * 1e3:g} ms. Start the clock first."
                )
            return _get_time()

        await wait_for_edge(self._signal.rising_edge)
        end, hertz = await wait_for_edge(self._signal.falling_edge), 0.0
        while abs(hertz / self._hertz - 1) > _TOLERANCE:
            if hertz and end > deadline:
                raise AttachError(
                    f"{self._signal._path} runs at {hertz / 1e6:.6g} MHz, but CLK_HZ is {self._hertz:,}. "
                    "Make them agree."
                )
            start = end
            for _ in range(_MEASURED_PERIODS):
                end = await wait_for_edge(self._signal.falling_edge)
            self.period = (end - start) / _MEASURED_PERIODS
            hertz = 1 / (self.period * convert(1, "step", to="sec"))

        self._low_time = await wait_for_edge(self._signal.rising_edge) - end
        await Timer(1, "step")
        high_signals = [[signal for signal in signals if signal.value == 1] for signals in _list_user_signals()]
        self._fall_time, self._fall_tick = await wait_for_edge(self._signal.falling_edge), self.sampled_tick
        await Timer(self._low_time // 2, "step")
        self._sources = [[signal for signal in signals if signal.value == 0] for signals in high_signals]
        await self.align_to_falling_edge()
        self._irregular_periods = self._count_irregular_periods()

    async def wait_until(self, tick: int) -> None:
        """Wait for the falling edge before `tick`, where a write cannot race with the clock."""
        if (steps := self._fall_time + round((tick - self._fall_tick) * self.period) - _get_time()) > 0:
            await Timer(steps, "step")

    async def align_to_falling_edge(self) -> None:
        """Wait for a falling edge, unless the current time is one and signals are writable."""
        await leave_read_only_phase()
        await self.wait_until(self._fall_tick + ceil((_get_time() - self._fall_time - 0.5) / self.period))

    async def check(self) -> None:
        """Raise AttachError unless the clock has been stable since the last call, and measure its period again."""
        is_running = await _fires_within(self._signal.falling_edge, round(2 * self.period))
        self.check_count(is_running)
        time, tick = _get_time(), self.sampled_tick
        if tick > self._fall_tick:
            self.period = (time - self._fall_time) / (tick - self._fall_tick)
        self._fall_time, self._fall_tick = time, tick

    def check_count(self, is_running: bool = True, tolerance: float = _TOLERANCE) -> None:
        """Raise AttachError unless the probes have counted the expected number of edges, within `tolerance`."""
        is_on_time = abs(self.sampled_tick - self.now) <= 2 + tolerance * (self.now - self._fall_tick)
        if not (is_running and is_on_time and self._count_irregular_periods() == self._irregular_periods):
            raise AttachError(f"{self._signal._path} has paused or changed its period. It must run steadily.")

    async def restart_if_stopped(self) -> list[Clock]:
        """Replace a test's own `Clock`, which cocotb stops when the test ends, and return the replacements.

        The signal that it drove is unknown, so try the outermost ones that followed it first, and the chip's port last.
        """
        self.check_count()
        if await _fires_within(self._signal.value_change, ceil(self.period)):
            return []
        self.check_count(tolerance=_MAX_DRIFT + 2 / max(self.now - self._fall_tick, 1))
        period = round(self.period)
        for sources in filter(None, [*self._sources, [self._signal]]):
            stopped_tick = self.sampled_tick
            clocks = [Clock(source, period, "step", period_high=period // 2) for source in sources]
            for clock in clocks:
                clock.start(start_high=self._signal.value != 1)
            await Timer(_MEASURED_PERIODS * period, "step")
            if self.sampled_tick > stopped_tick + 1:
                return clocks
            for clock in clocks:
                clock.stop()
        return []

    def _count_irregular_periods(self) -> int:
        return sum(int(probe.irregular_periods.value) for probe in self._probes)


async def _fires_within(trigger: Trigger, steps: int) -> bool:
    timeout = Timer(steps, "step")
    return await First(trigger, timeout) is not timeout
