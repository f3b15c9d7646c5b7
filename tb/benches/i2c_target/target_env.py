"""A pyuvm environment for the I²C target. docs/pyuvm.md explains it, and test_pyuvm.py has its tests."""

from dataclasses import dataclass
from itertools import product

import cocotb
from cocotb.triggers import ClockCycles, FallingEdge, First, RisingEdge, Timer
from cocotbext.i2c import I2cMaster
from pyuvm import (
    ConfigDB,
    uvm_analysis_port,
    uvm_driver,
    uvm_env,
    uvm_monitor,
    uvm_scoreboard,
    uvm_sequence_item,
    uvm_sequencer,
    uvm_subscriber,
    uvm_tlm_analysis_fifo,
)

# Transactions


class Message(uvm_sequence_item):
    """The bus activity from a START to the next STOP or START. For a read, `data` is the target's read data."""

    def __init__(self, name, address=0, read=False, data=b"", busy=False, stop=True):
        super().__init__(name)
        self.address, self.read, self.data, self.busy, self.stop = address, read, data, busy, stop

    def __str__(self):
        return f"{'read from' if self.read else 'write to'} {self.address:02X}h" + " while busy" * self.busy


class SeenMessage(Message):
    """A message as observed on the bus. `acks` holds the address's ACK, followed by each byte's."""

    acks = ()


@dataclass(frozen=True)
class Strobe:
    """A strobe from the target to the memory behind it."""

    name: str
    byte: int | None = None

    def __str__(self):
        return self.name if self.byte is None else f"{self.name} {self.byte:02X}h"


# The driver


class Driver(uvm_driver):
    """Acts as the bus controller and as the memory behind the target."""

    def build_phase(self):
        self.dut = dut = ConfigDB().get(self, "", "DUT")
        # SCL runs at half of cocotbext-i2c's `speed`. At 400 kHz it would be low for under 1.3 µs.
        self.i2c = I2cMaster(scl=dut.scl, sda=dut.sda, sda_o=dut.host_sda, speed=2 * 380e3)

    async def run_phase(self):
        self.dut.rst.value = 1
        await ClockCycles(self.dut.clk, 4)
        self.dut.rst.value = 0
        await ClockCycles(self.dut.clk, 12)
        while True:
            message = await self.seq_item_port.get_next_item()
            self.dut.busy.value = message.busy
            memory_task = cocotb.start_soon(self.drive_read_data(message.data))
            await self.send_message(message)
            memory_task.cancel()
            self.seq_item_port.item_done()

    async def send_message(self, message):
        """Send `message`. Continue after a NACK, to verify that the target does not respond."""
        await self.i2c.send_start()
        await self.i2c.send_byte(message.address << 1 | message.read)
        for byte_number, byte in enumerate(message.data, 1):
            if message.read:
                await self.i2c.recv_byte(byte_number == len(message.data))  # True is a NACK
            else:
                await self.i2c.send_byte(byte)
        if message.stop:
            await self.i2c.send_stop()
            await Timer(1.3, "us")  # the bus-free time

    async def drive_read_data(self, data):
        for byte in data:
            self.dut.read_data.value = byte
            await FallingEdge(self.dut.read)


# The monitors, which are passive


class Monitor(uvm_monitor):
    def build_phase(self):
        self.dut = ConfigDB().get(self, "", "DUT")
        self.ap = uvm_analysis_port("ap", self)


class BusMonitor(Monitor):
    """Publishes a `SeenMessage` for each message on SCL and SDA."""

    async def run_phase(self):
        await FallingEdge(self.dut.rst)
        while True:
            if self.dut.sda.value:  # otherwise a repeated START ended the previous message
                await FallingEdge(self.dut.sda)
            busy = bool(self.dut.busy.value)
            bits = await self.receive_bits()
            address_byte, *data = (int(bits[offset : offset + 8], 2) for offset in range(0, len(bits), 9))
            message = SeenMessage(
                "seen", address_byte >> 1, bool(address_byte & 1), bytes(data), busy, bool(self.dut.sda.value)
            )
            message.acks = [bit == "0" for bit in bits[8::9]]
            self.ap.write(message)

    async def receive_bits(self):
        """Return the bits sampled until SDA changes while SCL is high."""
        bits = ""
        while True:
            await RisingEdge(self.dut.scl)
            bit = str(self.dut.sda.value)
            await First(FallingEdge(self.dut.scl), self.dut.sda.value_change)
            if self.dut.scl.value:
                return bits
            bits += bit


