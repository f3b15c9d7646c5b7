"""Base class for formats that store decoded bytes instead of edges. A subclass only parses its lines into `Row`s."""

import re
from abc import abstractmethod
from array import array
from collections.abc import Iterator, Sequence
from decimal import Decimal
from enum import Enum, auto
from functools import cached_property
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

from paneltwin.captures.recording import Levels, Recording, check_length, pack_level_chunks
from paneltwin.captures.synthesis import BusWriter, Rows
from paneltwin.errors import InputError
from paneltwin.inputs.values import format_quantity, parse_address, parse_integer

# Spreadsheets localize Boolean values.
_TRUE = ("true", "1", "yes", "y", "ack", "wahr", "vrai", "verdadero", "vero", "waar")
_FALSE = ("false", "0", "no", "n", "nak", "nack", "falsch", "faux", "falso", "onwaar")
_NUMBER = re.compile("0[xb][0-9a-f_ ]+|[0-9a-f]+h|[0-9]{2,}", re.IGNORECASE)
_LEAD_IN_SECONDS = Decimal("10e-6")  # of idle bus before the first row, if the time origin is shifted
_DELAY_NOTE_THRESHOLD_NS = 10_000
_MAX_READ_DELAY_NS = 1_000_000  # from a register address write to the read that is paired with it


class Kind(Enum):
    START = auto()
    STOP = auto()
    ADDRESS = auto()
    DATA = auto()
    OTHER = auto()  # `value` holds the row type


class Row(NamedTuple):
    line: int
    time: Decimal  # s; for a byte, its first rising edge
    kind: Kind
    value: str = ""  # unparsed text
    read: bool = False  # for an address row
    ack: bool | None = None  # None if not recorded
    period: Decimal = Decimal(0)  # SCL period in s; 0 if not recorded
    analyzer: str = ""


def parse_flag(column: str, cell: str) -> bool:
    if cell.casefold() not in _TRUE + _FALSE:
        raise ValueError(f"{column} is {cell[:40]!r}. Write true or false")
    return cell.casefold() in _TRUE


def parse_ack(cell: str) -> bool | None:
    """Parse the ACK `cell`. Return None if it is empty or "missing", as Saleae marks an incomplete ninth clock."""
    return None if not cell or cell.casefold().startswith("missing") else parse_flag("ack", cell)


def _extract_number(value: str) -> str:
    """Return the numeric part of `value`. Saleae's "ASCII & Hex" format is `P (0x50)`."""
    return value[-5:-1] if re.search(r"\(0x\w\w\)$", value) else value


