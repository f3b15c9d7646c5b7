"""Random sequences on the bus."""

from paneltwin_models.registers import register_map
from paneltwin_tb.bus import i2c
from paneltwin_tb.stimulus.constraints import draw_generator, draw_register, draw_weighted
from paneltwin_tb.stimulus.sequence import BoardSequence

#: For each external clock, the field of CR1 that selects it.
CLOCK_FIELDS = {"lsync": "LFSS", "posc": "POSCS", "psync": "DPSS"}


class LiveWrite(BoardSequence):
    """Rewrites a few registers of a running controller."""

    requires = ("controller", "bus")

    async def body(self) -> None:
        site = self.rng.choice(self.controllers)
        names = [register.name for register in register_map(self.hardware.chips[site]).registers]
        first_index = draw_weighted(self.rng, {0: 3, 4: 5, 5: 3, 8: 3, 12: 3})
        await self.program(
            site, *names[first_index : min(first_index + self.rng.randint(1, 6), first_index // 8 * 8 + 8)]
        )


class ClockSwitch(BoardSequence):
    """Selects new clock sources, and usually starts the external clocks that they need."""

    requires = ("controller", "bus")

    async def body(self) -> None:
        bits = {field: self.rng.randrange(2) & self.bench.can_set(name) for name, field in CLOCK_FIELDS.items()}
        for name, bit in zip(CLOCK_FIELDS, bits.values(), strict=True):
            if self.chance(0.9) and self.bench.can_set(name):
                await self.set(draw_generator(self.rng, name, self.hardware.controllers) if bit else {name: "off"})
        for site in self.controllers:
            await self.program(site, "CR1", **bits)
            if self.chance(0.7):
                bits |= {"LFSS": 1, "DPSS": 1}


class Traffic(BoardSequence):
    """Random transfers to any chip: reads, wrapping writes, discarded writes, wrong addresses and busy chips."""

    requires = ("bus",)

    def draw_message(self) -> i2c.Message:
        rng = self.rng
        site = rng.choice(list(self.hardware.chips))
        chip = register_map(self.hardware.chips[site])
        address = self.hardware.address(site) ^ (1 << rng.randrange(7) if self.chance(0.1) else 0)
        if self.chance(0.35):
            return i2c.Message(address, length=rng.randint(1, 10))
        pointer = rng.randrange(256) if self.chance(0.15) else rng.choice(chip.registers).address
        data = [pointer]
        for offset in range(draw_weighted(rng, {0: 3, 1: 3, rng.randint(2, chip.page_size + 2): 4})):
            register = chip.at(pointer - pointer % chip.page_size + (pointer + offset) % chip.page_size)
            data.append(draw_register(rng, register) if register else rng.randrange(256))
        return i2c.Message(address, bytes(data))

    async def body(self) -> None:
        for _ in range(self.rng.randint(1, 4)):
            await self.transfer(*(self.draw_message() for _ in range(draw_weighted(self.rng, {1: 6, 2: 3, 3: 1}))))


class BrokenTransfer(Traffic):
    """A transfer that a STOP or a supply dip aborts at any bit, followed by the nine clocks of a bus clear."""

    async def body(self) -> None:
        message = self.draw_message()
        body = message.data or b"\xff\xff"
        bits = [bit for byte in (message.address << 1 | message.read, *body) for bit in (*f"{byte:08b}", "1")]
        waveform = i2c.Waveform(i2c.FAST)
        waveform.start()
        waveform.bits(*map(int, bits[: self.rng.randint(0, len(bits))]))
        if self.chance(0.3) and self.bench.can_set("vcc"):
            await self.bench.play([*waveform.holds, (1e-6, 0, 1)])
            await self.set({"vcc": self.rng.choice((0.0, 3.0))})
            await self.bench.wait(2e-6)
            await self.set({"vcc": 5.0})
            waveform.holds = [(10e-6, 0, 1)]
        if message.read or self.chance(0.5):
            waveform.bits(*[1] * 9)
        waveform.stop()
        while not (await self.bench.play(waveform.holds))[-1]:  # a chip held SDA low through the STOP
            waveform.holds = []
            waveform.stop()