class StrobeMonitor(Monitor):
    """Publishes a `Strobe` for each clock in which one is high."""

    async def run_phase(self):
        dut = self.dut
        await FallingEdge(dut.rst)
        ports = {"start": None, "stop": None, "pointer": dut.data, "write": dut.data, "read": dut.read_data}
        for name, byte in ports.items():
            cocotb.start_soon(self.monitor_strobe(name, byte))

    async def monitor_strobe(self, name, byte):
        while True:
            await RisingEdge(self.dut[name])
            await FallingEdge(self.dut.clk)
            while self.dut[name].value:
                self.ap.write(Strobe(name, None if byte is None else int(byte.value)))
                await FallingEdge(self.dut.clk)


# Checking and coverage


class Scoreboard(uvm_scoreboard):
    """Predicts the target's ACKs and strobes from each message."""

    def build_phase(self):
        self.address = ConfigDB().get(self, "", "ADDRESS")
        self.messages = uvm_tlm_analysis_fifo("messages", self)
        self.strobes = uvm_tlm_analysis_fifo("strobes", self)

    def check_phase(self):
        messages, strobes = drain_fifo(self.messages), drain_fifo(self.strobes)
        assert messages, "the bus carried no message"
        for message in messages:
            is_selected = message.address == self.address and not message.busy
            self.check_sda(message, is_selected)
            for expected in self.predict_strobes(message, is_selected):
                actual = strobes.pop(0) if strobes else "missing"
                assert actual == expected, f"{message}: the strobe was {actual}, and should be {expected}"
        assert not strobes, f"a strobe came after the last message: {strobes[0]}"
        self.logger.info(f"checked {len(messages)} messages")

    def check_sda(self, message, is_selected):
        for index, ack in enumerate(message.acks[:1] if message.read else message.acks):  # the rest are the host's
            assert ack == is_selected, f"{message}: byte {index} should get {'an ACK' if is_selected else 'a NACK'}"
        if message.read and not is_selected:
            assert set(message.data) <= {0xFF}, f"{message}: the target should not drive SDA"

    def predict_strobes(self, message, is_selected):
        yield Strobe("start")
        for index, byte in enumerate(message.data if is_selected else b""):
            yield Strobe("read" if message.read else "write" if index else "pointer", byte)
        if message.stop:
            yield Strobe("stop")


def drain_fifo(fifo):
    return [fifo.try_get()[1] for _ in range(fifo.used())]


class Coverage(uvm_subscriber):
    """Fails the test unless the bus has carried every combination of `POINTS`."""

    POINTS = (("own address", "other address"), ("write", "read"), ("idle", "busy"), ("repeated START", "STOP"))

    def build_phase(self):
        self.address = ConfigDB().get(self, "", "ADDRESS")
        self.missed_bins = set(product(*self.POINTS))

    def write(self, message):
        values = message.address != self.address, message.read, message.busy, message.stop
        self.missed_bins.discard(tuple(bins[value] for bins, value in zip(self.POINTS, values, strict=True)))

    def check_phase(self):
        if ConfigDB().get(self, "", "FULL_COVERAGE", True):
            assert not self.missed_bins, f"{len(self.missed_bins)} bins were missed, such as {min(self.missed_bins)}"


class TargetEnv(uvm_env):
    def build_phase(self):
        self.sequencer = uvm_sequencer("sequencer", self)
        self.driver = Driver.create("driver", self)
        self.bus_monitor = BusMonitor.create("bus_monitor", self)
        self.strobe_monitor = StrobeMonitor.create("strobe_monitor", self)
        self.scoreboard = Scoreboard.create("scoreboard", self)
        self.coverage = Coverage.create("coverage", self)

    def connect_phase(self):
        self.driver.seq_item_port.connect(self.sequencer.seq_item_export)
        self.bus_monitor.ap.connect(self.scoreboard.messages.analysis_export)
        self.bus_monitor.ap.connect(self.coverage.analysis_export)
        self.strobe_monitor.ap.connect(self.scoreboard.strobes.analysis_export)
