"""Streaming decompression of FST data in constant memory. Corrupt data raises ValueError or zlib.error."""

import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, repeat

import numpy as np
from numpy.typing import NDArray

_CHUNK_BYTES = 1 << 15
_WINDOW_BYTES = 1 << 17  # exceeds the maximum LZ4 and FastLZ match distance
_MAX_VARINT_BYTES = 10

ByteChunks = Iterable[bytes]
Decompressor = Callable[[ByteChunks], ByteChunks]
_Match = tuple[int, int]  # (distance, length) of a back-reference


def read_file_range(descriptor: int, start: int, end: int) -> Iterator[bytes]:
    """Yield bytes `start` to `end` of the file `descriptor` in chunks."""
    if not 0 <= start <= end <= os.fstat(descriptor).st_size:
        raise ValueError("a part lies outside the file")
    for offset in range(start, end, _CHUNK_BYTES):
        yield os.pread(descriptor, min(_CHUNK_BYTES, end - offset), offset)


def check_total_size(size_bytes: int, chunks: ByteChunks) -> Iterator[bytes]:
    for chunk in chunks:
        size_bytes -= len(chunk)
        if size_bytes < 0:
            break
        yield chunk
    if size_bytes:
        raise ValueError("a part does not unpack to its stated size")


class FieldReader:
    """Reads fields sequentially from a chunked byte stream."""

    def __init__(self, chunks: ByteChunks) -> None:
        self.remaining = chain.from_iterable(chunks)

    def read_byte(self) -> int:
        for value in self.remaining:
            return value
        raise ValueError("a part ends early")

    def read_uint64(self) -> int:
        """Read a big-endian 64-bit integer."""
        return int.from_bytes([self.read_byte() for _ in range(8)])

    def read_string(self) -> str:
        return bytes(iter(self.read_byte, 0)).decode(errors="replace")

    def read_varint(self, first: int | None = None) -> tuple[int, int]:
        """Read a LEB128 varint and return (value, byte count). `first` is its first byte, if already consumed."""
        value = 0
        for count in range(_MAX_VARINT_BYTES):
            byte = self.read_byte() if count or first is None else first
            value |= (byte & 0x7F) << 7 * count
            if byte < 0x80:
                return value, count + 1
        raise ValueError("a number has no end")


def decode_varints(chunks: ByteChunks) -> Iterator[NDArray[np.int64]]:
    """Decode `chunks` as varints, like `FieldReader.read_varint`, and yield them in non-empty arrays."""
    remainder = b""
    for chunk in chunks:
        data = np.frombuffer(remainder + chunk, np.uint8)
        bounds = np.append(0, np.flatnonzero(data < 0x80) + 1)
        lengths, remainder = np.diff(bounds), data[bounds[-1] :].tobytes()
        if max(lengths.max(initial=0), len(remainder)) >= _MAX_VARINT_BYTES:
            raise ValueError("a number is too large")
        if len(lengths):
            shifts = 7 * (np.arange(bounds[-1]) - np.repeat(bounds[:-1], lengths))
            yield np.add.reduceat((data[: bounds[-1]] & 0x7F).astype(np.int64) << shifts, bounds[:-1])
    if remainder:
        raise ValueError("a number has no end")


def inflate(chunks: ByteChunks) -> Iterator[bytes]:
    """Decompress the zlib or gzip stream in `chunks`."""
    stream = zlib.decompressobj(32 + zlib.MAX_WBITS)
    for chunk in chunks:
        while not stream.eof and (decompressed := stream.decompress(chunk, _CHUNK_BYTES)):
            yield decompressed
            chunk = stream.unconsumed_tail
    if not stream.eof:
        raise ValueError("a part ends early")


def _expand_runs(runs: Iterable[bytes | _Match]) -> Iterator[bytes]:
    window, yielded_count = bytearray(), 0
    for run in runs:
        if isinstance(run, bytes):
            window += run
        else:
            distance, length = run
            if not 0 < distance <= len(window):
                raise ValueError("a repeat starts before the data")
            start = len(window) - distance
            window += (window[start : start + length] * (length // distance + 1))[:length]
        if len(window) - yielded_count >= _CHUNK_BYTES:
            yield bytes(window[yielded_count:])
            del window[:-_WINDOW_BYTES]
            yielded_count = len(window)
    yield bytes(window[yielded_count:])


def _split_length(length: int) -> Iterator[int]:
    return (min(remaining, _CHUNK_BYTES) for remaining in range(length, 0, -_CHUNK_BYTES))


def _read_extended_length(reader: FieldReader, length: int, escape: int) -> int:
    """Return `length`, plus its extension bytes if it equals `escape`. The first byte other than FFh is the last."""
    has_more = length == escape
    while has_more:
        byte = reader.read_byte()
        length, has_more = length + byte, byte == 0xFF
    return length


def _parse_lz4_runs(reader: FieldReader) -> Iterator[bytes | _Match]:
    for token in reader.remaining:
        for count in _split_length(_read_extended_length(reader, token >> 4, 15)):
            yield bytes(islice(reader.remaining, count))
        for low in islice(reader.remaining, 1):  # the last token has no match
            distance = low | reader.read_byte() << 8
            yield from zip(repeat(distance), _split_length(_read_extended_length(reader, token & 15, 15) + 4))


def _parse_fastlz_runs(reader: FieldReader) -> Iterator[bytes | _Match]:
    second_level, first = divmod(reader.read_byte(), 32)
    for token in chain([first], reader.remaining):
        length, high = divmod(token, 32)
        if not length:
            yield bytes(islice(reader.remaining, high + 1))
            continue
        if second_level:
            length = _read_extended_length(reader, length, 7)
        elif length == 7:
            length += reader.read_byte()
        distance = high << 8 | reader.read_byte()
        if second_level and distance == 0x1FFF:
            distance += reader.read_byte() << 8 | reader.read_byte()
        yield from zip(repeat(distance + 1), _split_length(length + 2))


def decompress_lz4(chunks: ByteChunks) -> Iterator[bytes]:
    return _expand_runs(_parse_lz4_runs(FieldReader(chunks)))


def decompress_fastlz(chunks: ByteChunks) -> Iterator[bytes]:
    return _expand_runs(_parse_fastlz_runs(FieldReader(chunks)))
