"""An external square wave on LSYNC, PSYNC or POSC, with the same edges as generator.sv on a Panel's board."""

import math
from collections.abc import Mapping
from typing import Any

from paneltwin_tb.board.layout import LAYOUT
from paneltwin_tb.board.settings import Value, get_number
from paneltwin_tb.ports.clock import CoreClock


class Generator:
    """The phase is continuous across a frequency change.

    Jitter delays each pulse by a random fraction of the period.
    """

    def __init__(self, name: str, signal: Any, clock: CoreClock, clk_hz: int, seed: int) -> None:
        self._name, self._signal, self._clock, self._clk_hz = name, signal, clock, clk_hz
        self._seed = self._random_state = seed + LAYOUT[f"SET_{name.upper()}"]
        self._rate = self._duty = self._jitter = self._delay = 0.0  # fractions of a period; the rate is per tick
        self._phase, self._tick = 0.0, 0

    @property
    def is_on(self) -> bool:
        return self._rate > 0

    def apply(self, settings: Mapping[str, Value]) -> None:
        """Apply `settings`. The caller must restart `run()`."""
        self._advance_to(self._clock.now)
        was_on, self._rate = self.is_on, get_number(settings, self._name) / self._clk_hz
        self._duty = get_number(settings, f"{self._name}_duty") / 100
        self._jitter = min(2 * get_number(settings, f"{self._name}_jitter") / 100, 1 - self._duty)
        if not was_on:
            self._phase, self._random_state = self._rate / 2, self._seed
        if not was_on or self._delay > self._jitter:
            self._delay = 0.0

    async def run(self) -> None:
        while self.is_on:
            self._signal.value = self._delay <= self._phase < self._delay + self._duty
            edge = min(phase for phase in (self._delay, self._delay + self._duty, 1.0) if phase > self._phase)
            tick = self._tick + math.ceil((edge - self._phase) / self._rate)
            await self._clock.wait_until(tick)
            self._advance_to(tick)
        self._signal.value = 0

    def _advance_to(self, tick: int) -> None:
        self._phase, self._tick = self._phase + (tick - self._tick) * self._rate, tick
        if self._phase >= 1:
            self._phase %= 1
            self._random_state = (self._random_state * 1664525 + 1013904223) % 2**32
            self._delay = self._jitter * (self._random_state >> 16) / 65536
