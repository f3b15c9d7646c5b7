"""An FST file as a sequence of blocks."""

import os
import struct
import tempfile
import weakref
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from paneltwin.captures.fst import changes, hierarchy
from paneltwin.captures.fst.decompression import (
    ByteChunks,
    FieldReader,
    check_total_size,
    decode_varints,
    decompress_lz4,
    inflate,
    read_file_range,
)
from paneltwin.captures.recording import FILE_LIMIT_BYTES, UNPACKED_LIMIT_BYTES, Levels, Recording, check_unpacked_size
from paneltwin.errors import InputError
from paneltwin.inputs.text import open_bytes

_WIDTHS, _NAMES_GZIP, _NAMES_LZ4, _NAMES_LZ4_TWICE = 3, 4, 6, 7  # kinds of block
_BLOCK = struct.Struct(">BQ")  # kind, and length from there on
_HEADER = struct.Struct(">9xQQ48xb")  # first tick, last tick, and the tick as a power of ten
_WRAPPER = struct.Struct(">9xQ")  # of a file that is compressed as a whole: its decompressed size
_NAMES_LIMIT_BYTES = 1 << 30
_REAL, _STRING = 0, 0xFFFF_FFFF  # as widths


def _is_wrapped(head: bytes) -> bool:
    return head[:1] == b"\xfe" and head[_WRAPPER.size :].startswith(b"\x1f\x8b")


def is_fst(head: bytes) -> bool:
    return head.startswith(_BLOCK.pack(0, 329)) or _is_wrapped(head)


class FastSignalTrace(Recording):
    format = "FST"

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = open_bytes(path)
        weakref.finalize(self, self._file.close)
        head = self._file.read(_HEADER.size)
        self._decompressed_size = _WRAPPER.unpack_from(head)[0] if _is_wrapped(head) else None
        check_unpacked_size(self._decompressed_size or 0, FILE_LIMIT_BYTES, path)
        with self._translate_errors():
            header = bytes(islice(FieldReader(self._read_content()).remaining, _HEADER.size))
            self.first_tick, self.last_tick, exponent = _HEADER.unpack(header)
        self.tick = 10.0**exponent

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, zlib.error, struct.error, OverflowError) as error:
            cause = f" ({error})" if isinstance(error, ValueError) else ""
            raise InputError(
                f"{self.path}: the FST file is damaged or unfinished{cause}. Let its writer end, or use VCD."
            ) from None

    def _read_content(self) -> ByteChunks:
        descriptor = self._file.fileno()
        end = os.fstat(descriptor).st_size
        if self._decompressed_size is None:
            return read_file_range(descriptor, 0, end)
        return check_total_size(self._decompressed_size, inflate(read_file_range(descriptor, _WRAPPER.size, end)))

    @cached_property
    def _descriptor(self) -> int:
        if self._decompressed_size is None:
            return self._file.fileno()
        spool = tempfile.TemporaryFile()  # noqa: SIM115 (closed with this object)
        weakref.finalize(self, spool.close)
        spool.writelines(self._read_content())
        spool.flush()
        return spool.fileno()

    def _find_blocks(self, *kinds: int) -> Iterator[tuple[int, int, int]]:
        """Yield the kind and the content's start and end offsets for each block of `kinds`."""
        end, size = 0, os.fstat(self._descriptor).st_size
        while end < size:
            kind, length = _BLOCK.unpack(os.pread(self._descriptor, _BLOCK.size, end))
            start, end = end + _BLOCK.size, end + 1 + length
            if not start <= end <= size:
                raise ValueError("a block has no end")
            if kind in kinds:
                yield kind, start, end

    def _read_hierarchy(self) -> ByteChunks:
        for kind, start, end in self._find_blocks(_NAMES_GZIP, _NAMES_LZ4, _NAMES_LZ4_TWICE):
            head = FieldReader(read_file_range(self._descriptor, start, end))
            size, start = head.read_uint64(), start + 8
            check_unpacked_size(size, _NAMES_LIMIT_BYTES, self.path)
            if kind == _NAMES_LZ4_TWICE:
                chunks = decompress_lz4(read_file_range(self._descriptor, start + head.read_varint()[1], end))
            else:
                chunks = read_file_range(self._descriptor, start, end)
            return check_total_size(size, inflate(chunks) if kind == _NAMES_GZIP else decompress_lz4(chunks))
        raise ValueError("the names are missing")

    @cached_property
    def _named_wires(self) -> list[hierarchy.Wire]:
        """All wires. Loaded lazily, so that the length limit is checked first."""
        with self._translate_errors():
            return list(hierarchy.parse_wires(self._read_hierarchy()))

    @cached_property
    def _wires(self) -> list[hierarchy.Wire]:
        """The wire of each channel."""
        return [wire for wire in self._named_wires if wire.width == 1]

    @cached_property
    def channels(self) -> tuple[str, ...]:  # type: ignore[override]  # a cached property can be set
        return tuple(wire.name for wire in self._named_wires if wire.width == 1)

    @cached_property
    def vectors(self) -> Mapping[str, int]:  # type: ignore[override]
        return {wire.name: wire.width for wire in self._named_wires if wire.width > 1}

    def _add_bit(self, vector: str, bit: int) -> None:
        self._wires.append(next(replace(wire, bit=bit) for wire in self._named_wires if wire.name == vector))

    def _get_value_offset(self, signal: int) -> int:
        """Return the offset of the most significant bit of `signal` in a block's initial values."""
        offset = 0
        for _, start, end in self._find_blocks(_WIDTHS):
            size = FieldReader(read_file_range(self._descriptor, start, end)).read_uint64()
            check_unpacked_size(size, _NAMES_LIMIT_BYTES, self.path)
            for widths in decode_varints(changes.read_table(self._descriptor, start + 16, end, size)):
                offset += int(np.select([widths == _REAL, widths == _STRING], [8, 0], widths)[:signal].sum())
                if signal < len(widths):
                    return offset
                signal -= len(widths)
        raise ValueError("a signal has no width")

    def _read_all_rows(self, wires: Sequence[hierarchy.Wire]) -> Iterator[Levels]:
        word, decompressed_bytes = None, 0
        for block_location in self._find_blocks(*changes.CHANGE_BLOCK_KINDS):
            block = changes.ChangeBlock(self._descriptor, *block_location)
            decompressed_bytes += block.decompressed_bytes
            check_unpacked_size(decompressed_bytes, UNPACKED_LIMIT_BYTES, self.path)
            if word is None:
                offsets = [self._get_value_offset(wire.signal) + wire.width - 1 - wire.bit for wire in wires]
                word = sum(block.starts_high(offset) << bit for bit, offset in enumerate(offsets))
                yield Levels(np.array([block.first_tick], np.int64), np.array([word]))
            for chunk in block.read_levels(wires, word):
                word = int(chunk.words[-1])
                yield chunk
        if word is None:
            raise ValueError("there are no values")

    def levels(self, channel_indices: Sequence[int]) -> Iterator[Levels]:
        ticks = words = np.zeros(0, np.int64)
        with self._translate_errors():
            for chunk in self._read_all_rows([self._wires[channel] for channel in channel_indices]):
                # The last row is deferred, as the next chunk may begin at the same tick.
                ticks, words = np.append(ticks[-1:], chunk.ticks), np.append(words[-1:], chunk.words)
                if np.any(ticks[1:] < ticks[:-1]):
                    raise ValueError("a timestamp precedes the previous one")
                if len(final_rows := np.flatnonzero(np.diff(ticks))):
                    yield Levels(ticks[final_rows], words[final_rows])
        yield Levels(ticks[-1:], words[-1:])
