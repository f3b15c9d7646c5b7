"""The base class of the pyuvm tests."""

from collections.abc import Mapping
from typing import Any, ClassVar

import cocotb
from pyuvm import ConfigDB, uvm_subscriber, uvm_test

from paneltwin_tb.board import Board
from paneltwin_tb.board.settings import Value
from paneltwin_tb.ports.bfm import BoardBfm
from paneltwin_tb.ports.wiring import Wiring
from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.stimulus.sequence import BoardSequence, run_sequence
from paneltwin_tb.testbench.board_factory import EepromFields, create_board
from paneltwin_tb.testbench.session import Session, get_test_finalizer
from paneltwin_tb.uvm.env import PanelEnv


class Verdict(uvm_subscriber):
    """Records the scoreboard's observations for the view, and fails the test in `check_phase`."""

    def connect_phase(self) -> None:
        """Connect to the scoreboard here, so that a test's own `connect_phase` cannot omit the connection."""
        test = self.get_parent()
        self.session = Session(test.bfm, test.env.coverage.coverage)
        test.env.scoreboard.ap.connect(self.analysis_export)

    def write(self, observation: Observation) -> None:
        self.session.add(observation)

    def check_phase(self) -> None:
        self.session.check_verdict()


class PanelTest(uvm_test):
    """Builds a `PanelEnv`. A subclass implements `stimulus`, and in a user's top also `wiring`."""

    #: The same as the keywords of `attach`.
    settings: ClassVar[Mapping[str, Value]] = {}
    eeprom: ClassVar[EepromFields | None] = None

    def __init__(self, name: str, parent: Any) -> None:
        super().__init__(name, parent)
        get_test_finalizer()

    def wiring(self) -> Wiring:
        return Wiring.from_bench(cocotb.top)

    def board(self) -> Board:
        return create_board(self.wiring(), self.settings, self.eeprom)

    async def stimulus(self) -> None:
        raise NotImplementedError(f"{type(self).__name__} has no method `async def stimulus(self)`")

    async def run_sequence(self, kind: type[BoardSequence], seconds: float) -> None:
        """Run the sequence `kind` on the agents with the test's seed, until it ends or `seconds` have passed."""
        await run_sequence(kind, self.bfm, cocotb.RANDOM_SEED, seconds, self.env.i2c.sequencer, self.env.analog)

    def build_phase(self) -> None:
        self.bfm = BoardBfm(self.wiring(), self.board(), cocotb.RANDOM_SEED)
        ConfigDB().set(None, "*", "BFM", self.bfm)
        self.env = PanelEnv.create("env", self)
        self.verdict = Verdict.create("verdict", self)

    async def run_phase(self) -> None:
        self.raise_objection()
        await self.verdict.session.power_on()
        await self.stimulus()
        await self.verdict.session.settle()
        self.drop_objection()
