"""A pin-level testbench for a board top: an I²C host, input switches and an output log."""

import asyncio
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from paneltwin_flows.fpga import boards, flow, stepper
from paneltwin_flows.fpga.stepper import Flash, Stepper
from paneltwin_models.pins import CoreTiming, PinLog
from paneltwin_tb.board.layout import RTL, get_lamp_sources
from paneltwin_tb.board.records import extract_changes, get_words_at
from paneltwin_tb.bus import i2c
from paneltwin_tb.bus.monitor import BusMonitor, SeenMessage

#: The position and width of each input in icebreaker_bench.sv. Groups start with channel or button 1.
_INPUTS = {
    "scl": (0, 1), "sda": (1, 1), "button": (2, 1), "svm_ok": (3, 1), "skewed": (4, 1), "buttons": (5, 3),
    "pulled_up": (8, 1), "open": (9, 4), "arcing": (13, 4), "shorted": (17, 4), "bright": (21, 8),
    "has_inverters": (29, 1), "spikes": (30, 1), "clock_stopped": (31, 1), "clock_slow": (32, 1), "decivolts": (33, 8),
    "stuck_window": (41, 4), "stuck_regulated": (45, 4), "stuck_ovd": (49, 4), "stuck_level": (53, 1),
    "has_jumpers": (54, 1),
}  # fmt: skip


class Pin(IntEnum):
    """Positions in the bench's output word. A LED's bit is set while it is lit."""

    GA = 0
    GB = 4
    FAULT_N = 8
    SDA = 9
    DAC_SCL = 10
    DAC_SDA = 11
    RED = 12
    GREEN = 13
    LED1 = 14
    FLASH_SELECTED = 19
    LSYNC = 20
    PSYNC = 21
    LAMP_CYCLE = 22  # of lamp 1, with inverters


def _get_netlist_sources(top: str) -> list[Path]:
    """Return Yosys's cell models and the synthesized netlist of `top`."""
    return [*flow.get_cell_models(boards.BOARDS[top].device.family), boards.synthesize_top(top).write_verilog()]


def _build_icebreaker(sources: Sequence[Path], *defines: str) -> Path:
    """Build the iCEBreaker bench library from `sources` with `defines`.

    The oscillator model is first, to override Yosys's stub. The lamps are last, so the chips instantiate no probe.
    """
    files = [boards.OSCILLATOR_MODEL, *sources, *get_lamp_sources()]
    return stepper.build_bench_library("icebreaker_bench", files, "HFOSC_CLOCK=icebreaker_bench.clk_i", *defines)


def build_netlist_library() -> Path:
    sources = [*_get_netlist_sources("icebreaker"), RTL / "fpga" / "paneltwin_lamp_emulator.v"]
    return _build_icebreaker(sources, "NO_ICE40_DEFAULT_ASSIGNMENTS")


def build_ulx3s_library() -> Path:
    """Build the ULX3S bench library from the synthesized netlist."""
    return stepper.build_bench_library("ulx3s_bench", _get_netlist_sources("ulx3s_demo"), "NO_INCLUDES")


def build_rtl_library() -> Path:
    return _build_icebreaker(boards.get_fpga_sources())


def build_demo_library() -> Path:
    return _build_icebreaker(boards.get_fpga_sources(), "DEMO")


class BoardBench(Stepper):
    def __init__(self, library: Path, flash: Flash, **inputs: int) -> None:
        super().__init__(library, flash)
        self.set_inputs(**{"scl": 1, "sda": 1, "svm_ok": 1, "decivolts": 120} | inputs)

    def set_inputs(self, **inputs: int) -> None:
        for name, value in inputs.items():
            position, width = _INPUTS[name]
            self.drive = self.drive & ~((1 << width) - 1 << position) | value << position

    def get_level(self, pin: int, width: int = 1) -> int:
        return self.sense >> pin & (1 << width) - 1

    def wait_until(self, pin: int, level: int, seconds: float) -> bool:
        return self.wait(seconds, 1 << pin, level << pin)

    def transfer(self, *messages: i2c.Message) -> i2c.TransferResult:
        """Send `messages` as one I²C transfer at 400 kHz."""
        return asyncio.run(i2c.transfer(i2c.TimedMaster(self._drive_bus, i2c.FAST), messages))

    async def _drive_bus(self, holds: Sequence[i2c.Hold]) -> list[int]:
        levels = []
        for seconds, scl, sda in holds:
            self.set_inputs(scl=scl, sda=sda)
            self.wait(seconds)
            levels.append(self.get_level(Pin.SDA))
        return levels

    def get_pulses(self, pin: int, start_tick: int = 0) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the start times and widths, in seconds, of the complete pulses on `pin` from `start_tick`."""
        ticks = extract_changes(self.log, pin).ticks
        rises, falls = ticks[0 : len(ticks) // 2 * 2 : 2], ticks[1::2]
        return rises[rises >= start_tick] / self.clk_hz, (falls - rises)[rises >= start_tick] / self.clk_hz

    def get_lamp_cycles(self, start_tick: int = 0) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return lamp 1's RMS amperes and peak volts of its latest cycle, every 20 µs from `start_tick`."""
        words = get_words_at(self.log, 0, np.arange(start_tick, self.now, self.clk_hz // 50_000))
        current_steps, volts = (words >> np.uint64(Pin.LAMP_CYCLE + shift) & np.uint64(0x1FFF) for shift in (0, 13))
        return current_steps.astype(np.float64) * 4e-6, volts.astype(np.float64)

    def get_dac_messages(self) -> list[SeenMessage]:
        lines: PinLog = extract_changes(self.log, Pin.DAC_SCL, 0b11 << Pin.DAC_SCL, 2)
        transfers = BusMonitor(CoreTiming()).advance(lines, self.now).transfers
        return [message for transfer in transfers for message in transfer.messages]


class Ulx3sBench(BoardBench):
    """`Pin.RED` is its FAULT LED and `Pin.GREEN` its ready LED. The design does not use the flash."""

    clk_hz = boards.BOARDS["ulx3s_demo"].clk_hz

    def __init__(self, library: Path) -> None:
        super().__init__(library, Flash())
