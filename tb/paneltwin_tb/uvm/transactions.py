"""Publishes the monitors' observations as individual transactions, for user-defined subscribers."""

from dataclasses import dataclass
from typing import Any

from pyuvm import uvm_analysis_port, uvm_subscriber

from paneltwin_tb.board import Hardware
from paneltwin_tb.board.layout import State
from paneltwin_tb.bus.monitor import SeenMessage
from paneltwin_tb.scoreboard.board import Observation


@dataclass(frozen=True)
class I2cTransfer:
    """From a START to its STOP. Times are seconds, here and below."""

    start: float
    end: float
    messages: list[SeenMessage]  # each has its `address`, `read`, `acked` and `data`


@dataclass(frozen=True)
class GatePulse:
    start: float
    width: float
    lamp: int
    gate: str  # "A" or "B"


@dataclass(frozen=True)
class StateEntered:
    time: float
    lamp: int
    state: str  # such as "RUN"


class Transactions(uvm_subscriber):
    """Connect to `transfer_ap`, `pulse_ap` or `state_ap`. Outside a `PanelEnv`, call `follow(tb)`."""

    def build_phase(self) -> None:
        self.transfer_ap = uvm_analysis_port("transfer_ap", self)
        self.pulse_ap = uvm_analysis_port("pulse_ap", self)
        self.state_ap = uvm_analysis_port("state_ap", self)
        self.hardware = Hardware()

    def follow(self, tb: Any) -> None:
        """Subscribe to the observations of `tb`, the return value of `attach`."""
        self.hardware = tb.hardware
        tb.subscribers.append(self.write)

    def write(self, observation: Observation) -> None:
        tick = 1 / self.hardware.timing.clk_hz
        for transfer in observation.transfers:
            self.transfer_ap.write(I2cTransfer(transfer.start * tick, transfer.end * tick, transfer.messages))
        for index, gates in enumerate(observation.gates):
            pulses = sorted(gates.pulses.tolist(), key=lambda pulse: pulse[2]) if self.pulse_ap.subscribers else []
            for channel, gate, start, width in pulses:
                self.pulse_ap.write(GatePulse(start * tick, width * tick, 4 * index + channel + 1, "AB"[gate]))
            for entry in observation.states[index]:
                name = State(entry.state).name if entry.state < len(State) else str(entry.state)
                self.state_ap.write(StateEntered(entry.tick * tick, 4 * index + entry.channel + 1, name))
