"""Connects cocotb to a Panel's board through the registers and the log file of a `cocotb_host`."""

import ctypes
import os
from pathlib import Path
from typing import Any

import numpy as np
from cocotb.simtime import get_sim_time
from cocotb.triggers import Timer
from numpy.typing import NDArray

from paneltwin_tb.board.layout import LAYOUT
from paneltwin_tb.board.records import TICK_MASK

_LIBC = ctypes.CDLL(None)


class HostLink:
    """A `Link` that drives signals between rising clock edges, which avoids races."""

    def __init__(self, top: Any, clk_hz: int) -> None:
        """`top` is the handle of the `cocotb_host`."""
        self._host = top
        self._period = 2 * (500_000_000_000 // clk_hz)  # ps, as in cocotb_host.sv
        self._log = Path("records.bin")
        self._unread = np.empty((0, 2), np.uint64)
        self._origin = LAYOUT["LEAD_IN"] * self._period  # simulator time just before tick 0
        self._version = 0
        self._lines = 0b11

    @property
    def now(self) -> int:
        """The current tick. At a rising edge it is that edge's tick, which the simulator may still be evaluating."""
        return (int(get_sim_time("step")) - self._origin + self._period // 2 - 1) // self._period

    def apply(self, settings: bytes) -> None:
        self._version = (self._version + 1) % 256
        self._host.settings_o.value = int.from_bytes(settings, "little")
        self._host.version_o.value = self._version

    async def play(self, ticks: NDArray[np.int64], lines: NDArray[np.uint8]) -> NDArray[np.uint8]:
        levels = np.ones(len(ticks), np.uint8)
        for row, (count, state) in enumerate(zip(ticks.tolist(), lines.tolist(), strict=True)):
            if count:
                if state != self._lines:  # otherwise another task's transfer may be driving them
                    self._host.scl_o.value, self._host.sda_o.value = state & 1, state >> 1
                    self._lines = state
                await Timer(self._origin + (self.now + count) * self._period - int(get_sim_time("step")), "step")
            levels[row] = self._host.sda_i.value == 1
        return levels

    async def align_to_clock(self) -> None:
        """Wait for the next clock period boundary. Another driver may have stopped on or just before a clock edge."""
        if offset := int(get_sim_time("step")) % self._period:
            await Timer(self._period - offset, "step")

    async def drain(self) -> NDArray[np.uint64]:
        records = np.concatenate((self._unread, self._read_file()))
        is_due = (records[:, 0] & TICK_MASK) < self.now
        self._unread = records[~is_due]
        return records[is_due].reshape(-1)

    def _read_file(self) -> NDArray[np.uint64]:
        _LIBC.fflush(None)  # the simulator runs in this process and uses buffered C I/O
        words = np.fromfile(self._log, np.uint64)
        os.truncate(self._log, 0)
        return words.reshape(-1, 2)
