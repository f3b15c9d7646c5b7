"""The interface of the format readers, and their shared limits."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

from paneltwin.errors import InputError
from paneltwin.inputs.text import format_size

FILE_LIMIT_BYTES = 4 << 30
UNPACKED_LIMIT_BYTES = 32 << 30
LENGTH_LIMIT = 600.0  # s
CHUNK_ROWS = 1 << 15
MAX_RECORDING_CHANNELS = 63  # at one time: a word of levels is an int64
MAX_VECTOR_WIDTH = 4096
_RANGE = re.compile(r" ?\[(\d{1,4}):(\d{1,4})\]$")


@dataclass(frozen=True, eq=False)
class Edges:
    """A chunk of bus levels, one row per change. A recording's first row gives the starting levels."""

    time: NDArray[np.float64]  # s
    scl: NDArray[np.bool_]
    sda: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Levels:
    """A chunk of a recording. Bit n of a word is the nth requested channel."""

    ticks: NDArray[np.int64]
    words: NDArray[np.int64]


class Recording(ABC):
    """An opened file, of which only the header has been read."""

    path: Path
    format: str
    channels: tuple[str, ...]
    #: The width of each multi-bit signal whose bits are not yet channels
    vectors: Mapping[str, int] = MappingProxyType({})
    tick: float | None  # seconds per tick, if the file specifies it
    ticks_per_unit: float = 1  # of the times as the file writes them
    rate: float | None = None  # samples per second, if the file specifies it
    sample_period: float | None = None  # seconds, if the file has a row for each sample
    separators = "."  # between the levels of a channel's hierarchical name
    first_tick: int = 0
    last_tick: int = 0  # stays 0 if it is unknown without reading the whole file

    @abstractmethod
    def levels(self, channel_indices: Sequence[int]) -> Iterator[Levels]:
        """Yield `channel_indices` from the first tick to the last. Ticks increase strictly; words may repeat."""

    def split_vector(self, name: str) -> None:
        """Append the bits of one of `vectors` to `channels`, with names such as `pads[1]`."""
        width = self.vectors[name]
        match = _RANGE.search(name)
        left, right = (int(match[1]), int(match[2])) if match else (width - 1, 0)
        for bit in range(min(width, MAX_VECTOR_WIDTH)):
            self._add_bit(name, bit)
            self.channels += (f"{remove_range(name)}[{right + bit if left >= right else right - bit}]",)
        self.vectors = {other: width for other, width in self.vectors.items() if other != name}

    def _add_bit(self, vector: str, bit: int) -> None:
        """Make `bit` of `vector`, counted from the least significant, the source of the next channel."""
        raise NotImplementedError


@dataclass(frozen=True)
class LevelStream:
    """The levels of `channel_indices` in `recording`, with ticks relative to its first row."""

    recording: Recording
    channel_indices: Sequence[int]
    tick: float  # s

    def read_levels(self) -> Iterator[Levels]:
        origin = None
        for chunk in self.recording.levels(self.channel_indices):
            origin = int(chunk.ticks[0]) if origin is None else origin
            check_length((int(chunk.ticks[-1]) - origin) * self.tick, self.recording.path)
            yield Levels(chunk.ticks - origin, chunk.words)

    def read_changes(self) -> Iterator[Levels]:
        last = -1
        for chunk in self.read_levels():
            changed = np.diff(chunk.words, prepend=last) != 0
            last = int(chunk.words[-1])
            if changed.any():
                yield Levels(chunk.ticks[changed], chunk.words[changed])

    def read_initial_changes(self) -> Levels:
        """Return enough initial changes to estimate the time scale."""
        ticks = words = np.zeros(0, np.int64)
        for chunk in self.read_changes():
            ticks, words = np.append(ticks, chunk.ticks), np.append(words, chunk.words)
            if len(ticks) >= CHUNK_ROWS // 2:
                break
        return Levels(ticks, words)


def remove_range(name: str) -> str:
    """Return `pads` for `pads[1:0]`."""
    return _RANGE.sub("", name)


def pack_level_chunks(rows: Iterable[tuple[int, int]], path: Path) -> Iterator[Levels]:
    """Pack `rows` of tick and word into arrays of at most `CHUNK_ROWS`."""
    remaining = iter(rows)
    while True:
        try:
            flat = np.fromiter(chain.from_iterable(islice(remaining, CHUNK_ROWS)), np.int64)
        except OverflowError:
            raise InputError(f"{path}: a time is far past the limit of {LENGTH_LIMIT:g} s. Correct it.") from None
        if not len(flat):
            return
        yield Levels(flat[0::2], flat[1::2])


def check_length(seconds: float, path: Path) -> None:
    if seconds > LENGTH_LIMIT:
        raise InputError(
            f"{path}: the recording runs to {seconds:.6g} s, and the limit is {LENGTH_LIMIT:g} s. "
            "Export a shorter part of it, or give --rate if the file's sample rate is wrong."
        )


def check_unpacked_size(size_bytes: int, limit_bytes: int, path: Path) -> None:
    if size_bytes > limit_bytes:
        raise InputError(
            f"{path}: the file unpacks to {format_size(size_bytes)}, and the limit is {format_size(limit_bytes)}. "
            "Export a shorter part of it, or fewer channels."
        )
