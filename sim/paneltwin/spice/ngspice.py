"""Client of the ngspice worker process."""

import ctypes.util
import os
import pickle
import re
import select
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paneltwin.drafts import attach_filename
from paneltwin.errors import InputError
from paneltwin.inputs.values import format_quantity
from paneltwin.spice import messages, worker
from paneltwin.spice.dialects import NEEDS_CODE_MODEL
from paneltwin.spice.probes import AMMETER_PREFIX
from paneltwin.spice.wiring import MAX_SPICE_SECONDS, Wiring
from paneltwin_tb.runner.tools import ToolError

PACKAGE = "libngspice0"
_REPLY_TIMEOUT = 120  # seconds
_POWER = re.compile(r"\*\*|\^|\bpow ?\(")
_MAX_WARNINGS = 100
_INSTALL_HINT = f"on Debian or Ubuntu with: sudo apt-get install {PACKAGE} ngspice"

#: A source's name, a time in seconds, and its new voltage.
Change = tuple[str, float, float]


def find_ngspice_library() -> str:
    """Return the path or name of libngspice. PANELTWIN_NGSPICE overrides the system's library search."""
    override = os.environ.get("PANELTWIN_NGSPICE")
    library = os.fspath(Path(override).resolve()) if override else ctypes.util.find_library("ngspice")
    try:
        ctypes.CDLL(library or "libngspice.so.0").ngSpice_Init_Sync  # noqa: B018
    except (OSError, AttributeError) as error:
        raise ToolError(f"--spice needs the library libngspice ({error}). Install it, {_INSTALL_HINT}") from None
    return library or "libngspice.so.0"


class Ngspice:
    """`levels` has the initial voltages of the twin's sources. `vectors` lists all readable vectors."""

    def __init__(self, wiring: Wiring, levels: Mapping[str, float]) -> None:
        self._netlist, self._deck = wiring.netlist, wiring.deck
        self._code_model_cards = [card for card in self._deck if NEEDS_CODE_MODEL.search(card.text)]
        #: Extended during the simulation
        self.warnings: list[str] = []
        self._time = 0.0
        self._column_count = 0
        try:
            self._start(wiring.netlist.mode, levels)
        except InputError as error:
            if wiring.netlist.mode != "ltpsa" or not any(_POWER.search(card.text) for card in wiring.netlist.cards):
                raise
            try:  # Older versions cannot differentiate a root of zero in LTspice mode.
                self._start("psa", levels)
            except InputError:
                raise error from None
            self.warnings.append(
                f"{self._netlist.path}: this ngspice fails on it in LTspice's dialect, so it reads PSpice's, in "
                "which x**y is never negative."
            )

    def _start(self, mode: str, levels: Mapping[str, float]) -> None:
        library = find_ngspice_library()
        with ExitStack() as stack:
            directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="paneltwin-")))
            with attach_filename(directory / ".spiceinit"):
                (directory / ".spiceinit").write_text("* In place of the user's own, which is a script too.\n")
            self._process = subprocess.Popen(
                [sys.executable, "-I", worker.__file__], cwd=directory, start_new_session=True,
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
            )  # fmt: skip
            stack.callback(self._stop)
            analysis = f"tran {worker.MAX_STEP} {2 * MAX_SPICE_SECONDS} 0 {worker.MAX_STEP}"
            analysis += " uic" * self._netlist.uic
            lines = [card.text for card in self._deck]
            self._send((library, lines, analysis, dict(levels), mode, bool(self._code_model_cards)))
            vectors, output = self._receive()
            self.vectors: list[str] = [name.removeprefix(AMMETER_PREFIX) for name in vectors]
            self._collect_warnings(output)
            self._resources = stack.pop_all()

    def select_vectors(self, vectors: Sequence[str]) -> None:
        """Select the `vectors` that `advance` returns as columns after the time."""
        self._column_count = 1 + len(vectors)
        self._send([self.vectors.index(name) for name in ("time", *vectors)])

    def advance(self, until: float, changes: Sequence[Change]) -> NDArray[np.float64]:
        """Apply `changes`, simulate to `until` and return a row per new point. The last is within a step of `until`."""
        self._send((until, changes))
        data, output = self._receive()
        self._collect_warnings(output)
        points = np.frombuffer(data).reshape(-1, self._column_count)
        if len(points) and not np.abs(points[-1]).max() < 1e12:
            raise self._create_error(["its voltages and currents have grown without bound"])
        self._time = until
        return points

    def close(self) -> None:
        self._resources.close()

    def _collect_warnings(self, output: list[str]) -> None:
        if output and len(self.warnings) < _MAX_WARNINGS:
            warnings = messages.extract_warnings(output, self._deck)
            self.warnings += [warning for warning in warnings if warning not in self.warnings]

    def _stop(self) -> None:
        self._process.kill()
        with suppress(BrokenPipeError), self._process:  # closes the pipes, and waits
            pass

    def _send(self, message: object) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):  # the next `_receive` reports the cause
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()

    def _receive(self) -> Any:
        assert self._process.stdout
        if not select.select([self._process.stdout], [], [], _REPLY_TIMEOUT)[0]:
            raise self._create_error([f"no answer in {_REPLY_TIMEOUT} s"])
        try:
            kind, content = pickle.load(self._process.stdout)
        except EOFError, pickle.UnpicklingError:
            raise self._create_error([f"the library crashed (status {self._process.wait()})"]) from None
        if kind == "failed":
            raise self._create_error(content)
        return content

    def _create_error(self, lines: list[str]) -> Exception:
        text = "\n".join(lines)
        output = "".join(f"\n  {line}" for line in messages.filter_relevant_lines(lines) or ["nothing"])
        if self._column_count or re.search(r"(?i)singular|converge|step.* too small|stepping", text):
            when = f"at {format_quantity(self._time, 's')}" if self._column_count else "at its operating point"
            return InputError(
                f"{self._netlist.path}: the circuit does not converge {when}. Try `.options method=gear`, which suits "
                "many makers' models. Look for nodes with no path to ground, loops of sources and inductors, and ideal "
                f"switches. What went wrong:{output}"
            )
        if worker.NO_CODE_MODELS in lines:
            location = self._code_model_cards[0].location
            return ToolError(
                f"{location}: this needs a code model, and ngspice has none. Install them, {_INSTALL_HINT}"
            )
        if self._netlist.missing_libraries and re.search(r"(?i)model|subckt", text):
            output += f"\nIf the part is from {self._netlist.missing_libraries[0]}, copy that file beside the netlist."
        return messages.find_source_card(lines, self._deck).create_error(f"ngspice cannot read this:{output}")
