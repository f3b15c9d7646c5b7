"""Runs libngspice in a separate process, which isolates the twin from a crash or a hang.

ngspice runs one long transient analysis. When it requests a source's voltage at a time that the board has not reached,
the worker sends the points so far and waits for the board. Messages are pickles on standard input and output.

It imports only the standard library, so it starts quickly.
"""

import os
import pickle
import re
import sys
from array import array
from bisect import bisect_right
from ctypes import CDLL, CFUNCTYPE, POINTER, Structure, addressof, c_bool, c_char_p, c_double, c_int, c_void_p
from typing import Any, BinaryIO, NoReturn

MAX_STEP = 100e-9  # s
_EDGE_SECONDS = 20e-9  # s; transition time of every source
_CARD_ERROR = re.compile(r"(?i)^error|not a valid .* line")  # ngspice would continue without that card
_PROGRESS = re.compile(r"(?i)\s*(trying|supplies reduced|note:|warning: further gmin)")
#: A zero-ohm resistor in the `listing` output. Older versions silently substitute 1 mΩ.
_ZERO_OHMS = re.compile(r"\s*\d+ : (r\S*) \S+ \S+ +(?:r=\s*)?[+-]?[0.]+(?:e[+-]?\d+)?[a-z]*(?:\s|$)")
NO_CODE_MODELS = "the code models are not loaded"
_MAX_DIAGNOSTICS = 2000
_MAX_EVALUATIONS = 100_000  # per source and exchange; a circuit that needs more has stalled


class _Value(Structure):
    _fields_ = (("name", c_char_p), ("real", c_double))


class _Point(Structure):
    _fields_ = (("count", c_int), ("index", c_int), ("values", POINTER(POINTER(_Value))))


_OnText = CFUNCTYPE(c_int, c_char_p, c_int, c_void_p)
_OnExit = CFUNCTYPE(c_int, c_int, c_bool, c_bool, c_int, c_void_p)
_OnPoint = CFUNCTYPE(c_int, POINTER(_Point), c_int, c_int, c_void_p)
_OnVectors = CFUNCTYPE(c_int, c_void_p, c_int, c_void_p)
_OnSource = CFUNCTYPE(c_int, POINTER(c_double), c_double, c_char_p, c_int, c_void_p)


class Worker:
    def __init__(self, commands: BinaryIO, replies: BinaryIO) -> None:
        self._commands, self._replies = commands, replies
        library, self._deck, self._analysis, levels, self._mode, self._needs_code_models = self._receive()
        self._ngspice = CDLL(library)
        self._ngspice.ngSpice_SetBkpt.argtypes = [c_double]
        #: The breakpoints of each source's waveform: (times, volts)
        self._sources = {name.encode(): ([0.0], [volts]) for name, volts in levels.items()}
        self._diagnostics: list[str] = []
        self._cells: list[c_double] = []
        self._points = array("d")
        self._horizon = 0.0
        self._evaluation_count = 0
        self._is_parsing = True

    def _receive(self) -> Any:
        try:
            return pickle.load(self._commands)
        except EOFError:
            os._exit(0)

    def _send(self, kind: str, content: object) -> None:
        try:
            self._replies.write(pickle.dumps((kind, content)))
            self._replies.flush()
        except BrokenPipeError:
            os._exit(0)

    def _fail(self, *extra_lines: str) -> NoReturn:
        self._send("failed", [*self._diagnostics, *extra_lines])
        os._exit(1)

    def _on_text(self, text: bytes, *_: object) -> int:
        stream, _space, line = text.decode("utf-8", "replace").partition(" ")
        if line.startswith("spice2poly"):  # in the output of `devhelp`
            self._needs_code_models = False
        elif resistor := _ZERO_OHMS.match(line):
            self._diagnostics.append(f"Warning: resistor {resistor[1]} has 0 ohms, and is set to a small value")
        elif len(self._diagnostics) < _MAX_DIAGNOSTICS and not _PROGRESS.match(line):
            on_stdout = line.lower().startswith("warning") or (self._diagnostics and self._is_parsing)
            self._diagnostics += [line] if stream == "stderr" or on_stdout else []
        return 0

    def _on_point(self, point: Any, *_: object) -> int:
        if not self._cells:
            values = [point.contents.values[n].contents for n in range(point.contents.count)]
            self._send("vectors", ([value.name.decode("utf-8", "replace") for value in values], [*self._diagnostics]))
            self._diagnostics.clear()
            self._cells = [c_double.from_address(addressof(values[n]) + _Value.real.offset) for n in self._receive()]
            self._receive_changes()
        self._points.extend([cell.value for cell in self._cells])
        return 0

    def _on_source(self, result: Any, time: float, name: bytes, *_: object) -> int:
        while time > self._horizon and self._cells:
            self._send("points", (self._points.tobytes(), self._diagnostics))
            del self._points[:], self._diagnostics[:]
            self._receive_changes()
        self._evaluation_count += 1
        if self._evaluation_count > _MAX_EVALUATIONS * len(self._sources):
            self._fail("Error: the time steps have become too small to get on")
        times, volts = self._sources[name]
        if time >= times[-1]:
            result[0] = volts[-1]
        else:
            n = max(bisect_right(times, time), 1)
            result[0] = volts[n - 1] + (volts[n] - volts[n - 1]) * (time - times[n - 1]) / (times[n] - times[n - 1])
        return 0

    def _receive_changes(self) -> None:
        """Receive the next horizon and source changes. Each is delayed by `MAX_STEP`, past ngspice's current step."""
        self._horizon, changes = self._receive()
        self._evaluation_count = 0
        for name, time, level in changes:
            times, volts = self._sources[name.encode()]
            begin = max(time + 1.01 * MAX_STEP, times[-1] + _EDGE_SECONDS / 10)
            times += (begin, begin + _EDGE_SECONDS)
            volts += (volts[-1], level)
            del times[:-64], volts[:-64]
            self._ngspice.ngSpice_SetBkpt(begin)
            self._ngspice.ngSpice_SetBkpt(begin + _EDGE_SECONDS)

    def run(self) -> NoReturn:
        """Run the analysis. The twin ends a successful run by closing the pipe, so any other end is a failure."""
        on_text, on_exit = _OnText(self._on_text), _OnExit(lambda *_: self._fail())
        on_point, on_vectors, on_source = _OnPoint(self._on_point), _OnVectors(lambda *_: 0), _OnSource(self._on_source)
        self._ngspice.ngSpice_Init(on_text, None, on_exit, on_point, on_vectors, None, None)
        self._ngspice.ngSpice_Init_Sync(on_source, None, None, None, None)
        self._ngspice.ngSpice_Command(b"set num_threads=1")  # more would busy-wait while the board runs
        self._ngspice.ngSpice_Command(b"set no_mem_check")  # the check counts points that are never stored
        if self._mode:
            self._ngspice.ngSpice_Command(f"set ngbehavior={self._mode}".encode())
        self._ngspice.ngSpice_Command(b"devhelp")
        self._diagnostics.clear()
        if self._needs_code_models:
            self._fail(NO_CODE_MODELS)
        lines = [line.encode() for line in self._deck]
        failed = self._ngspice.ngSpice_Circ((c_char_p * (len(lines) + 1))(*lines, None))
        if not failed and not any(_CARD_ERROR.search(line) for line in self._diagnostics):
            self._is_parsing = False
            self._ngspice.ngSpice_Command(b"listing expand")
            self._ngspice.ngSpice_Command(self._analysis.encode())
        self._fail()


if __name__ == "__main__":
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # ngspice writes some output directly to stdout
    Worker(sys.stdin.buffer, replies).run()
