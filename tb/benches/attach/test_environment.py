"""The complete pyuvm environment on a drop-in module, with only some of its pins passed to `Wiring`."""

import cocotb
import pyuvm
from cocotb.triggers import Timer
from panel import start_panel
from pytest import RaisesExc
from pyuvm import uvm_check_e, uvm_factory, uvm_test

from paneltwin_models.gamma import GammaModel
from paneltwin_tb import AttachError
from paneltwin_tb.bus.cocotbext_master import CocotbextMaster
from paneltwin_tb.bus.i2c import Message
from paneltwin_tb.stimulus.disturbances import Brightness, Idle
from paneltwin_tb.testbench import PanelTest, RandomTest, RegisterTest, Wiring
from paneltwin_tb.uvm.i2c_agent import I2cAgent, I2cDriver
from paneltwin_tb.uvm.register_model import ResetValues
from paneltwin_tb.uvm.scoreboards import ReferenceModel


def expect_failure(error_type, message):
    return pyuvm.test(expect_error=[RaisesExc(error_type, match=message)])


class ControllerTest(PanelTest):
    def wiring(self):
        return Wiring(cocotb.top.u_first, lamps=cocotb.top.u_first_lamps, **self.connected_pins)

    def build_phase(self):
        self.connected_pins = start_panel(cocotb.top)
        super().build_phase()


class DacTest(ControllerTest):
    def wiring(self):
        return Wiring(cocotb.top.u_gamma, **self.connected_pins)


@pyuvm.test()
class RandomRunUsesOnlyConnectedPins(ControllerTest, RandomTest):
    seconds = property(lambda self: 0.002 if "icarus" in cocotb.SIM_NAME.lower() else 0.1)

    def check_phase(self):
        assert self.bfm.now >= self.seconds * 12e6
        assert self.env.coverage.coverage.hits["state transitions"]


@pyuvm.test()
class RandomRunSupportsStandaloneDac(DacTest, RandomTest):
    seconds = 0.002

    def check_phase(self):
        assert self.bfm.now >= self.seconds * 12e6


@pyuvm.test()
class TheRegisterModelReadsTheFactoryValues(DacTest, RegisterTest):
    sequence, reads = ResetValues, 1


@expect_failure(AttachError, "bright cannot be set in this top.*bright_mv_i=")
class SequenceRequiringUnconnectedPinIsRejected(ControllerTest):
    async def stimulus(self):
        await self.run_sequence(Brightness, 1e-3)


@pyuvm.test()
class TheFactoryOverridesASequence(ControllerTest):
    async def stimulus(self):
        uvm_factory().set_type_override_by_type(Brightness, Idle)
        await self.run_sequence(Brightness, 20e-6)
        assert self.bfm.now >= 20e-6 * 12e6


@expect_failure(AssertionError, "UVM error: .*GM5")
class MirrorMismatchFailsTest(DacTest):
    eeprom = {"gamma0": {"GM5": 0x3C}}  # noqa: RUF012

    async def stimulus(self):
        await self.env.registers["gamma0"].GM5.mirror(check=uvm_check_e.UVM_CHECK)


@expect_failure(AssertionError, "UVM error: too late for the scoreboard")
class AnErrorInTheLastPhaseFailsTheTest(DacTest):
    async def stimulus(self):
        pass

    def final_phase(self):
        self.env.coverage.logger.error("too late for the scoreboard")


class InvertedA0GammaModel(GammaModel):
    def __init__(self, *, a0, **kwargs):
        super().__init__(a0=1 - a0, **kwargs)


class WrongReferenceModel(ReferenceModel):
    gamma = InvertedA0GammaModel


@expect_failure(AssertionError, "gamma0, .*pulled SDA low, the model expects it released")
class TheFactoryOverridesTheReferenceModel(DacTest):
    def build_phase(self):
        uvm_factory().set_type_override_by_type(ReferenceModel, WrongReferenceModel)
        super().build_phase()

    async def stimulus(self):
        await self.env.i2c.transfer([Message(0x74)])


class CountingDriver(I2cDriver):
    item_count = 0

    async def drive(self, item):
        self.item_count += 1
        await super().drive(item)


@pyuvm.test()
class TheFactoryOverridesTheDriverOfAnAgentWithItsOwnMaster(uvm_test):
    def build_phase(self):
        dut = cocotb.top
        start_panel(dut)
        dut.panel_vcc_ok.value = 1
        master = CocotbextMaster(scl=dut.panel_scl, sda=dut.panel_sda, scl_o=dut.panel_scl, sda_o=dut.panel_host_sda)
        uvm_factory().set_type_override_by_type(I2cDriver, CountingDriver)
        self.agent = I2cAgent("agent", self, master_for=lambda timing: master)

    async def run_phase(self):
        self.raise_objection()
        await Timer(10, "us")
        assert not (await self.agent.transfer([Message(0x74)])).nack
        assert self.agent.driver.item_count == 1
        self.drop_objection()
