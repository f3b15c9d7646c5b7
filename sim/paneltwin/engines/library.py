"""Loads the Verilated board as a shared library in this process."""

import ctypes
import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from paneltwin_tb.board.layout import LAYOUT
from paneltwin_tb.runner import assertions, tools, tracing, watchdog


class NativeLink:
    """A `Link` whose coroutines never suspend. The GIL is released while the board runs."""

    def __init__(
        self, library: Path, directory: Path, trace_from: float = 0.0, trace_to: float | None = None, seed: int = 0
    ) -> None:
        self._directory = directory
        self._library = ctypes.CDLL(str(library))
        pointer, size = ctypes.c_void_p, ctypes.c_size_t
        for name, result, arguments in (
            ("twin_open", pointer, [ctypes.c_char_p, ctypes.c_uint64, ctypes.c_uint64, ctypes.c_int]),
            ("twin_trace_error", ctypes.c_int, [pointer]),
            ("twin_failure", ctypes.c_char_p, [pointer]),
            ("twin_failed_at", ctypes.c_int64, [pointer]),
            ("twin_close", ctypes.c_int, [pointer, ctypes.c_char_p]),
            ("twin_apply", None, [pointer, ctypes.c_char_p]),
            ("twin_play", None, [pointer, size, pointer, pointer]),
            ("twin_tick", ctypes.c_int64, [pointer]),
            ("twin_idle_clocks", ctypes.c_int64, [pointer]),
            ("twin_pending", size, [pointer]),
            ("twin_drain", None, [pointer, pointer]),
        ):
            function = getattr(self._library, name)
            function.restype, function.argtypes = result, arguments
        self._trace, self._trace_failed = directory / "internals.vcd", False
        span = tracing.get_window_ps(trace_from, trace_to)
        self._twin = self._library.twin_open(bytes(self._trace), *span, tools.get_verilator_seed(seed))
        self.now = -LAYOUT["LEAD_IN"]

    @property
    def idle_ticks(self) -> int:
        """The number of ticks that ran in `edge_loop`'s idle fast path."""
        return int(self._library.twin_idle_clocks(self._twin))

    def apply(self, settings: bytes) -> None:
        self._library.twin_apply(self._twin, settings)

    async def play(self, ticks: NDArray[np.int64], lines: NDArray[np.uint8]) -> NDArray[np.uint8]:
        ticks, levels = np.ascontiguousarray(ticks), lines.copy()
        self.now += int(ticks.sum())  # update first: KeyboardInterrupt is raised as soon as the call below returns
        with watchdog.track_call(lambda: self._library.twin_tick(self._twin)):
            self._library.twin_play(self._twin, len(ticks), ticks.ctypes.data, levels.ctypes.data)
        self._check_trace(self._library.twin_trace_error(self._twin))
        return levels

    async def drain(self) -> NDArray[np.uint64]:
        words = np.empty(self._library.twin_pending(self._twin), np.uint64)
        self._library.twin_drain(self._twin, words.ctypes.data)
        return words

    def get_failure(self) -> tuple[int, str] | None:
        """Return the tick and message of the first failed assertion, or None."""
        output = self._library.twin_failure(self._twin).decode("utf-8", "replace")
        if not output:
            return None
        tick = self._library.twin_failed_at(self._twin)
        return tick, assertions.find_first_failure(output) or f"the HDL ended the run: {output.strip().lstrip('- ')}"

    def close(self) -> None:
        self._check_trace(self._library.twin_close(self._twin, bytes(self._directory / "coverage.dat")))

    def _check_trace(self, error: int) -> None:
        if error and not self._trace_failed:
            self._trace_failed = True
            raise OSError(error, os.strerror(error), str(self._trace))
