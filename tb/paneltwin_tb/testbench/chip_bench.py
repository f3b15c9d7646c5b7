"""The `tb` object of a directed cocotb test: a powered board that the reference model checks continuously."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import cocotb
from cocotb.triggers import Lock

from paneltwin_models.registers import Chip
from paneltwin_tb.analysis.history import History
from paneltwin_tb.board import Board, Hardware
from paneltwin_tb.board.settings import Value
from paneltwin_tb.bus.i2c import Message, TransferResult
from paneltwin_tb.coverage.functional import FunctionalCoverage
from paneltwin_tb.decoder.board import BoardActivity
from paneltwin_tb.driver import registers
from paneltwin_tb.hazards.kinds import Hazard
from paneltwin_tb.ports.bfm import BoardBfm
from paneltwin_tb.ports.instance import AttachError
from paneltwin_tb.ports.wiring import Wiring
from paneltwin_tb.scoreboard.board import ModelFactory, Observation, Scoreboard, create_model
from paneltwin_tb.testbench.board_factory import EepromFields, create_board, validate_settings
from paneltwin_tb.testbench.session import Session

_IN_MEMORY_HISTORY_SECONDS = 0.02


class ChipBench:
    """Times are seconds since power-up. Calls that name no `site` go to the bench's first chip."""

    CHIP: ClassVar[Chip | None] = None  # the chip that the bench must contain

    def __init__(self, wiring: Wiring, board: Board, model_factory: ModelFactory | None = create_model) -> None:
        self.bfm = BoardBfm(wiring, board, cocotb.RANDOM_SEED)
        self.scoreboard = Scoreboard(board, model_factory, self.bfm.link.unidentified)
        self.coverage = FunctionalCoverage(board.hardware)
        self.session = Session(self.bfm, self.coverage)
        #: Callbacks that receive every `Observation`.
        self.subscribers: list[Callable[[Observation], None]] = []
        self.bfm.listeners.append(self._check_activity)

        self.dut = cocotb.top
        self.site = next(iter(wiring.chips))
        self.chip = wiring.first.chip
        self.write_time = board.hardware.timing.write_us * 1e-6
        self._history = History(board.hardware, _IN_MEMORY_HISTORY_SECONDS, spills=True)
        self._hazards: list[Hazard] = []
        self._register_lock = Lock()

    def _check_activity(self, activity: BoardActivity) -> None:
        observation = self.scoreboard.write(activity)
        self._hazards += observation.hazards
        for subscriber in self.session.add, self.coverage.add, self._history.add, *self.subscribers:
            subscriber(observation)
        self.session.check_mismatches()

    @classmethod
    async def start(
        cls, dut: Any, eeprom: EepromFields | None = None, a0: int | None = None, **settings: Value
    ) -> Self:
        """Attach to the chips of the built-in bench `dut`, and power them.

        `settings` are the keys of a scenario's [board], as numbers in SI units. `eeprom` gives, by site, registers that
        the chips are preprogrammed with. `a0` is the level of the first chip's address pin.
        """
        wiring = Wiring.from_bench(dut)
        if cls.CHIP and cls.CHIP not in wiring.hardware.chips.values():
            raise TypeError(f"{dut._name} has no {cls.CHIP.name}")
        board = create_board(wiring, settings, eeprom)
        if a0 is not None:
            board = replace(board, hardware=replace(board.hardware, own_a0=((next(iter(wiring.chips)), a0),)))
        tb = cls(wiring, board)
        await tb.power_on()
        return tb

    async def power_on(self) -> None:
        await self.session.power_on()

    async def resume(self, settings: Mapping[str, Value]) -> None:
        """Resume in the next test with a board that has kept running, and apply `settings`."""
        self.subscribers, self._register_lock = [], Lock()
        await self.session.resume()
        if changes := {name: value for name, value in settings.items() if value != self.bfm.settings[name]}:
            await self.bfm.set(changes)

    # The board

    @property
    def hardware(self) -> Hardware:
        return self.bfm.board.hardware

    @property
    def address(self) -> int:
        return self._get_address("")

    @property
    def core(self) -> Any:
        """The handle of the first chip's core."""
        return self.bfm.wiring.first.core

    @property
    def now(self) -> float:
        return self.bfm.now / self.hardware.timing.clk_hz

    async def wait(self, seconds: float) -> None:
        await self.bfm.wait(seconds)

    async def set(self, **settings: Value) -> None:
        """Change supplies, BRIGHT, lamps or external clocks, or force LCM and OVD."""
        await self.bfm.set(validate_settings(settings, live=True))

    async def power_cycle(self) -> None:
        await self.set(vcc=0)
        await self.wait(2e-6)
        await self.set(vcc=5)
        await self.wait(10e-6)

    # The bus, through cocotbext-i2c

    def _resolve_site(self, site: str) -> str:
        self.bfm.wiring.get_instance(site or self.site)
        return site or self.site

    def _get_address(self, site: str) -> int:
        return self.hardware.address(self._resolve_site(site))

    async def write(self, site: str = "", /, **values: int) -> None:
        """Write registers and fields by name, and return when the EEPROM has them."""
        async with self._register_lock:  # A field is written by a read and a write.
            await registers.write(self.bfm, self._resolve_site(site), values)

    async def read(self, name: str, site: str = "") -> int:
        async with self._register_lock:
            return await registers.read(self.bfm, self._resolve_site(site), name)

    async def transfer(self, *messages: Message) -> TransferResult:
        """Send `messages` as one transfer, from START to STOP. A NACK is reported in the result."""
        return await self.bfm.transfer(messages)

    async def write_bytes(self, at: int, *data: int, site: str = "") -> None:
        """Write `data` at the register address `at`. Return at the STOP, when the chip may still be busy."""
        result = await self.transfer(Message(self._get_address(site), bytes([at, *data])))
        assert not result.nack, f"no ACK of {result.nack}"

    async def read_bytes(self, at: int | None, count: int, site: str = "") -> str:
        """Return `count` bytes from `at` as hex, such as "21 43". If `at` is None, use the chip's address counter."""
        address = self._get_address(site)
        pointer = [] if at is None else [Message(address, bytes([at]))]
        result = await self.transfer(*pointer, Message(address, length=count))
        assert not result.nack, f"no ACK of {result.nack}"
        return result.reads[0].hex(" ")

    async def answers(self, site: str = "") -> bool:
        """Return whether the chip at `site` ACKs its address."""
        return not (await self.transfer(Message(self._get_address(site)))).nack

    # Results up to the current time

    def sync(self) -> None:
        """Run the checks and the subscribers up to `now`. The properties below call this themselves."""
        self.bfm.sync()

    @property
    def observed(self) -> Observation:
        """The latest `Observation`. Its `eeprom` and `wear` have each chip's cells and write cycles."""
        self.sync()
        assert self.session.latest
        return self.session.latest

    @property
    def history(self) -> History:
        self.sync()
        return self._history

    @property
    def hazards(self) -> list[Hazard]:
        self.sync()
        return self._hazards

    @property
    def codes(self) -> list[int]:
        """The DAC codes of GM1 to GM8, and with a second DS3508 of GM9 to GM16."""
        ports = [self.bfm.wiring.chips[site].get_port("codes_o") for site in self._get_gamma_sites()]
        return [code for port in ports for code in int(port.value).to_bytes(8, "little")]

    @property
    def volts(self) -> list[float]:
        """The voltages of the outputs in `codes`: from a socket's resistor strings, or otherwise by Table 1."""
        self._get_gamma_sites()
        return self._history.gamma_volts()

    def _get_gamma_sites(self) -> list[str]:
        self.sync()
        if not (sites := [site for site, chip in self.hardware.chips.items() if chip is Chip.DS3508]):
            raise AttachError("this testbench has no DS3508.")
        return sites


class Ds3508Bench(ChipBench):
    CHIP = Chip.DS3508
