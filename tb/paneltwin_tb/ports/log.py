"""Reads the log buffer of an HDL part in a bench: `TWIN_LOG` in paneltwin_layout.sv."""

from typing import Any

import numpy as np

from paneltwin_models.pins import PinLog
from paneltwin_tb.board.records import split_streams
from paneltwin_tb.ports.instance import list_children

_RECORDS_PER_WORD, _RECORD_BITS = 16, 128
_UNKNOWN_TO_ZERO = str.maketrans("XZ", "00")


class HdlLog:
    def __init__(self, part: Any) -> None:
        list_children(part)  # for the cache: Icarus finds nothing by name below an escaped identifier
        self._path, self._words, self._count = part._path, part.log, part.logged
        self._word_count, self._read_count = len(self._words), 0

    def clear(self) -> None:
        self._count.value = self._read_count = 0

    def fetch(self, tick_offset: int) -> dict[int, PinLog]:
        """Return the new records by source, with `tick_offset` added to their ticks."""
        first, end = self._read_count, int(self._count.value)
        if end <= first:
            return {}
        self._read_count = end
        indexes = range(first // _RECORDS_PER_WORD, (end - 1) // _RECORDS_PER_WORD + 1)
        assert len(indexes) <= self._word_count, f"{self._path} has overwritten records that were not yet fetched"
        bits = "".join(str(self._words[index % self._word_count].value) for index in reversed(indexes))
        packed_records = int(bits.translate(_UNKNOWN_TO_ZERO), 2) >> _RECORD_BITS * (first % _RECORDS_PER_WORD)
        words = np.frombuffer(packed_records.to_bytes(len(bits) // 8, "little"), np.uint64, 2 * (end - first))
        return {source: PinLog(log.ticks + tick_offset, log.words) for source, log in split_streams(words).items()}
