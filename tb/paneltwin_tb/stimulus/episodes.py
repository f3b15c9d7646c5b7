"""Multi-step sequences. Independent random changes rarely hold a fault condition for a whole timeout; these do."""

from collections.abc import Mapping
from typing import ClassVar

from paneltwin_models.controller.config import RETRY_CYCLES
from paneltwin_models.formulas import compute_dimming_frequency, compute_lamp_frequency
from paneltwin_models.registers import Chip
from paneltwin_tb.board.settings import Value
from paneltwin_tb.driver.feedback import get_forced_settings
from paneltwin_tb.stimulus.constraints import draw_generator, draw_log_uniform, draw_weighted
from paneltwin_tb.stimulus.disturbances import (
    DARK,
    LIT,
    OVERCURRENT,
    OVERVOLTAGE,
    REGULATED,
    Chatter,
    InverterDip,
    VccDip,
)
from paneltwin_tb.stimulus.sequence import BoardSequence
from paneltwin_tb.stimulus.traffic import CLOCK_FIELDS, LiveWrite

_DIMMING_MODES = (
    {"DPD": 1},
    {"DPD": 0, "DPSS": 0, "POSCS": 0},
    {"DPD": 0, "DPSS": 0, "POSCS": 1},
    {"DPD": 0, "DPSS": 1},
)
#: Whether the lamp is struck first, the pins then forced, and the approximate cycles to a fault on a DS3994 and a
#: DS3984.
_FAULT_CAUSES: tuple[tuple[bool, dict[str, Value], int, int], ...] = (
    (False, {"lcm": DARK, "ovd": DARK}, 256, 768),
    (False, {"lcm": DARK, "ovd": OVERVOLTAGE}, 64, 256),
    (True, {"lcm": DARK, "ovd": DARK}, 256, 256),
    (True, {"ovd": OVERVOLTAGE}, 64, 256),
    (True, {"lcm": OVERCURRENT}, 1, 1),
)
_DIMMING_PERIOD = 3.5e-3  # seconds; approximately the period that the episode configures


class _Episode(BoardSequence):
    requires: ClassVar[tuple[str, ...]] = ("controller", "bus", "vinv", "lcm1")

    @property
    def _lamp_period(self) -> float:
        return 1 / (self.get_setting("lsync") or compute_lamp_frequency(self.get_setting("r_losc")))

    async def _wait_cycles(self, count: float) -> None:
        await self.wait(count * self._lamp_period)

    async def _restart_inverters(self, changes: Mapping[str, Value] | None = None) -> None:
        """Switch the inverter supply off, apply `changes` with it, and switch it on."""
        await self.set({"vinv": 0.0, **(changes or {})})
        await self.set({"vinv": 12.0})

    def _get_forced_pins(self, pin: str, level: Value) -> dict[str, Value]:
        return {f"{pin}{channel}": level for channel in self.hardware.channels}

    async def _force_pins(self, pin: str, level: Value, cycles: float) -> None:
        """Force `pin` of every channel to `level`, and wait for `cycles` lamp cycles."""
        await self.set(self._get_forced_pins(pin, level))
        await self._wait_cycles(cycles)

    async def _configure(self, **fixed: int) -> dict[str, int]:
        rng, chips = self.rng, self.hardware.controllers
        fields = {name: rng.randrange(2) for name in ("LOC", "ARD", "FRS")} | {"LFSS": int(self.chance(0.25))}
        fields |= rng.choice(_DIMMING_MODES) | fixed
        settings: dict[str, Value] = {"bright": rng.uniform(1.6, 1.95), "lsync": "off", "posc": "off", "psync": "off"}
        for name, field in CLOCK_FIELDS.items():
            if not self.bench.can_set(name):
                fields[field] = 0
            elif fields.get(field):
                settings |= draw_generator(rng, name, chips)
                if name != "lsync":
                    settings |= {name: rng.uniform(300, 440), "psync_duty": rng.uniform(70, 95)}
        await self.set_if_possible(settings)
        for site in self.controllers:
            await self.program(site, "CR1", "CR2", **fields, POSCR=3, LD=0, BVRS=0)
        for site, chip in zip(self.controllers, chips, strict=True):
            if chip is Chip.DS3994:
                delays = {f"BDS{channel}": rng.randrange(40) for channel in range(1, 5)}
                await self.program(site, *delays, "CR3", **delays, LST=0, SLOPE=0)
        return fields


class FaultEpisode(_Episode):
    """Applies one fault cause to one channel of each controller, then one of the three recovery methods."""

    async def body(self) -> None:
        rng = self.rng
        struck_first, pins, *timeouts = rng.choice(_FAULT_CAUSES)
        fields = await self._configure(**{"LOC": 1} if OVERCURRENT in pins.values() else {})
        start_delay = 0.0 if fields["DPD"] else _DIMMING_PERIOD * (2 if fields.get("POSCS") else 1)
        channels = [4 * index + rng.randint(1, 4) for index in range(len(self.controllers))]

        def get_pin_settings(values: dict[str, Value]) -> dict[str, Value]:
            return {f"{pin}{channel}": value for pin, value in values.items() for channel in channels}

        await self._restart_inverters(get_pin_settings({"lcm": REGULATED} if struck_first else pins))
        if struck_first:
            await self.wait(start_delay + draw_log_uniform(rng, 8, 60) * self._lamp_period)
            await self.set(get_pin_settings(pins))
        attempts = 16 if not fields["ARD"] and self.chance(0.08) else rng.uniform(1.1, 1.7)
        cycles = attempts * (timeouts[Chip.DS3984 in self.hardware.controllers] + 10)
        await self.wait(cycles * self._lamp_period + (0 if struck_first else start_delay))
        if self.chance(0.3):
            await self.do(rng.choice((LiveWrite, Chatter)))

        await self.set(get_pin_settings({"lcm": "auto", "ovd": "auto"}))
        await self.wait(draw_log_uniform(rng, 10e-6, 1e-3))
        if recovery := draw_weighted(rng, {InverterDip: 1, VccDip: 1, None: 1}):
            await self.do_if_possible(recovery)
        else:
            for disabled in (rng.randint(1, 3), 0):
                for site in self.controllers:
                    await self.program(site, "CR2", LD=disabled)


