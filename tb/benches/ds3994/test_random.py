"""Constrained-random stimulus under pyuvm. COCOTB_RANDOM_SEED repeats a run."""

import cocotb
import pyuvm
from cocotb.triggers import FallingEdge
from pytest import RaisesExc
from pyuvm import uvm_factory

from paneltwin_tb.testbench import PanelTest, RandomTest
from paneltwin_tb.uvm.analog_agent import AnalogDriver


@pyuvm.test()
class RandomRunAgreesWithTheModel(RandomTest):
    pass


class NoisyBrightDriver(AnalogDriver):
    """A driver that changes BRIGHT by up to 50 mV before every item."""

    change_count = 0

    async def drive(self, item):
        bright = self.bfm.settings["bright"] + 0.05 * (-1) ** self.change_count
        await self.bfm.set({"bright": max(bright, 0)})
        self.change_count += 1
        await super().drive(item)


@pyuvm.test()
class RandomRunWithNoiseOnBright(RandomTest):
    """Overrides the analog agent's driver through the factory."""

    seconds = 0.003

    def build_phase(self):
        uvm_factory().set_type_override_by_type(AnalogDriver, NoisyBrightDriver)
        super().build_phase()

    def check_phase(self):
        assert self.env.analog.driver.change_count > 0


@pyuvm.test(expect_error=[RaisesExc(AssertionError, match="lamp 2, .*: strike: G. was .* wide, the model expects")])
class ACorruptedDutyFailsInCheckPhase(PanelTest):
    """Expected failure: overwrites a register inside the RTL to show that the scoreboard detects a mismatch."""

    async def stimulus(self):
        await self.env.analog.wait(200e-6)
        await FallingEdge(cocotb.top.clk_i)
        cocotb.top.u_ccfl0.g_ds3994.u_chip.u_core.g_channel[1].u_channel.u_regulator.duty_o.value = 100
        await self.env.analog.wait(100e-6)
