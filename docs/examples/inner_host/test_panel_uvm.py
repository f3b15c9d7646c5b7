import cocotb
import pyuvm
from pyuvm import uvm_subscriber, uvm_test

from paneltwin_tb import attach
from paneltwin_tb.uvm.transactions import Transactions


class WriteChecker(uvm_subscriber):
    """Records the start register of each ACKed write to the DS3994."""

    def build_phase(self):
        self.registers = []

    def write(self, transfer):
        self.registers += [
            message.data[0] for message in transfer.messages if message.address == 0x50 and message.acked
        ]

    def check_phase(self):
        assert self.registers == [0xF5, 0xF9]


@pyuvm.test()
class TheHostWritesCr2AndThenTheStagger(uvm_test):
    def build_phase(self):
        self.monitor = Transactions.create("monitor", self)
        self.writes = WriteChecker.create("writes", self)

    def connect_phase(self):
        self.monitor.transfer_ap.connect(self.writes.analysis_export)

    async def run_phase(self):
        self.raise_objection()
        dut = cocotb.top
        tb = await attach(dut.u_top.u_backlight, lamps=dut.u_lamps, vcc_ok_i=dut.vcc_ok)
        self.monitor.follow(tb)
        await tb.wait(1e-3)
        tb.sync()  # the monitors work in batches
        self.drop_objection()
