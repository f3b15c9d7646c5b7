"""The clock that the program's processes share with the twin. shim/clock.c reads and advances it."""

import ctypes
import mmap
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Lock

from paneltwin.drafts import attach_filename

_CLOCK_COUNT = 12  # Linux numbers them from CLOCK_REALTIME to CLOCK_TAI


class _SharedState(ctypes.Structure):
    _fields_ = (
        ("now", ctypes.c_int64),
        ("transfers_begun", ctypes.c_int64),
        ("transfers_ended", ctypes.c_int64),
        ("twin_pid", ctypes.c_int64),
        ("offsets", ctypes.c_int64 * _CLOCK_COUNT),
    )


class ProgramClock:
    """Starts at the real time, which corresponds to board tick `tick`, and then follows simulated time."""

    def __init__(self, path: Path, clk_hz: int, tick: int) -> None:
        with attach_filename(path):
            path.write_bytes(bytes(_SharedState(now=time.monotonic_ns(), twin_pid=os.getpid())))
        with path.open("r+b") as file:
            self._shared = shared = _SharedState.from_buffer(mmap.mmap(file.fileno(), 0))
        for clock in range(_CLOCK_COUNT):
            with suppress(OSError):  # the kernel does not support this clock
                shared.offsets[clock] = time.clock_gettime_ns(clock) - time.monotonic_ns()
        shared.offsets[time.CLOCK_MONOTONIC] = 0
        self._clk_hz = clk_hz
        self._power_on: int = shared.now - tick * 10**9 // clk_hz
        self._lock = Lock()

    @property
    def tick(self) -> int:
        """The tick that the board must be simulated to."""
        return -((self._power_on - int(self._shared.now)) * self._clk_hz // 10**9)

    def tick_to_ns(self, tick: int) -> int:
        """Convert `tick` to nanoseconds of the program's CLOCK_MONOTONIC."""
        return self._power_on + tick * 10**9 // self._clk_hz

    @contextmanager
    def track_transfer(self) -> Iterator[None]:
        """Mark a transfer as in progress. Meanwhile, the program's timeouts expire only in simulated time."""
        with self._lock:
            self._shared.transfers_begun += 1
        try:
            yield
        finally:
            with self._lock:
                self._shared.transfers_ended += 1

    def release(self) -> None:
        """Restore real time for any processes that are still running."""
        self._shared.twin_pid = 0
