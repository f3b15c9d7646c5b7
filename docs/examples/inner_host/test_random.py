"""A constrained-random pyuvm test, with a sequence, a factory override and a custom subscriber."""

import random

import cocotb
import pyuvm
from pyuvm import uvm_factory, uvm_subscriber

from paneltwin_tb.stimulus.disturbances import Chatter, InverterDip, LampTrouble, VccDip
from paneltwin_tb.stimulus.sequence import BoardSequence
from paneltwin_tb.testbench import PanelTest, Wiring
from paneltwin_tb.uvm.analog_agent import AnalogDriver


class Brownouts(BoardSequence):
    """Cuts VCC while the host is programming the chips, and then disturbs the running lamps."""

    async def body(self):
        for _ in range(self.rng.randint(1, 3)):
            await self.wait(self.rng.uniform(20e-6, 400e-6))
            await self.set({"vcc": 0.0})
            await self.wait(5e-6)
            await self.set({"vcc": 5.0})
        await self.wait(1e-3)
        while True:
            await self.do(self.rng.choice([Chatter, InverterDip, LampTrouble, VccDip]))
            await self.wait(self.rng.uniform(50e-6, 500e-6))


class RipplingDriver(AnalogDriver):
    """Adds up to 5 % of ripple to each new value of the inverters' supply."""

    async def drive(self, item):
        if "vinv" in item.changes:
            item.changes = {**item.changes, "vinv": item.changes["vinv"] * random.uniform(0.95, 1.05)}
        await super().drive(item)


class StaggerWrites(uvm_subscriber):
    """Checks that the host writes all stagger registers of the DS3994, however often it is interrupted."""

    def build_phase(self):
        self.messages = []

    def write(self, transfer):
        self.messages += [bytes(message.data) for message in transfer.messages if message.address == 0x50]

    def check_phase(self):
        assert bytes.fromhex("f9 26 4b 71") in self.messages


@pyuvm.test()
class TheHostRecoversFromBrownouts(PanelTest):
    def wiring(self):
        dut = cocotb.top
        chips = dut.u_top.u_backlight, dut.u_top.u_gamma
        return Wiring(*chips, lamps=dut.u_lamps, vcc_ok_i=dut.vcc_ok, svm_ok_i=dut.svm_ok)

    def build_phase(self):
        uvm_factory().set_type_override_by_type(AnalogDriver, RipplingDriver)
        super().build_phase()
        self.stagger_writes = StaggerWrites.create("stagger_writes", self)

    def connect_phase(self):
        self.env.transactions.transfer_ap.connect(self.stagger_writes.analysis_export)

    async def stimulus(self):
        await self.run_sequence(Brownouts, seconds=4e-3)
