"""Benches for the conformance cases. For a datasheet rule they run without the model, at the datasheet's tolerances."""

import os

import numpy as np

from paneltwin_models.pins import CcflPin
from paneltwin_models.registers import Chip
from paneltwin_tb.conform.rules import PINS_ONLY_VARIABLE
from paneltwin_tb.scoreboard.board import create_model
from paneltwin_tb.testbench import LIT, OVER, ChipBench, ControllerBench, Ds3508Bench, get_forced_settings

LAMPS = (1, 2, 3, 4)

_DATA_VALID_SECONDS = 0.9e-6  # t_HD:DAT and t_AA
_POWER_UP_SECONDS = 200e-6  # not specified in the datasheets


def assert_near(value, expected, tolerance, description):
    assert abs(value - expected) <= tolerance, (
        f"{description} is {value:.6g}, and must be {expected:.6g} ± {tolerance:.3g}"
    )


class CaseBench(ChipBench):
    USES_MODEL = os.environ.get(PINS_ONLY_VARIABLE) != "1"

    def __init__(self, wiring, board):
        super().__init__(wiring, board, create_model if self.USES_MODEL else None)
        if not self.USES_MODEL:
            self.scoreboard.bus_timing.valid_within = _DATA_VALID_SECONDS
            # t_W is at most 20 ms for a DS3508. For a controller that is typical, and the maximum is 30 ms.
            self.write_time = min(self.write_time, 20e-3) * (1 if self.chip is Chip.DS3508 else 1.5)

    async def power_on(self):
        await super().power_on()
        await self._wait_for_power_up()

    async def power_cycle(self):
        await super().power_cycle()
        await self._wait_for_power_up()

    async def _wait_for_power_up(self):
        if not self.USES_MODEL:
            await self.wait(_POWER_UP_SECONDS)


class GammaBench(CaseBench, Ds3508Bench):
    pass


class LampBench(CaseBench, ControllerBench):
    """A bench whose test drives the lamp feedback. Every wait has a timeout, so an unresponsive design fails."""

    @classmethod
    async def start_with_fields(cls, dut, fields, lcm=LIT, **settings):
        """Start a bench with `fields` in the EEPROM, and return it just after the inverter supply turns on.

        By default the lamp frequency is 80 kHz and, with POSCR = 3, the DPWM frequency is 440 Hz.
        """
        settings = {"r_losc": 20e3, "r_posc": 18.2e3, **get_forced_settings(lcm), **settings}
        tb = await cls.start(dut, {"ccfl0": {"POSCR": 3, "ARD": 1, **fields}}, vinv=0, **settings)
        tb.period = settings["r_losc"] / 1.6e9
        tb.tolerance = 0.02 if tb.chip is Chip.DS3994 else 0.05  # of the oscillators
        tb.enabled = [LAMPS, (1, 2, 3), (1, 3), (3,)][fields.get("LD", 0)]
        await tb.set(vinv=12)
        return tb

    async def wait_cycles(self, count):
        await self.wait(count * self.period)

    async def wait_until(self, condition, timeout_cycles, message, poll_cycles=8):
        """Poll `condition` every `poll_cycles` lamp cycles, or every 1/1000 of `timeout_cycles` if that is longer."""
        end = self.now + timeout_cycles * self.period
        while not condition():
            assert self.now < end, f"{message} in {timeout_cycles:,.0f} lamp cycles"
            await self.wait_cycles(max(poll_cycles, timeout_cycles / 1000))

    async def strike_lamps(self, duty=0.22):
        """Drive the current feedback low until the duty reaches `duty`, then regulated, then low again."""
        for lamp in self.enabled:
            message = f"lamp {lamp}: the duty did not rise to {duty:.0%}"
            await self.wait_until(lambda lamp=lamp: self.get_duties(lamp).max(initial=0) >= duty, 6000, message)
        await self.set(**get_forced_settings(OVER))
        await self.wait_cycles(10)
        await self.set(**get_forced_settings(LIT))

    def get_duties(self, lamp, since=0):
        return self.scope.pulses(lamp, since)["width"] / self.period

    def get_driven_lamps(self, since):
        """Return the lamps that have had a gate pulse after the time `since`."""
        return [lamp for lamp in LAMPS if any(len(self.scope.pulses(lamp, since, gate)) for gate in "AB")]

    async def measure_driven_lamps(self, cycle_count):
        since = self.now
        await self.wait_cycles(cycle_count)
        return self.get_driven_lamps(since)

    def get_last_high_time(self, pin, channel=1):
        """Return the seconds for which `pin` was high before its latest fall."""
        rises, falls = (self.scope.edges(pin, level, channel=channel) for level in (1, 0))
        return falls[-1] - rises[rises < falls[-1]][-1]

    def assert_cycle_count(self, start_time, end_time, expected, tolerance, interval_name):
        cycle_count = self.count_cycles_between(start_time, end_time)
        assert_near(cycle_count, expected, tolerance, f"{interval_name} in lamp cycles")

    def get_gate_frequency(self, lamp, since):
        starts = self.scope.pulses(lamp, since)["start"]
        assert len(starts) > 8, f"lamp {lamp} gave {len(starts)} pulses, too few to measure the frequency"
        return (len(starts) - 1) / (starts[-1] - starts[0])

    def count_cycles_between(self, start_time, end_time):
        """Return the cycles from `start_time` to `end_time` at the measured lamp clock, which may be off nominal."""
        return (end_time - start_time) * self.scope.frequency(CcflPin.LSYNC_OUT)

    def get_burst_starts(self, lamp, since):
        starts = self.scope.pulses(lamp)["start"]
        starts = starts[np.diff(starts, prepend=-1) > 4 * self.period]
        return starts[starts >= since]

    async def wait_for_edge(self, pin, level=1, timeout_cycles=400):
        since = self.now
        await self.wait_until(
            lambda: len(self.scope.edges(pin, level, since)), timeout_cycles, f"{pin.name} did not go to {level}"
        )
        return self.scope.edges(pin, level, since)[0]

    @property
    def has_fault(self):
        return not self.scope.level(CcflPin.FAULT_N)

    async def wait_for_fault(self, timeout_cycles, cause, poll_cycles=8):
        """Wait up to `timeout_cycles` for FAULT, and return the time at which it was asserted."""
        await self.wait_until(lambda: self.has_fault, timeout_cycles, f"{cause} did not assert FAULT", poll_cycles)
        return self.scope.faults[-1]
