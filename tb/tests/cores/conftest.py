from contextlib import contextmanager
from random import Random

import pytest

from boards import FULL, QUICK
from ccfl.scope import Scope
from paneltwin_models.registers import register_map
from paneltwin_tb.stimulus.disturbances import NO_VOLTAGE


class ChipUnderTest:
    """One chip under test. A DS3984 shares the board with a DS3994 that is a receiver on the sync lines."""

    def __init__(self, power_up, chip, seed):
        self.power_up, self.chip, self.rng = power_up, chip, Random(seed)
        self.site = {"ds3994": "ccfl0", "ds3984": "ccfl1", "ds3508": "gamma0"}[chip]
        self.lamps = range(5, 9) if chip == "ds3984" else range(1, 5)
        self.board = FULL if chip == "ds3984" else QUICK
        self.max_period_ticks = 324 if chip == "ds3984" else 648

    @contextmanager
    def open_panel(self, compares, **keys):
        """Yield a powered panel, and assert on exit that it has compared the category `compares`.

        Uppercase `keys` set the chip's EEPROM. Fields that the chip lacks are ignored.
        """
        fields = {name: keys.pop(name) for name in list(keys) if name.isupper()}
        with self.power_up("native", **self.board, **keys, eeprom=self.create_eeprom(**fields)) as self.panel:
            yield self.panel
        assert self.panel.compared[compares]

    def create_eeprom(self, **fields):
        return {"ccfl0": {"LFSS": 1, "DPSS": 1, "LD": 3}} | {self.site: self.filter_supported_fields(fields)}

    @property
    def scope(self):
        return Scope(self.panel, int(self.site[-1]))

    def filter_supported_fields(self, fields):
        registers = register_map(self.chip).registers
        names = {item.name for register in registers for item in (register, *register.fields)}
        return {name: value for name, value in fields.items() if name in names}

    def write(self, **fields):
        if supported_fields := self.filter_supported_fields(fields):
            self.panel.write(self.site, **supported_fields)

    def force_feedback(self, lcm, ovd=NO_VOLTAGE):
        return {f"{pin}{lamp}": volts for lamp in self.lamps for pin, volts in (("lcm", lcm), ("ovd", ovd))}

    def draw_profile(self):
        return {f"SSP{number}": self.rng.randrange(256) for number in range(1, 5)}

    def dip_supply(self, **supply):
        self.panel.set(**supply)
        self.panel.wait(self.rng.choice((0, 0, 3e-6)))
        self.panel.set(vcc=5, vinv=self.panel.scenario.board.settings["vinv"])
        self.panel.wait(8e-6)


@pytest.fixture(params=["ds3994", "ds3984"])
def dut(request, power_up):
    return ChipUnderTest(power_up, request.param, request.node.name)
