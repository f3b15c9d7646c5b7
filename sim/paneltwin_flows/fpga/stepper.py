"""Runs a bench of tb/hdl/fpga on Verilator, in this process. A bench has one word of inputs and one of outputs."""

import ctypes
from collections.abc import Sequence
from enum import IntFlag
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from paneltwin.engines.verilate import BuildConfig, verilate
from paneltwin_flows.fpga.boards import CLK_HZ
from paneltwin_flows.fpga.flash_format import RING_BYTES, SECTORS
from paneltwin_models.pins import PinLog
from paneltwin_tb.board.layout import BOARD_HDL

HDL = BOARD_HDL / "fpga"

_PROTECTED, _SLOWEST, _POWER_OFF = 1 << 61, 1 << 62, 1 << 63
_LOG_ROW_COUNT = 4096
#: Indexed by misuse_e in w25q128jv.sv.
_MISUSE_MESSAGES = (
    "",
    "an instruction came too soon",
    "an instruction came during power-down",
    "an instruction came while BUSY was set",
    "a write came without Write Enable",
    "a write went outside the log's sectors",
    "a byte was programmed twice",
    "a sector was programmed although its erase never ended",
    "an instruction came that a suspended erase forbids",
    "an instruction is unknown",
)


class FlashStatus(IntFlag):
    """Bits of every bench's output word."""

    MISUSE = 0xF << 48
    PROGRAMMING = 1 << 52
    ERASING = 1 << 53  # suspended or not
    SUSPENDED = 1 << 54
    SECTOR = 3 << 55  # of the last erase


class FlashMisuse(AssertionError):
    """The design violated a rule of the flash's datasheet."""


class Flash:
    """The flash's non-volatile state: the log's four sectors, their partial-erase flags and their stuck bits."""

    def __init__(self, ring: bytes = b"\xff" * RING_BYTES, *, slowest: bool = True, protected: bool = False) -> None:
        self.cells = np.frombuffer(bytearray(ring) + bytes(SECTORS + RING_BYTES), np.uint8)
        self.slowest = slowest
        self.protected = protected  # it ignores programs and erases

    @property
    def worn(self) -> NDArray[np.uint8]:
        """The mask of stuck bits for each byte of the ring. The caller may modify it."""
        return self.cells[RING_BYTES + SECTORS :]

    @property
    def ring(self) -> bytes:
        return self.cells[:RING_BYTES].tobytes()


def build_bench_library(top: str, sources: Sequence[Path], *defines: str) -> Path:
    """Compile the bench `top` and the design in `sources`, and return the path of the shared library."""
    flags = ["--top-module", top, "--no-timing", "-Wno-lint", "-Wno-style", "-Wno-fatal"]
    flags.append("-Wno-MODDUP")  # the first of two modules with one name counts, so a model can replace a cell's stub
    flags += [*(f"-D{name}" for name in defines), "--relative-includes"]
    files = [*sources, HDL / "w25q128jv.sv", HDL / f"{top}.sv"]
    return verilate(f"{top}.so", BuildConfig("Vbench", HDL / "stepper.cpp", flags, files))


class Stepper:
    """One power cycle of a bench. Exiting the `with` block removes power and interrupts any flash operation."""

    clk_hz = CLK_HZ

    def __init__(self, path: Path, flash: Flash, seed: int = 1) -> None:
        self._cdll = ctypes.CDLL(str(path))
        pointer, word = ctypes.c_void_p, ctypes.c_uint64
        self._cdll.stepper_open.restype = pointer
        self._cdll.stepper_close.argtypes = [pointer]
        self._cdll.stepper_run.restype = word
        self._cdll.stepper_run.argtypes = [pointer, pointer, word, word, word, word, pointer, pointer]
        self._handle = self._cdll.stepper_open(seed)
        self._buffer = np.empty((_LOG_ROW_COUNT, 2), np.uint64)
        self._rows = [np.zeros((0, 2), np.uint64)]
        self.flash = flash
        self.now = 0  # clocks
        self.drive = 0
        self.sense = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._advance(_POWER_OFF, 1, 0)
        self._cdll.stepper_close(self._handle)

    def _advance(self, control_bits: int, clocks: int, watch_mask: int) -> None:
        row_count = ctypes.c_uint64(_LOG_ROW_COUNT)
        drive = self.drive | control_bits | _SLOWEST * self.flash.slowest | _PROTECTED * self.flash.protected
        cells, log = self.flash.cells.ctypes.data, self._buffer.ctypes.data
        elapsed_clocks = self._cdll.stepper_run(
            self._handle, cells, drive, clocks, watch_mask, self.sense, log, ctypes.byref(row_count)
        )
        if row_count.value:
            self._rows.append(self._buffer[: row_count.value] + np.array([self.now, 0], np.uint64))
            self.sense = int(self._buffer[row_count.value - 1, 1])
        self.now += elapsed_clocks

    def step(self, clocks: int = 1, mask: int = 0, value: int = -1) -> bool:
        """Run for `clocks`, or until the outputs in `mask` equal `value`. Return whether they do."""
        end, mask = self.now + clocks, int(mask)
        while self.now < end and self.sense & mask != value:
            self._advance(0, end - self.now, mask | FlashStatus.MISUSE.value)
            if misuse := self.sense >> 48 & 0xF:
                raise FlashMisuse(f"flash, {self.now / self.clk_hz * 1e3:.3f} ms: {_MISUSE_MESSAGES[misuse]}")
        return self.sense & mask == value

    def wait(self, seconds: float, mask: int = 0, value: int = -1) -> bool:
        return self.step(round(seconds * self.clk_hz), mask, value)

    @property
    def log(self) -> PinLog:
        """Every change of the outputs so far."""
        rows = np.concatenate(self._rows)
        return PinLog(rows[:, 0].astype(np.int64), rows[:, 1])
