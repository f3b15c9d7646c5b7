"""The text of sigrok's I²C decoder, as PulseView exports it and as sigrok-cli prints it."""

import re
import sqlite3
import weakref
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from pathlib import Path

from paneltwin.captures.decoded import DecodedRecording, Kind, Row
from paneltwin.captures.recording import check_length
from paneltwin.errors import InputError
from paneltwin.inputs.text import open_text, read_last_lines

_MAX_LINE_LENGTH = 1 << 12
_SAMPLE_RANGE = re.compile(r"\W*(\d{1,18})-(\d{1,18})\s+([^:]+): ")
_I2C_SAMPLE_RANGE = re.compile(r"\W*\d{1,18}-\d{1,18}\s+i[^:]{1,2}c[^:]*: ", re.IGNORECASE)
_LINE = re.compile(
    r"\W*(?:(\d{1,18})-(\d{1,18})\s+)?([^:\n]+): (?:[^:\n]+: )??\"?"
    r"(Start repeat|Start|Stop|N?ACK|(?:Address|Data) (?:read|write): [0-9a-f]{2})\"?\s*",
    re.IGNORECASE,
)
_MALFORMED = re.compile(r"(Address|Data) (read|write)\b", re.IGNORECASE)
_SORT_ORDER = ("ack", "nack", "stop", "start", "address", "data")  # of annotations with the same start sample


def is_annotation_text(head: str) -> bool:
    """Return whether the file prefix `head` has I²C annotations. It may contain only per-bit annotations."""
    return any(_LINE.fullmatch(line) or _I2C_SAMPLE_RANGE.match(line) for line in head.splitlines())


class Annotations(DecodedRecording):
    """Input lines may be unordered, so they are sorted in a temporary database to bound memory use."""

    format = "sigrok annotation text"
    has_wide_addresses = True

    def __init__(self, path: Path, analyzer: str | None, rate: float | None) -> None:
        super().__init__(path, analyzer)
        self._rate = rate
        self._database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._database.close)
        self._database.execute("CREATE TABLE annotations (first, rank, last, line, decoder, text)")
        self._database.executemany("INSERT INTO annotations VALUES (?, ?, ?, ?, ?, ?)", self._parse_lines())
        self._database.execute("CREATE INDEX by_time ON annotations (first, rank)")

    def _parse_lines(self) -> Iterator[tuple[int, int, int, int, str, str]]:
        last_samples = [int(match[1]) for match in map(_SAMPLE_RANGE.match, read_last_lines(self.path)) if match]
        with open_text(self.path) as stream:
            for line_number, line in enumerate(iter(partial(stream.readline, _MAX_LINE_LENGTH), ""), 1):
                if not (match := _LINE.fullmatch(line)):
                    if _MALFORMED.search(line):
                        raise self.create_error(line_number, "the annotation is cut short or damaged. Export it again")
                    continue
                first, last, decoder, text = match.groups()
                if first is None:
                    problem = "the annotation has no sample numbers. Give sigrok-cli --protocol-decoder-samplenum"
                    raise self.create_error(line_number, problem)
                if self._rate is None:
                    raise InputError(
                        f"{self.path}: annotations count samples, and do not state their rate. "
                        "Give the recording's sample rate, as in --rate 1MHz."
                    )
                if last_samples:
                    check_length((max(last_samples) - int(first)) / self._rate, self.path)
                    last_samples = []
                text = text.casefold()
                yield int(first), _SORT_ORDER.index(text.split()[0]), int(last), line_number, decoder, text

    def read_rows(self) -> Iterator[Row]:
        sample_period = 1 / Decimal(self._rate or 1)
        pending: dict[str, Row] = {}  # each decoder's last byte, pending its ACK
        query = "SELECT first, last, line, decoder, text FROM annotations ORDER BY first, rank"
        for first, last, line, decoder, text in self._database.execute(query):
            word, *rest = text.split()
            if byte := pending.pop(decoder, None):
                yield byte._replace(ack={"ack": True, "nack": False}.get(word))
            if word in ("start", "stop"):
                yield Row(line, first * sample_period, Kind[word.upper()], analyzer=decoder)
            elif rest:
                kind, read = Kind[word.upper()], rest[0] == "read:"
                period = (last - first) * sample_period / (7 if kind is Kind.ADDRESS else 8)
                pending[decoder] = Row(line, first * sample_period, kind, f"0x{rest[1]}", read, None, period, decoder)
        yield from pending.values()
