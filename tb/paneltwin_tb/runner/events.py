"""Events from the probe inside a simulator to its supervisor.

They are written to the simulator's standard output, which keeps them in order with the messages of the HDL.
"""

import ctypes
import json
import os
import re
import threading
from collections.abc import Iterator
from typing import Any

type Event = dict[str, Any]

ANSI_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_PREFIX = b"\0paneltwin:"
_LIBC = ctypes.CDLL(None)
_lock = threading.Lock()


class EventWriter:
    def __init__(self) -> None:
        self._stream = os.fdopen(os.dup(1), "wb")  # A test may redirect descriptor 1.

    def write(self, kind: str, flush_simulator: bool = True, **values: object) -> None:
        if flush_simulator:
            _LIBC.fflush(None)
        with _lock:
            self._stream.write(_PREFIX + json.dumps({"kind": kind, **values}).encode() + b"\n")
            self._stream.flush()


class EventParser:
    """Splits a byte stream into ordinary output and events."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, chunk: bytes) -> Iterator[bytes | Event]:
        """Yield the output and the events in `chunk`. An empty `chunk` marks the end of the stream."""
        data, self._pending = self._pending + chunk, b""
        while data:
            output, prefix, rest = data.partition(_PREFIX)
            if not prefix:
                start = output.rfind(_PREFIX[:1])
                if chunk and start >= 0 and _PREFIX.startswith(output[start:]):
                    output, self._pending = output[:start], output[start:]
                yield output
                return
            yield output
            line, newline, data = rest.partition(b"\n")
            if newline:
                yield json.loads(line)
            else:
                self._pending = prefix + line
