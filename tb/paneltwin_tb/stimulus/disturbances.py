"""Random sequences on the board: brightness, clocks, lamps and supplies."""

from paneltwin_tb.board.settings import GENERATORS, Value
from paneltwin_tb.driver import feedback
from paneltwin_tb.stimulus.constraints import draw_generator, draw_log_uniform, draw_weighted
from paneltwin_tb.stimulus.sequence import BoardSequence

# Volts on LCM and OVD, bias included: one in each band between the comparators' thresholds
DARK, LIT, REGULATED, OVERCURRENT = feedback.DARK, feedback.LIT, feedback.OVER, feedback.OVERCURRENT
NO_VOLTAGE, OVERVOLTAGE = feedback.UNDER, feedback.OVER


class Idle(BoardSequence):
    async def body(self) -> None:
        await self.wait(draw_log_uniform(self.rng, 0.2e-3, 12e-3))


class Brightness(BoardSequence):
    requires = ("controller", "bright")

    async def body(self) -> None:
        boundary_volts = self.rng.choice((0.0, 0.5, 2.0, 3.3, 5.0))
        await self.set({"bright": boundary_volts if self.chance(0.3) else self.rng.uniform(0, 3.5)})


class ClockChange(BoardSequence):
    """Changes the frequency of an external clock, stops it, or takes it out of range temporarily."""

    requires = ("controller",)

    async def body(self) -> None:
        running = [name for name in GENERATORS if self.get_setting(name)]
        if not (available := [name for name in GENERATORS if self.bench.can_set(name)]):
            return
        name = self.rng.choice(running if running and self.chance(0.8) else available)
        chips = self.hardware.controllers
        if self.chance(0.6):
            await self.set({name: "off"} if self.chance(0.4) else draw_generator(self.rng, name, chips, legal=False))
            await self.wait(
                draw_log_uniform(self.rng, 5e-6, 1e-3) if name == "lsync" else draw_log_uniform(self.rng, 0.1e-3, 8e-3)
            )
        await self.set(draw_generator(self.rng, name, chips) if name in running else {name: "off"})


class LampTrouble(BoardSequence):
    """Sets a lamp to cold, open or short, and restores it with probability 0.8."""

    requires = ("controller", "lamp1")

    async def body(self) -> None:
        lamp = f"lamp{self.rng.choice(self.hardware.channels)}"
        await self.set({lamp: self.rng.choice(("cold", "open", "short"))})
        await self.wait(draw_log_uniform(self.rng, 20e-6, 8e-3))
        if self.chance(0.8):
            await self.set({lamp: "ok"})


class Chatter(BoardSequence):
    """Forces a channel's feedback pins for durations from one tick to many cycles."""

    requires = ("controller", "lcm1")

    async def body(self) -> None:
        rng, channel = self.rng, self.rng.choice(self.hardware.channels)
        lcm: dict[Value, float] = {DARK: 3, LIT: 3, REGULATED: 4, OVERCURRENT: 0.5, "auto": 1}
        ovd: dict[Value, float] = {NO_VOLTAGE: 2, OVERVOLTAGE: 1, "auto": 1}
        for _ in range(rng.randint(1, 8)):
            await self.set({f"lcm{channel}": draw_weighted(rng, lcm), f"ovd{channel}": draw_weighted(rng, ovd)})
            await self.wait(draw_log_uniform(rng, 0.1 * self.tick, 500e-6))
        await self.set({f"lcm{channel}": "auto", f"ovd{channel}": "auto"})


class InverterDip(BoardSequence):
    """Lowers the inverter supply, usually below the SVM threshold, and restores it to a value of up to 24 V."""

    requires = ("controller", "vinv")

    async def body(self) -> None:
        await self.set({"vinv": draw_weighted(self.rng, {self.rng.uniform(0, 9.9): 4, self.rng.uniform(9.9, 11): 1})})
        await self.wait(draw_log_uniform(self.rng, 0.1 * self.tick, 1e-3))
        await self.set({"vinv": draw_weighted(self.rng, {12.0: 2, self.rng.uniform(11, 24): 1})})


class VccDip(BoardSequence):
    """Lowers VCC to reset the controllers or all chips, or to just above a reset threshold."""

    requires = ("vcc",)

    async def body(self) -> None:
        await self.set({"vcc": self.rng.choice((0.0, 2.39, 2.45, 3.99, 3.99, 4.05))})
        await self.wait(draw_log_uniform(self.rng, 0.1 * self.tick, 300e-6))
        await self.restore_vcc()
