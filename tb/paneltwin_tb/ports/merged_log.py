"""Merges the logs of a bench's probes and analog parts into the log format of a Panel's board."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from paneltwin_models.pins import CcflPin, PinLog
from paneltwin_tb.board.layout import LAYOUT, SITES, Line
from paneltwin_tb.board.records import (
    EMPTY_LOG,
    concatenate_logs,
    extract_changes,
    get_bits,
    get_last_word,
    get_words_at,
)

#: rst_i and nv_ready_i have no synchronizer, so they act as vcc_ok_i would this many ticks earlier.
RESET_LEAD = 2

_LINES, _STATUS, _PINS = (LAYOUT[f"REC_{name}"] for name in ("LINES", "STATUS", "CCFL"))
_BLOCKED = LAYOUT["SOURCES"]  # one source per site, internal to this module
_BLOCKED_BIT = 27  # of a probe's status: rst_i or nv_ready_i keeps the chip from running
_BUS = 1 << Line.SCL | 1 << Line.SDA
_BY_SITE = 1 << Line.SDA_PULL | 1 << Line.VCC_OK
_BY_INDEX = 1 << Line.GAMMA_READY | 1 << Line.LSYNC_DRIVERS | 1 << Line.PSYNC_DRIVERS


class MergedLog:
    """SCL and SDA are those of the first of `sites`. Records added as REC_LINES are ORed into the shared lines."""

    def __init__(self, sites: Iterable[str]) -> None:
        self._sites = [SITES.index(site) for site in sites]
        self._pending: dict[int, PinLog] = {}
        self._last_added_words: dict[int, int] = defaultdict(int)  # each source's last word before the next batch
        self._last_returned_words: dict[int, int] = defaultdict(int)  # the same for the words that were returned
        self._until = 0

    def add(self, streams: Mapping[int, PinLog]) -> None:
        for source, log in streams.items():
            self._pending[source] = concatenate_logs(self._pending[source], log) if source in self._pending else log
            if 0 <= source - _STATUS < len(SITES):
                blocked = get_bits(log.words, _BLOCKED_BIT)
                self.add({_BLOCKED + source - _STATUS: PinLog(log.ticks - RESET_LEAD, blocked)})

    def take(self, until: int) -> dict[int, PinLog]:
        """Return the records before the tick `until`, by source. The probes must have reached until + RESET_LEAD."""
        ready_logs = {
            source: log for source in list(self._pending) if len((log := self._pop_records(source, until)).ticks)
        }
        streams = {source: log for source, log in ready_logs.items() if source < _STATUS}
        self._merge_lines(ready_logs, streams)
        for site in self._sites:
            if site < 2:
                self._mask_blocked_vcc(site, ready_logs, streams)
        self._last_added_words |= {source: get_last_word(log, 0) for source, log in ready_logs.items()}
        self._until = until
        return {source: log for source, log in streams.items() if len(log.ticks)}

    def _pop_records(self, source: int, until: int) -> PinLog:
        """Remove and return the records of `source` before `until`.

        Of the records up to the batch's first tick, only the last is returned, with that tick as its timestamp.
        """
        log = self._pending.pop(source)
        first, end = np.searchsorted(log.ticks, [self._until + 1, until]).tolist()
        if end < len(log.ticks):
            self._pending[source] = PinLog(log.ticks[end:], log.words[end:])
        rows = slice(max(first - 1, 0), end)
        return PinLog(np.maximum(log.ticks[rows], self._until), log.words[rows])

    def _merge_lines(self, ready_logs: Mapping[int, PinLog], streams: dict[int, PinLog]) -> None:
        sources = [_LINES, *(first + site for site in self._sites for first in (_STATUS, _BLOCKED))]
        logs = {source: ready_logs.get(source, EMPTY_LOG) for source in sources}
        ticks = np.unique(np.concatenate([log.ticks for log in logs.values()]))
        if not len(ticks):
            return
        words = {
            source: get_words_at(log, self._last_added_words[source], ticks).view(np.int64)
            for source, log in logs.items()
        }
        lines = words[_LINES] | words[_STATUS + self._sites[0]] & _BUS
        for site in self._sites:
            status = words[_STATUS + site] & ~(words[_BLOCKED + site] << Line.VCC_OK)
            lines |= (status & _BY_SITE) << site | (status & _BY_INDEX) << site % 2
            lines |= (status & 0xF << Line.BOTH_ON) << 4 * (site % 2) | status & 1 << Line.FAULT_N
        lines ^= 1 << Line.FAULT_N  # a chip's bit is 1 while it pulls FAULT low
        self._replace_stream(streams, _LINES, PinLog(ticks, lines.view(np.uint64)))

    def _mask_blocked_vcc(self, site: int, ready_logs: Mapping[int, PinLog], streams: dict[int, PinLog]) -> None:
        """Clear VCC_OK while the controller at `site` is blocked, because the model has no reset input."""
        pins, was_blocked = ready_logs.get(_PINS + site, EMPTY_LOG), self._last_added_words[_BLOCKED + site]
        blocked = extract_changes(ready_logs.get(_BLOCKED + site, EMPTY_LOG), 0, was_blocked)
        if was_blocked or len(blocked.ticks):
            ticks = np.union1d(pins.ticks, blocked.ticks)
            mask = get_words_at(blocked, was_blocked, ticks) << np.uint64(CcflPin.VCC_OK)
            pins = PinLog(ticks, get_words_at(pins, self._last_added_words[_PINS + site], ticks) & ~mask)
        self._replace_stream(streams, _PINS + site, pins)

    def _replace_stream(self, streams: dict[int, PinLog], source: int, log: PinLog) -> None:
        streams[source] = extract_changes(log, 0, self._last_returned_words[source], 64)
        self._last_returned_words[source] = get_last_word(log, self._last_returned_words[source])
