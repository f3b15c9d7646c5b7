"""Saleae Logic's exports of decoded I²C: Logic 2's data table, the analyzer's own export, and Logic 1's results."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from itertools import pairwise

from paneltwin.captures.csv_reader import CsvReader, parse_seconds
from paneltwin.captures.decoded import DecodedRecording, Kind, Row, parse_ack, parse_flag
from paneltwin.captures.recording import check_length
from paneltwin.errors import InputError
from paneltwin.inputs.values import format_quantity

_KINDS = {"start": Kind.START, "stop": Kind.STOP, "address": Kind.ADDRESS, "data": Kind.DATA}
_CLOCKS_PER_ROW = Decimal("8.5")  # a byte's row spans its first rising edge to the end of its ACK
_RESULT = re.compile(r"(?:Setup (Read|Write) to \[(.+)\]|(.+)) \+ (ACK|NAC?K|Missing ACK/NAK)", re.IGNORECASE)
_MIN_BYTE_SECONDS, _MAX_BYTE_SECONDS = Decimal("22.5e-6"), Decimal("900e-6")  # s at 400 kHz and at 10 kHz


def _normalize_columns(columns: Sequence[str]) -> list[str]:
    return [re.sub(r"[\[(]s[\])]$|[ _/-]", "", column.casefold()) for column in columns]


class _Export(DecodedRecording):
    required_columns: tuple[str, ...]  # the time column is first
    identifying_columns: frozenset[str]

    @classmethod
    def is_header(cls, columns: list[str]) -> bool:
        return cls.identifying_columns.issubset(_normalize_columns(columns))

    def __init__(self, sheet: CsvReader, analyzer: str | None) -> None:
        super().__init__(sheet.path, analyzer)
        self._sheet = sheet
        self._column_keys = _normalize_columns(sheet.columns)
        if missing := [column for column in self.required_columns if column not in self._column_keys]:
            raise InputError(
                f"{self.path}: the {self.format} has no column {', '.join(missing)}, so it holds no I²C that can be "
                "replayed. Export it with the I2C analyzer and all of its columns shown."
            )
        time = self._column_keys.index(self.required_columns[0])
        with suppress(ValueError, IndexError, StopIteration):  # `read_rows` reports these errors with a line number
            first_row, last_row = next(sheet.read_rows())[1], sheet.read_last_row()
            check_length(float(parse_seconds(last_row[time]) - parse_seconds(first_row[time])), self.path)

    @abstractmethod
    def _parse_row(self, line: int, cells: dict[str, str]) -> Row: ...

    def _read_records(self) -> Iterator[tuple[Row, dict[str, str]]]:
        for line, texts in self._sheet.read_rows():
            cells = dict(zip(self._column_keys, map(str.strip, texts), strict=False))
            try:
                yield self._parse_row(line, cells), cells
            except ValueError as error:
                raise self.create_error(line, error) from None

    def read_rows(self) -> Iterator[Row]:
        return (row for row, _ in self._read_records())


class AnalyzerTable(_Export):
    format = "Saleae Logic 2 table CSV"
    required_columns = ("starttime", "type", "duration", "ack", "address", "read", "data")
    identifying_columns = frozenset({"type", "starttime"})

    def _parse_row(self, line: int, cells: dict[str, str]) -> Row:
        time, name = parse_seconds(cells["starttime"]), cells.get("name", "")
        if not cells["type"]:
            raise ValueError("the row has no type. Complete it, or remove it")
        kind = _KINDS.get(cells["type"].casefold(), Kind.OTHER)
        if kind not in (Kind.ADDRESS, Kind.DATA):
            return Row(line, time, kind, cells["type"], analyzer=name)
        value = cells["data" if kind is Kind.DATA else "address"]
        read = kind is Kind.ADDRESS and parse_flag("read", cells["read"])
        period = parse_seconds(cells["duration"]) / _CLOCKS_PER_ROW
        return Row(line, time, kind, value, read, parse_ack(cells["ack"]), period, name)


class ResultExport(_Export):
    format = "Saleae Logic 1 decoded CSV"
    required_columns = ("time", "analyzername", "decodedprotocolresult")
    identifying_columns = frozenset({"decodedprotocolresult"})
    has_conditions, has_wide_addresses = False, True

    def _parse_row(self, line: int, cells: dict[str, str]) -> Row:
        time, name, text = parse_seconds(cells["time"]), cells["analyzername"], cells["decodedprotocolresult"]
        if not (result := _RESULT.fullmatch(" ".join(text.split()))):
            return Row(line, time, Kind.OTHER, text, analyzer=name)
        direction, address, data, ack = result.groups("")
        kind = Kind.ADDRESS if direction else Kind.DATA
        return Row(line, time, kind, address or data, direction.casefold() == "read", parse_ack(ack), analyzer=name)


class PacketExport(_Export):
    """One row per data byte. An address has its own row, without data, only if it was NACKed."""

    format = "Saleae I2C analyzer CSV"
    required_columns = ("time", "packetid", "address", "data", "readwrite", "acknak")
    identifying_columns = frozenset({"packetid"})
    has_conditions, has_wide_addresses = False, True

    def _parse_row(self, line: int, cells: dict[str, str]) -> Row:
        direction = cells["readwrite"].casefold()
        if direction not in ("read", "write"):
            raise ValueError(f"Read/Write is {cells['readwrite'][:40]!r}. Write Read or Write")
        kind, value = (Kind.DATA, cells["data"]) if cells["data"] else (Kind.ADDRESS, cells["address"])
        ack = parse_ack(cells["acknak"])
        if kind is Kind.ADDRESS and ack and cells["packetid"]:
            raise ValueError("the row has no data. Complete it, or export the file again")
        return Row(line, parse_seconds(cells["time"]), kind, value, direction == "read", ack)

    @cached_property
    def _spacing(self) -> tuple[bool, Decimal]:
        """Whether packet IDs vary, and the minimum byte-to-byte interval that can contain an address byte."""
        first_packet, has_packet_ids, byte_time = "", False, _MAX_BYTE_SECONDS
        for (previous, previous_cells), (row, cells) in pairwise(self._read_records()):
            first_packet = first_packet or previous_cells["packetid"]
            has_packet_ids |= bool(first_packet) and cells["packetid"] not in ("", first_packet)
            if row.kind is Kind.DATA and row.time > previous.time:
                is_same_target = previous.read == row.read and previous_cells["address"] == cells["address"]
                is_same_message = previous.kind is Kind.DATA and is_same_target
                byte_time = min(byte_time, (row.time - previous.time) / (1 if is_same_message else 2))
        return has_packet_ids, byte_time * Decimal("1.9")

    def read_rows(self) -> Iterator[Row]:
        previous, previous_cells = None, {}
        for row, cells in self._read_records():
            if row.kind is Kind.DATA and not (previous and self._is_continuation(previous, previous_cells, row, cells)):
                time = row.time - _MIN_BYTE_SECONDS
                if previous and previous.time <= row.time:
                    time = max(time, previous.time)
                yield Row(row.line, time, Kind.ADDRESS, cells["address"], row.read, ack=True)
            yield row
            previous, previous_cells = row, cells

    def _is_continuation(self, previous: Row, previous_cells: dict[str, str], row: Row, cells: dict[str, str]) -> bool:
        if (previous_cells["address"], previous.read) != (cells["address"], row.read):
            return False
        has_packet_ids, min_gap = self._spacing
        if previous.kind is Kind.ADDRESS:  # a host may continue after a NACK; no target responds then
            unanswered = self._parse_byte(row) == 0xFF if row.read else not row.ack
            return unanswered and row.time - previous.time < min_gap
        if row.read and previous.ack is False:
            return False
        if has_packet_ids:
            return previous_cells["packetid"] == cells["packetid"]
        return bool(row.read and previous.ack) or row.time - previous.time < min_gap

    def get_format_notes(self) -> list[str]:
        has_packet_ids, min_gap = self._spacing
        pause = format_quantity(float(min_gap), "s")
        return (
            [] if has_packet_ids else [f"The packet IDs are all alike, so a pause of {pause} is taken to end a write."]
        )
