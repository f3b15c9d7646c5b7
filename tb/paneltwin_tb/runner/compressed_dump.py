"""Compresses a simulator's VCD as it is written. Uncompressed, it takes about 12 MB for each simulated millisecond."""

import gzip
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

_CHUNK_BYTES = 1 << 20


@contextmanager
def open_compressing_pipe(target: Path) -> Iterator[Path]:
    """Yield a named pipe for the simulator to write to. `target` is created only if something is written."""
    pipe = target.with_suffix("")
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader, ThreadPoolExecutor(1) as executor:
        with pipe.open("wb"):  # keeps the reader from seeing the end before the simulator has opened the pipe
            os.set_blocking(reader.fileno(), True)
            compression = executor.submit(_compress_stream, reader, target)
            yield pipe
        compression.result()


def _compress_stream(reader: BinaryIO, target: Path) -> None:
    try:
        if chunk := reader.read(_CHUNK_BYTES):
            with gzip.open(target, "wb", compresslevel=1) as file:
                while chunk:
                    file.write(chunk)
                    chunk = reader.read(_CHUNK_BYTES)
    finally:  # After an error, such as a full disk, the simulator must not block.
        while reader.read(_CHUNK_BYTES):
            pass