class RetryEpisode(_Episode):
    """Faults all channels of a controller together, and applies a disturbance during one of the retry pauses."""

    async def body(self) -> None:
        rng = self.rng
        await self._configure(LOC=1, ARD=0, DPD=1, LFSS=0)
        index = rng.randrange(len(self.controllers))
        channels = range(4 * index + 1, 4 * index + 5)
        fault_settings = get_forced_settings(DARK, OVERVOLTAGE, channels)
        await self._restart_inverters(fault_settings)

        timeout = 64 if self.hardware.controllers[index] is Chip.DS3994 else 256
        attempt_cycles = timeout + 1 + (RETRY_CYCLES >> self.hardware.timing.timeout_shift)
        retry_count = draw_weighted(rng, {0: 6, 1: 2, 14: 1})
        await self._wait_cycles(retry_count * attempt_cycles + timeout + rng.uniform(2, 10))
        if self.chance(0.6):
            await self.set({f"lcm{rng.choice(channels)}": OVERCURRENT})
            await self._wait_cycles(3)
        await self.do_if_possible(rng.choice((InverterDip, InverterDip, VccDip, LiveWrite)))
        await self._wait_cycles(3)
        await self.set(dict.fromkeys(fault_settings, "auto"))


class SoftStartEpisode(_Episode):
    """Starts bursts from PSYNC, and interrupts each at a random time in its soft-start."""

    requires = ("controller", "bus", "vinv", "lcm1", "psync")

    async def body(self) -> None:
        rng = self.rng
        await self._configure(LOC=1, FRS=0, DPD=0, DPSS=1, LFSS=0)
        for _ in range(rng.randint(1, 3)):
            await self._restart_inverters({"psync_duty": 100.0, **self._get_forced_pins("lcm", LIT)})
            await self._wait_cycles(60)  # the longest stagger, and a strike ramp to a duty that gives pulses
            await self._force_pins("lcm", REGULATED, 3)
            await self.set({"psync_duty": 0.0, **self._get_forced_pins("lcm", LIT)})
            await self._wait_cycles(3)
            await self.set({"psync_duty": 100.0})
            await self._wait_cycles(rng.uniform(2, 30))
            if disturbance := draw_weighted(rng, {InverterDip: 1, VccDip: 1, None: 1}):
                await self.do_if_possible(disturbance)
            else:
                await self._force_pins("lcm", OVERCURRENT, 2)
        await self._restart_inverters({"psync_duty": rng.uniform(20, 80), **self._get_forced_pins("lcm", "auto")})


class ReturnEpisode(_Episode):
    """Ramps the duty up, then makes the lamps go dark and relight with short current and voltage peaks."""

    async def body(self) -> None:
        rng = self.rng
        await self._configure(LOC=1, DPD=1, LFSS=0)
        await self._restart_inverters()
        await self._force_pins("lcm", LIT, rng.uniform(120, 240))
        await self._force_pins("lcm", REGULATED, 3)
        for _ in range(rng.randint(2, 6)):
            await self._force_pins("lcm", DARK, rng.choice((2, 2, 40)))
            await self._force_pins("lcm", LIT, draw_log_uniform(rng, 0.1, 20))
            if self.chance(0.7):
                await self._force_pins("lcm", REGULATED, rng.uniform(0.04, 0.14))
            else:
                await self._force_pins("ovd", OVERVOLTAGE, rng.uniform(0.01, 0.3))
                await self._force_pins("ovd", "auto", 0)
            await self._force_pins("lcm", LIT, 3)
        await self._force_pins("lcm", "auto", 0)


class DimmingEpisode(_Episode):
    """Lights the lamps with the chip's internal dimming, and sets BRIGHT to the limits of either range."""

    requires = ("controller", "bus", "vinv", "bright")

    async def body(self) -> None:
        rng = self.rng
        await self._configure(DPD=0, DPSS=0, POSCS=0, LFSS=0)
        poscr = draw_weighted(rng, {0: 1, 3: 5})
        for site, chip in zip(self.controllers, self.hardware.controllers, strict=True):
            if chip is Chip.DS3994:
                await self.program(site, "CR2", POSCR=poscr, LD=0, BVRS=rng.randrange(2))
                await self.program(site, "CR3", SLOPE=rng.randrange(2))
        await self._restart_inverters()
        await self.wait(2 * _DIMMING_PERIOD)
        for volts in rng.sample((0.0, 1.25, 3.3), 2):
            await self.set({"bright": volts})
            await self.wait(1 / compute_dimming_frequency(self.get_setting("r_posc"), poscr))
