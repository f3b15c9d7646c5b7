"""The benches of the CCFL controllers, which add a `Scope` and methods that force the lamp feedback."""

from collections.abc import Mapping
from typing import Any

from cocotb.triggers import ClockCycles

from paneltwin_models.registers import Chip
from paneltwin_tb.analysis.scope import Scope
from paneltwin_tb.board import Board
from paneltwin_tb.board.settings import Value
from paneltwin_tb.driver import feedback
from paneltwin_tb.ports.wiring import Wiring
from paneltwin_tb.scoreboard.board import ModelFactory, create_model
from paneltwin_tb.testbench.chip_bench import ChipBench


class ControllerBench(ChipBench):
    def __init__(self, wiring: Wiring, board: Board, model_factory: ModelFactory | None = create_model) -> None:
        super().__init__(wiring, board, model_factory)
        self.scopes = [Scope(lambda: self.history, index) for index in range(len(self.hardware.controllers))]
        self.scope = self.scopes[0]

    async def resume(self, settings: Mapping[str, Value]) -> None:
        await super().resume(settings)
        for scope in self.scopes:
            scope.start = self.now

    def _get_lamp_clock(self, controller: int) -> Any:
        """Return the LSYNC line in a built-in bench. In another top it may be unconnected, so return lsync_o."""
        instance = self.bfm.wiring.get_instance(f"ccfl{controller}")
        return instance.get_port("lsync_i" if instance.is_socket else "lsync_o")

    async def program(self, site: str = "", /, **values: int) -> None:
        """Write `values` with the inverters off, and cycle the power so that the chip starts with them.

        The scopes then restart. Start external clocks afterwards, so that they too have a known phase.
        """
        self.bfm.wiring.require_settings(["vcc", "vinv"])
        vinv = self.bfm.settings["vinv"]
        await self.set(vinv=0)
        await self.write(site, **values)
        await self.set(vcc=0)
        await self.wait(2e-6)
        for scope in self.scopes:
            scope.start = self.now
        await self.set(vcc=self.bfm.board.settings["vcc"], vinv=vinv)

    async def show(self, cycles: int, **pins: Value) -> int:
        """Force the LCM or OVD `pins` for exactly `cycles` lamp cycles, and return the index of the first."""
        controller = (int(next(iter(pins))[-1]) - 1) // 4
        return await feedback.force_for_cycles(self.bfm, self.scopes[controller].cycle_starts, cycles, pins)

    async def strike(self, after: int, controller: int = 0) -> None:
        """Run the strike ramp for `after` lamp cycles with LCM forced low, then force all four lamps to strike."""
        await ClockCycles(self._get_lamp_clock(controller), after)
        scope = self.scopes[controller]
        await feedback.force_strike(self.bfm, scope.cycle_starts, scope.lamps)

    async def burst_delays(self, controller: int = 0) -> list[float]:
        """Return the delay in seconds from channel 1's next burst to each channel's first burst from then on."""
        scope = self.scopes[controller]

        async def wait_for_burst(lamp: int, since: float) -> float:
            while not (bursts := scope.bursts(lamp, since)):
                assert self.now < since + 0.05, f"lamp {lamp} had no burst in the longest dimming period"
                await ClockCycles(self._get_lamp_clock(controller), 8)
            return float(scope.cycle_starts[bursts[0][0]])

        first_start = await wait_for_burst(scope.lamps[0], self.now)
        return [await wait_for_burst(lamp, first_start) - first_start for lamp in scope.lamps]


class Ds3994Bench(ControllerBench):
    CHIP = Chip.DS3994


class Ds3984Bench(ControllerBench):
    CHIP = Chip.DS3984


class BoardBench(ControllerBench):
    """Two controllers, with a scope on each in `scopes`."""
