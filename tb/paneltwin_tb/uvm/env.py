"""The pyuvm environment of a board."""

from typing import Any

from pyuvm import ConfigDB, uvm_env

from paneltwin_tb.board import Hardware
from paneltwin_tb.uvm.analog_agent import AnalogAgent
from paneltwin_tb.uvm.i2c_agent import I2cAgent
from paneltwin_tb.uvm.register_model import RegisterModel
from paneltwin_tb.uvm.scoreboards import BoardMonitor, BoardScoreboard, Coverage
from paneltwin_tb.uvm.transactions import Transactions


class PanelEnv(uvm_env):
    """Takes "BFM", a `BoardBfm`, from ConfigDB. The factory creates every component, so a test can override any.

    i2c, analog ──▶ the chips ──▶ monitor ──▶ scoreboard ──▶ coverage
                                                         └──▶ transactions ──▶ your subscribers
    """

    def build_phase(self) -> None:
        self._bfm = ConfigDB().get(self, "", "BFM")
        self.i2c = I2cAgent.create("i2c", self)
        self.analog = AnalogAgent.create("analog", self)
        self.register_model = RegisterModel.create("register_model", self)
        self.monitor = BoardMonitor.create("monitor", self)
        self.scoreboard = BoardScoreboard.create("scoreboard", self)
        self.coverage = Coverage.create("coverage", self)
        self.transactions = Transactions.create("transactions", self)

    def connect_phase(self) -> None:
        self.register_model.sequencer = self.i2c.sequencer
        self.transactions.hardware = self.hardware
        self.monitor.ap.connect(self.scoreboard.analysis_export)
        self.scoreboard.ap.connect(self.coverage.analysis_export)
        self.scoreboard.ap.connect(self.transactions.analysis_export)

    @property
    def hardware(self) -> Hardware:
        hardware: Hardware = self._bfm.board.hardware
        return hardware

    @property
    def registers(self) -> dict[str, Any]:
        """Each chip's `uvm_reg_block`, by site."""
        blocks: dict[str, Any] = self.register_model.blocks
        return blocks
