"""Inputs of the reference models: the cores' top-level ports, timestamped in core clocks (ticks)."""

from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class CcflPin(IntEnum):
    """Bit positions in a controller's pin word. A group of four starts with channel 1."""

    GA = 0
    GB = 4
    GATE_OE = 8
    FAULT_N = 9
    LSYNC_OUT = 10  # the lamp clock in use, driven onto LSYNC or not
    LSYNC_OE = 11
    PSYNC_OUT = 12  # the internal DPWM signal, driven onto PSYNC or not
    PSYNC_OE = 13
    RAMP_START = 14
    LAMP_LOCK = 15
    LCM_LIT = 16  # LCM over 0.4 V
    LCM_REGULATED = 20  # LCM over 1.0 V
    LCM_OVERCURRENT = 24  # LCM over 2.0 V
    OVD = 28  # OVD over 1.0 V
    VCC_OK = 32
    SVM_OK = 33
    LSYNC_IN = 34
    PSYNC_IN = 35
    POSC_IN = 36
    BRIGHT_MV = 40  # 12 bits


@dataclass(frozen=True)
class PinLog:
    """Changes of a pin word: `words[i]` holds from `ticks[i]` on. `ticks` is strictly increasing."""

    ticks: NDArray[np.int64]
    words: NDArray[np.uint64]


class Symbol(Enum):
    START = "START"  # repeated or not
    STOP = "STOP"
    BIT = "BIT"  # SCL rose and fell with no START or STOP between


class BusEvent(NamedTuple):
    """One I²C symbol. `tick` is the SDA edge of a START or STOP, and the SCL fall of a bit."""

    tick: int
    symbol: Symbol
    sda: bool


@dataclass(frozen=True)
class CoreTiming:
    """The cores' parameters and port latencies. The defaults are the real chip's times."""

    clk_hz: int = 12_000_000
    write_us: int = 20_000
    quiet_us: int = 50_000
    timeout_shift: int = 0
    phase_degrees: int = 90
    extra_protection: bool = True

    @property
    def input_latency(self) -> int:
        """Ticks from a change of a comparator, supply or sync input to its effect."""
        return 4

    @property
    def spike_ticks(self) -> int:
        """Ticks that SCL or SDA must hold a level to count: more than any 50 ns spike can."""
        return self.clk_hz // 20_000_000 + 2

    @property
    def hold_ticks(self) -> int:
        """Ticks that SCL must stay high after an SDA edge to make it a START or STOP: over 300 ns."""
        return -(-3 * self.clk_hz // 10_000_000) + 1

    @property
    def bus_latency(self) -> int:
        """Ticks from the SDA edge of a STOP to its effect."""
        return self.spike_ticks + self.hold_ticks + 6

    def to_ticks(self, microseconds: int) -> int:
        return self.clk_hz // 1000 * microseconds // 1000

    @property
    def write_ticks(self) -> int:
        return self.to_ticks(self.write_us)

    @property
    def commit_ticks(self) -> int:
        """Ticks from the effect of a STOP to the commit of the EEPROM row."""
        return self.write_ticks // 2

    @property
    def quiet_ticks(self) -> int:
        return self.to_ticks(self.quiet_us)