class DecodedRecording(Recording):
    """Synthesizes edges at the rows' timestamps, within fast-mode timing limits."""

    channels = ("SCL", "SDA")
    tick = 1e-9
    has_conditions = True  # the format has rows for START and STOP
    has_wide_addresses = False  # addresses may include the read/write bit

    def __init__(self, path: Path, analyzer: str | None) -> None:
        self.path = path
        self.notes: list[str] = []  # `notes` and `unknown_acks` are complete once `levels()` is exhausted
        self.unknown_acks = array("q")  # ticks of the ACK slots whose value is not recorded
        self._requested_analyzer = analyzer

    @abstractmethod
    def read_rows(self) -> Iterator[Row]:
        """Yield the rows of all analyzers in the file, in chronological order for each analyzer."""

    def create_error(self, line: int, problem: object) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}.")

    def levels(self, channel_indices: Sequence[int]) -> Iterator[Levels]:
        """Return level chunks with SCL in bit 0 and SDA in bit 1. `channel_indices` is ignored."""
        return pack_level_chunks(self._synthesize_edges(), self.path)

    @cached_property
    def _analyzer(self) -> str:
        requested = self._requested_analyzer
        for row in self.read_rows():
            is_requested = requested is None or row.analyzer.casefold() == requested.strip().casefold()
            if row.kind is Kind.ADDRESS and is_requested:
                if not _NUMBER.fullmatch(_extract_number(row.value)):  # in an ASCII export, "5" would mean 35h
                    raise self.create_error(
                        row.line, f"the address {row.value[:40]!r} is not a number. Export the table in hexadecimal"
                    )
                return row.analyzer.casefold()
        if requested is not None:
            raise InputError(
                f"{self.path}: the table has no I²C analyzer called {requested!r}. "
                "Leave out --scl and --sda, or give an analyzer's name as its rows have it."
            )
        raise InputError(f"{self.path}: the table has no address row, so it holds no I²C. Export the I2C analyzer's.")

    def _read_analyzer_rows(self, notes: list[str]) -> Iterator[Row]:
        skipped_count, analyzer = 0, self._analyzer
        for row in self.read_rows():
            if row.analyzer.casefold() == analyzer:
                yield row
                continue
            skipped_count += 1
            if not row.analyzer:
                raise self.create_error(row.line, "the row has no analyzer name. Complete it, or remove it")
            if row.kind is Kind.ADDRESS and self._requested_analyzer is None:
                raise self.create_error(
                    row.line, f"there are two I²C analyzers, {analyzer!r} and {row.analyzer!r}. Name one with --scl"
                )
        if skipped_count:
            notes.append(f"Rows of other analyzers are left out: {skipped_count} of them.")

    def _parse_byte(self, row: Row) -> int:
        try:
            if row.kind is Kind.ADDRESS and not self.has_wide_addresses:
                return parse_address(_extract_number(row.value))
            return parse_integer(_extract_number(row.value), 0, 0xFF)
        except ValueError as error:
            raise self.create_error(row.line, error) from None

    @cached_property
    def _has_8_bit_addresses(self) -> bool:
        """Whether addresses have 8 bits: all writes are even, and one exceeds 7Fh or every read is a write plus 1."""
        if not self.has_wide_addresses:
            return False
        line_numbers = {
            (self._parse_byte(row), row.read): row.line
            for row in self._read_analyzer_rows([])
            if row.kind is Kind.ADDRESS
        }
        reads, writes = ({value for value, read in line_numbers if read is is_read} for is_read in (True, False))
        odd_writes = [value for value in writes if value & 1]
        if max(reads | writes) <= 0x7F:
            return bool(reads) and not odd_writes and all(value & 1 and value - 1 in writes for value in reads)
        if odd_writes:
            raise self.create_error(
                line_numbers[odd_writes[0], False], "addresses of 7 and of 8 bits are mixed. Export it again"
            )
        return True

    def _read_timed_rows(self, notes: list[str]) -> Iterator[tuple[int, Row]]:
        """Yield (time in ns, row). The table's time origin is kept where practical, so that timestamps match it."""
        origin, previous_ns = None, 0
        for row in self._read_analyzer_rows(notes):
            if origin is None:
                origin = Decimal(0) if _LEAD_IN_SECONDS <= row.time <= 1 else row.time - _LEAD_IN_SECONDS
                if origin:
                    lead_in = format_quantity(float(_LEAD_IN_SECONDS), "s")
                    notes.append(f"Times count from {lead_in} before the table's first row.")
            time_ns = round((row.time - origin) * 10**9)
            if time_ns < previous_ns:
                raise self.create_error(row.line, "the timestamp precedes the previous row's. Sort the rows by time")
            if row.kind is Kind.OTHER:
                raise self.create_error(
                    row.line, f"{row.value[:40]!r} is unknown as a row of I²C. Correct it, or remove it"
                )
            check_length(time_ns / 1e9, self.path)
            previous_ns = time_ns
            yield time_ns, row

    def _synthesize_edges(self) -> Rows:
        notes = ["The table holds bytes and no edges, so fast-mode edges were made up and timing is not checked."]
        if not self.has_conditions:
            notes.append("The format has no STOPs. Each message is given one, unless it only sets up a read.")
        if self.has_wide_addresses:
            notes.append(f"Its addresses are read as having {8 if self._has_8_bit_addresses else 7} bits.")
        bus, unknown_acks, orphan_count = BusWriter(), array("q"), 0
        message: Row | None = None  # address row of the current message
        byte_count = 0  # data bytes in `message`
        kinds: set[Kind] = set()
        missing_stop_line: int | None = None  # first line that normal traffic would precede with a STOP

        yield 0, 0b11
        for (time_ns, row), (next_ns, next_row) in pairwise(chain(self._read_timed_rows(notes), [(0, _END_ROW)])):
            kinds.add(row.kind)
            period = max(round(row.period * 10**9), 0)
            if row.kind is Kind.START or row.kind is Kind.STOP:
                yield from bus.write_start(time_ns) if row.kind is Kind.START else bus.write_stop(time_ns)
                message = None
                continue
            if row.kind is Kind.ADDRESS:
                if message or not bus.busy:
                    yield from bus.write_start(time_ns - (period or bus.start_time))
                    missing_stop_line = missing_stop_line or row.line
                message, byte_count = row, 0
                value = self._parse_byte(row) >> self._has_8_bit_addresses << 1 | row.read
            elif message:
                value, byte_count = self._parse_byte(row), byte_count + 1
            else:
                orphan_count += 1
                continue

            has_more_data = next_row.kind is Kind.DATA
            default_ack = has_more_data or not (message.read and byte_count)
            yield from bus.write_byte(value, default_ack if row.ack is None else row.ack, time_ns, period)
            if row.ack is None:
                unknown_acks.append(bus.last_rise)
            if has_more_data:
                continue
            is_read_setup = not message.read and byte_count <= 1
            if not self.has_conditions:
                if not (is_read_setup and row.ack and next_row.read and next_ns - time_ns < _MAX_READ_DELAY_NS):
                    yield from bus.write_stop(bus.now + bus.stop_time)
            elif next_row.kind is Kind.START and not is_read_setup:
                missing_stop_line = missing_stop_line or next_row.line

        if self.has_conditions and missing_stop_line and Kind.STOP not in kinds:
            missing = "stop rows" if Kind.START in kinds else "start and stop rows"
            raise self.create_error(
                missing_stop_line,
                f"the {missing} are missing, so a STOP cannot be told from a repeated START. "
                "Export it again with every row, and with no search or filter",
            )
        if self.has_conditions and Kind.START not in kinds:
            notes.append("The start rows are missing, so each address was given the START that it must have had.")
        if orphan_count:
            notes.append(f"Data rows that follow no address row are left out: {orphan_count} of them.")
        if unknown_acks:
            notes.append(f"ACKs that the table lacks are not compared: {len(unknown_acks)} of them.")
        if bus.max_delay > _DELAY_NOTE_THRESHOLD_NS:
            delay = format_quantity(bus.max_delay / 1e9, "s")
            notes.append(f"The rows are too close for 400 kHz, and come up to {delay} late.")
        self.notes, self.unknown_acks = notes + self.get_format_notes(), unknown_acks

    def get_format_notes(self) -> list[str]:
        """Return notes on the assumptions that this format requires."""
        return []


_END_ROW = Row(0, Decimal(0), Kind.OTHER)
