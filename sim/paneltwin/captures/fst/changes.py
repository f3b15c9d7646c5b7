"""One block of an FST file's value changes.

It holds every signal's value at its start, a compressed chain of changes for each signal, an index of the chains, and
the table of times to which a change refers by row.
"""

from collections.abc import Iterator, Sequence
from itertools import batched, islice, pairwise

import numpy as np
from numpy.typing import NDArray

from paneltwin.captures.fst.decompression import (
    ByteChunks,
    Decompressor,
    FieldReader,
    check_total_size,
    decode_varints,
    decompress_fastlz,
    decompress_lz4,
    inflate,
    read_file_range,
)
from paneltwin.captures.fst.hierarchy import Wire
from paneltwin.captures.recording import CHUNK_ROWS, Levels

CHANGE_BLOCK_KINDS = (1, 5, 8)
_SIGNED_INDEX = 8
#: By the letter in a block. Any other letter means zlib.
_DECOMPRESSORS: dict[int, Decompressor] = {ord("4"): decompress_lz4, ord("F"): decompress_fastlz}
_WEAK_LOW = "xzhuwl-?".index("l")


def read_table(descriptor: int, start: int, end: int, size_bytes: int) -> ByteChunks:
    """Return the bytes from `start` to `end`, zlib-decompressed unless their length is already `size_bytes`."""
    chunks = read_file_range(descriptor, start, end)
    return chunks if end - start == size_bytes else check_total_size(size_bytes, inflate(chunks))


def _read_bit_codes(changes: ByteChunks, wire: Wire) -> Iterator[int]:
    """Yield a vector's changes, coded as those of a one-bit signal that follows `wire.bit`."""
    reader, index = FieldReader(changes), wire.width - 1 - wire.bit
    for first in reader.remaining:
        code, _ = reader.read_varint(first)
        if code & 1:  # a character for each bit
            is_high = bytes(islice(reader.remaining, wire.width))[index] not in b"0lL"
        else:
            is_high = bool(bytes(islice(reader.remaining, (wire.width + 7) // 8))[index // 8] >> 7 - index % 8 & 1)
        yield code >> 1 << 2 | is_high << 1


class _ChangeChain:
    """Decodes one signal's changes against the time table."""

    def __init__(self, changes: ByteChunks, wire: Wire, high: bool) -> None:
        self._codes: Iterator[NDArray[np.int64]] = decode_varints(changes)
        if wire.width > 1:
            self._codes = map(np.array, batched(_read_bit_codes(changes, wire), CHUNK_ROWS, strict=False))
        self._rows, self._high = np.zeros(1, np.int64), np.array([high])  # the first entry is the current level

    def read_levels(self, start: int, end: int) -> NDArray[np.bool_]:
        """Return the levels at rows `start` to `end`, which must follow those of the previous call."""
        while self._rows[-1] < end and (codes := next(self._codes, None)) is not None:
            is_binary = codes & 1 == 0
            rows = np.append(self._rows, self._rows[-1] + np.cumsum(codes >> np.where(is_binary, 2, 4)))
            high = np.append(self._high, np.where(is_binary, codes & 2 != 0, codes >> 1 & 7 != _WEAK_LOW))
            is_last = np.diff(rows, append=rows[-1] + 1) > 0  # of several changes at one time, the last
            self._rows, self._high = rows[is_last], high[is_last]
        active_indices = np.searchsorted(self._rows, np.arange(start, end), "right") - 1
        read_levels = self._high[active_indices]
        self._rows, self._high = self._rows[active_indices[-1] :], self._high[active_indices[-1] :]
        return read_levels


class ChangeBlock:
    def __init__(self, descriptor: int, kind: int, start: int, end: int) -> None:
        self._descriptor, self._kind = descriptor, kind
        head = FieldReader(read_file_range(descriptor, start, end))
        self.first_tick, _last_tick, _memory = head.read_uint64(), head.read_uint64(), head.read_uint64()
        (size, a), (compressed_size, b), (_signals, c) = head.read_varint(), head.read_varint(), head.read_varint()
        values = start + 24 + a + b + c
        self._values = values, values + compressed_size, size

        head = FieldReader(read_file_range(descriptor, values + compressed_size, end))
        self._chains_start = values + compressed_size + head.read_varint()[1]
        self._decompress = _DECOMPRESSORS.get(head.read_byte(), inflate)

        tail = FieldReader(read_file_range(descriptor, end - 24, end))
        size, compressed_size = tail.read_uint64(), tail.read_uint64()
        self._times = end - 24 - compressed_size, end - 24, size
        self._index_end = self._times[0] - 8
        index_size = FieldReader(read_file_range(descriptor, self._index_end, end)).read_uint64()
        self._chains_end = self._index_end - index_size
        self.decompressed_bytes = self._values[2] + self._times[2]  # of the initial values and the time table

    def starts_high(self, offset: int) -> bool:
        """Return the initial level of the signal at `offset` in the block's values."""
        values = FieldReader(read_table(self._descriptor, *self._values)).remaining
        return bytes(islice(values, offset, offset + 1)) not in b"0lL"

    def _read_index(self) -> tuple[dict[int, int], dict[int, int]]:
        """Return two maps by signal: the start offset of its chain, and the signal whose chain it aliases."""
        reader = FieldReader(read_file_range(self._descriptor, self._chains_end, self._index_end))
        starts, aliases = {}, {}
        signal, start, alias = 0, self._chains_start, 0
        for first in reader.remaining:
            code, length = reader.read_varint(first)
            if self._kind == _SIGNED_INDEX and code & 1 and code >> 7 * length - 1:
                aliases[signal] = alias = ~(code - (1 << 7 * length) >> 1)
            elif self._kind == _SIGNED_INDEX and code == 1:
                aliases[signal] = alias
            elif code == 0:
                aliases[signal] = reader.read_varint()[0] - 1
            elif code & 1:
                starts[signal] = start = start + (code >> 1)
            signal += 1 if code & 1 or not code else code >> 1  # an even code passes over signals that never change
        return starts, aliases

    def _read_changes(self, start: int, end: int) -> ByteChunks:
        size, length = FieldReader(read_file_range(self._descriptor, start, end)).read_varint()
        chunks = read_file_range(self._descriptor, start + length, end)
        return check_total_size(size, self._decompress(chunks)) if size else chunks

    def read_levels(self, wires: Sequence[Wire], word: int) -> Iterator[Levels]:
        """Yield the levels of `wires` at each time of the table, starting from `word`. Times may repeat."""
        starts, aliases = self._read_index()
        spans = dict(zip(starts, pairwise([*starts.values(), self._chains_end]), strict=True))
        chains = []
        for bit, wire in enumerate(wires):
            span = spans.get(aliases.get(wire.signal, wire.signal))
            chains.append(_ChangeChain(self._read_changes(*span) if span else (), wire, bool(word >> bit & 1)))
        row = tick = 0
        for tick_deltas in decode_varints(read_table(self._descriptor, *self._times)):
            ticks, words = tick + np.cumsum(tick_deltas), np.zeros(len(tick_deltas), np.int64)
            for bit, chain in enumerate(chains):
                words |= chain.read_levels(row, row + len(tick_deltas)).astype(np.int64) << bit
            row, tick = row + len(tick_deltas), int(ticks[-1])
            yield Levels(ticks, words)
