"""Sets "standard output" as the filename of write errors, whether or not the stream is buffered."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO


class _NamedOutput:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _name_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Python flushes again at exit, and a second failure would change the exit status.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            raise OSError(error.errno, error.strerror, "standard output") from None

    def write(self, text: str) -> int:
        with self._name_errors():
            return self._stream.write(text)

    def flush(self) -> None:
        with self._name_errors():
            self._stream.flush()


@contextmanager
def name_output_errors() -> Iterator[None]:
    """Set `filename` in each `OSError` that `sys.stdout` raises within the block, and flush it at the end."""
    with redirect_stdout(sys.stdout and _NamedOutput(sys.stdout)):  # None if the descriptor is closed
        yield
        print(end="", flush=True)
