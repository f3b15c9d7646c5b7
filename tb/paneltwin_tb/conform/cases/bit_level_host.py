"""A bit-level I²C controller that can violate the protocol: it queues symbols, shifts their edges, and drives them.

cocotbext-i2c cannot generate these corner cases, so it uses the bench's timed controller.
"""

from paneltwin_models.registers import register_map
from paneltwin_tb.bus.i2c import FAST, Waveform
from paneltwin_tb.conform.cases.benches import CaseBench
from paneltwin_tb.testbench import get_bench_hardware

#: The power-up values of the first four registers of the test page.
INITIAL_CONTENTS = bytes([0xA5, 0x00, 0x5A, 0xFF])
#: For each chip, the address of a page whose first four registers accept any value
PAGE_ADDRESSES = {"ds3994": 0xF8, "ds3984": 0xF0, "ds3508": 0x00}


class BitLevelHost:
    def __init__(self, tb):
        self.tb, self.address = tb, tb.address
        self.base_address, self.page_size = PAGE_ADDRESSES[tb.chip], register_map(tb.chip).page_size
        self.set_timing(FAST)

    @classmethod
    async def start(cls, dut):
        ((site, chip),) = get_bench_hardware(dut).chips.items()
        names = [register_map(chip).at(PAGE_ADDRESSES[chip] + offset).name for offset in range(4)]
        return cls(await CaseBench.start(dut, {site: dict(zip(names, INITIAL_CONTENTS, strict=True))}, vinv=0))

    def set_timing(self, timing, transform=None):
        """Set the bus `timing`. `transform` maps a waveform's holds to a list of replacement holds for each."""
        self.wave = Waveform(timing)
        self._transform = transform or (lambda holds: [[hold] for hold in holds])

    async def play_waveform(self):
        """Drive the queued waveform, and return the level of SDA at the end of each hold."""
        groups, self.wave.holds = self._transform(self.wave.holds), []
        levels = iter(await self.tb.bfm.play([hold for group in groups for hold in group]))
        return [[next(levels) for _ in group][-1] for group in groups]

    async def clock_bits(self, *bits):
        slots = self.wave.bits(*bits)
        levels = await self.play_waveform()
        return [levels[slot] for slot in slots]

    async def send_bytes(self, *data):
        """Send `data`, and return whether each byte was ACKed."""
        slots = [self.wave.byte(byte)[8] for byte in data]
        levels = await self.play_waveform()
        return [not levels[slot] for slot in slots]

    async def receive_bytes(self, count):
        bits = await self.clock_bits(*[1, 1, 1, 1, 1, 1, 1, 1, 0] * (count - 1), *[1] * 9)
        return bytes(int("".join(map(str, bits[index : index + 8])), 2) for index in range(0, len(bits), 9))

    async def begin_transfer(self, *data, read=False):
        """Send a START, the chip's address and `data`, and assert that every byte is ACKed."""
        self.wave.start()
        assert all(await self.send_bytes(self.address << 1 | read, *data))

    async def send_stop(self):
        """Send a STOP, and return whether the bus is free."""
        self.wave.stop()
        return bool((await self.play_waveform())[-1])

    async def read(self, count=4, offset=0):
        await self.begin_transfer(self.base_address + offset)
        return await self.read_current_address(count)

    async def read_current_address(self, count):
        await self.begin_transfer(read=True)
        data = await self.receive_bytes(count)
        assert await self.send_stop()
        return data

    async def write(self, data):
        await self.begin_transfer(self.base_address, *data)
        assert await self.send_stop()
        await self.tb.wait(self.tb.write_time)

    async def assert_round_trip(self):
        await self.write([0x6D, 0x92])
        assert await self.read(2) == bytes([0x6D, 0x92])

    @property
    def write_cycles(self):
        return sum(self.tb.observed.wear[self.tb.site])
