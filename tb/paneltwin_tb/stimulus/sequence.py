"""The base class of the random sequences, and their context: a bench, a random generator and a time limit."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from random import Random
from typing import Any, ClassVar

from pyuvm import uvm_factory, uvm_sequence

from paneltwin_models.device import LOAD_TICKS
from paneltwin_models.registers import Chip, register_map
from paneltwin_tb.board.settings import Value, get_number
from paneltwin_tb.bus import i2c
from paneltwin_tb.driver.bench import BoardDriver
from paneltwin_tb.stimulus.constraints import draw_register, draw_weighted
from paneltwin_tb.uvm.analog_agent import AnalogAgent
from paneltwin_tb.uvm.i2c_agent import I2cItem


class TimeLimitReached(Exception):
    """The run has reached its time limit. A shorter run of a seed is therefore a prefix of a longer one."""


@dataclass(frozen=True)
class Context:
    bench: BoardDriver
    rng: Random
    last_tick: int
    analog: AnalogAgent | None = None  # if None, settings are applied directly to the bench


class BoardSequence(uvm_sequence):
    """Under cocotb its transfers and settings are items for the I²C and analog agents. The native engine has no
    scheduler for a sequencer to run on, so there the sequence is started without one and calls the bench.
    """

    #: The requirements on the top: "bus", "controller", and the settings that it changes. `Mix` skips it if one is
    #: unmet.
    requires: ClassVar[tuple[str, ...]] = ()

    def __init__(self, context: Context) -> None:
        super().__init__(type(self).__name__)
        self.context = context
        self.bench, self.rng = context.bench, context.rng
        self.hardware = context.bench.board.hardware
        self.controllers = [site for site, chip in self.hardware.chips.items() if chip is not Chip.DS3508]
        self.tick = 1 / self.hardware.timing.clk_hz

    async def do(self, kind: type[BoardSequence]) -> None:
        """Run the sequence `kind`, or the factory's override of it."""
        await _create_sequence(kind, self.context).start(self.sequencer)

    def can_run(self, kind: type[BoardSequence]) -> bool:
        available = {"bus": self.bench.has_bus, "controller": bool(self.controllers)}
        return all(available[name] if name in available else self.bench.can_set(name) for name in kind.requires)

    async def do_if_possible(self, sequence_type: type[BoardSequence]) -> None:
        if self.can_run(sequence_type):
            await self.do(sequence_type)

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def get_setting(self, name: str) -> float:
        return get_number(self.bench.settings, name)

    async def wait(self, seconds: float) -> None:
        remaining_seconds = max(self.context.last_tick - self.bench.now, 0) * self.tick
        await (self.context.analog or self.bench).wait(min(seconds, remaining_seconds))
        if seconds >= remaining_seconds:
            raise TimeLimitReached

    async def set(self, changes: Mapping[str, Value]) -> None:
        await (self.context.analog or self.bench).set(changes)

    async def set_if_possible(self, changes: Mapping[str, Value]) -> None:
        """Apply those `changes` that the top supports."""
        await self.set({name: value for name, value in changes.items() if self.bench.can_set(name)})

    async def restore_vcc(self) -> None:
        await self.set({"vcc": self.rng.uniform(4.5, 5.5)})
        await self.wait((LOAD_TICKS + 8) * self.tick)

    async def transfer(self, *messages: i2c.Message) -> i2c.TransferResult:
        timing = draw_weighted(self.rng, {i2c.FAST: 10, i2c.FAST_LIMITS: 10, i2c.STANDARD: 1})
        if self.sequencer is None:
            return await self.bench.transfer(messages, timing)
        item = I2cItem(messages, timing)
        await self.start_item(item)
        await self.finish_item(item)
        return item.outcome

    async def program(self, site: str, *names: str, **fixed: int) -> None:
        """Write random values, except for the `fixed` fields, to the consecutive registers `names`.

        Poll for the ACK.
        """
        registers = [register_map(self.hardware.chips[site]).register(name) for name in names]
        data = bytes([registers[0].address, *(draw_register(self.rng, register, **fixed) for register in registers)])
        while (await self.transfer(i2c.Message(self.hardware.address(site), data))).nack:
            await self.wait(self.hardware.timing.write_us * 1e-6 / 3)


def _create_sequence(sequence_type: type[BoardSequence], context: Context) -> BoardSequence:
    sequence: BoardSequence = uvm_factory().find_override_by_type(sequence_type, "")(context)
    return sequence


async def run_sequence(
    kind: type[BoardSequence],
    bench: BoardDriver,
    seed: int,
    seconds: float,
    sequencer: Any = None,
    analog: AnalogAgent | None = None,
) -> None:
    """Run the sequence `kind` until it ends or `seconds` have passed. Without the agents it drives `bench` directly."""
    last_tick = bench.now + round(seconds * bench.board.hardware.timing.clk_hz)
    with suppress(TimeLimitReached):
        await _create_sequence(kind, Context(bench, Random(f"run {seed}"), last_tick, analog)).start(sequencer)
