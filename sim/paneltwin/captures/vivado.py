"""What Vivado's integrated logic analyzer (ILA) exports. Both forms number the samples, and do not state their rate."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from paneltwin.captures.csv_reader import CsvReader
from paneltwin.captures.logic_raw import LEVELS
from paneltwin.captures.recording import Levels, Recording, pack_level_chunks
from paneltwin.captures.vcd import ValueChangeDump
from paneltwin.errors import InputError

_SAMPLE, _IN_WINDOW = "sample in buffer", "sample in window"
_METADATA_COLUMNS = (_SAMPLE, _IN_WINDOW, "trigger", "gap")
_RANGE = re.compile(r"(.*?) ?\[(\d{1,4}):(\d{1,4})\]")
_COUNT = re.compile(r"(\d{1,3}(?:[,. \u00a0\u202f']\d{3}){1,4}|\d{1,15})(?:[.,]0{1,2})?")
_BASES = {"BINARY": 2, "OCTAL": 8, "UNSIGNED": 10, "SIGNED": 10, "HEX": 16}
_BIT_VALUES = LEVELS | {"-1": 1}  # as the radix SIGNED shows it
_SAMPLE_ROWS = 16
_MULTIPLE_WINDOWS_MESSAGE = (
    "a second capture window begins, and the file does not say how long after the first. "
    "Capture with one window, or keep the rows of one"
)


def is_ila_header(columns: list[str]) -> bool:
    return len(columns) > 1 and _SAMPLE in (column.casefold().replace("_", " ") for column in columns)


def _parse_sample_number(cell: str) -> int:
    if not (match := _COUNT.fullmatch(cell.strip())):
        raise ValueError(f"{cell[:40]!r} is not the number of a sample. Correct it, or export the file again")
    return int(re.sub(r"\D", "", match[1]))


@dataclass(frozen=True)
class _Probe:
    name: str
    column_index: int  # in a row
    bit: int | None = None  # if it is part of a bus
    base: int = 2

    def parse_level(self, cells: list[str]) -> int:
        cell = cells[self.column_index].strip()
        with suppress(KeyError, ValueError):
            return _BIT_VALUES[cell] if self.bit is None else int(cell, self.base) >> self.bit & 1
        expected = "0 or 1" if self.bit is None else f"a number in base {self.base}"
        raise ValueError(
            f"{self.name!r} is {cell[:40]!r}, where {expected} is needed. Correct it, or name other channels"
        )


class IlaExport(Recording):
    format = "Vivado ILA CSV"
    tick = None
    separators = "./"

    def __init__(self, sheet: CsvReader) -> None:
        self.path, self._sheet = sheet.path, sheet
        names = [column.casefold().replace("_", " ") for column in sheet.columns]
        metadata_indices = {name: names.index(name) for name in _METADATA_COLUMNS if name in names}
        self._sample_column, self._gap_column = metadata_indices[_SAMPLE], metadata_indices.get("gap")
        self._window_column = metadata_indices.get(_IN_WINDOW, self._sample_column)
        head = [cells for _, cells in islice(sheet.read_rows(), _SAMPLE_ROWS)]
        self._has_radixes = bool(head) and any(cell.strip().upper().endswith("UNSIGNED") for cell in head[0])
        if len(head) <= self._has_radixes:
            raise InputError(f"{self.path}: the file has no samples. Run the trigger, and export it again.")
        samples = head[self._has_radixes :]

        self._probes: list[_Probe] = []
        self._buses: dict[str, _Probe] = {}
        widths = {}
        for column_index, column in enumerate(sheet.columns):
            if not column or column_index in metadata_indices.values():
                continue
            match = _RANGE.fullmatch(column)
            if match is None or match[2] == match[3]:
                # A probe that shows the names of states is no channel.
                if any(row[column_index].strip() in (*_BIT_VALUES, "") for row in samples):
                    self._probes.append(_Probe(column, column_index))
            elif self._has_radixes and (base := _BASES.get(head[0][column_index].strip().upper())):
                self._buses[column] = _Probe(column, column_index, base=base)
                widths[column] = abs(int(match[2]) - int(match[3])) + 1
        self.channels, self.vectors = tuple(probe.name for probe in self._probes), widths
        with suppress(ValueError, IndexError):  # reading the rows reports these, with their line
            self.first_tick = _parse_sample_number(samples[0][self._sample_column])
            self.last_tick = _parse_sample_number(sheet.read_last_row()[self._sample_column])

    def _add_bit(self, vector: str, bit: int) -> None:
        self._probes.append(replace(self._buses[vector], bit=bit))

    def levels(self, channel_indices: Sequence[int]) -> Iterator[Levels]:
        return pack_level_chunks(self._read_rows([self._probes[channel] for channel in channel_indices]), self.path)

    def _read_rows(self, probes: Sequence[_Probe]) -> Iterator[tuple[int, int]]:
        previous_sample, window = -1, None
        for line, cells in islice(self._sheet.read_rows(), self._has_radixes, None):
            try:
                sample = _parse_sample_number(cells[self._sample_column])
                if sample <= previous_sample:
                    raise ValueError("the samples are not in order. Sort the rows by sample, or export them again")
                start = sample - _parse_sample_number(cells[self._window_column])
                if window not in (None, start):
                    raise ValueError(_MULTIPLE_WINDOWS_MESSAGE)
                if self._gap_column is not None and cells[self._gap_column].strip() == "1":
                    raise ValueError("the analyzer took no sample here. Keep the rows on one side of the gap")
                word = sum(probe.parse_level(cells) << position for position, probe in enumerate(probes))
            except ValueError as error:
                raise self._sheet.create_error(line, error) from None
            previous_sample, window = sample, start
            yield sample, word


class IlaDump(ValueChangeDump):
    """An ILA's VCD. It declares a timescale of 1 ps, but its times are sample numbers."""

    format = "Vivado ILA VCD"
    separators = "./"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.tick = None
        window = next(n for n, name in enumerate(self.channels) if name.endswith("_WINDOW"))
        if len({word for tick, word in self._read_rows([window]) if tick > self.first_tick}) > 1:
            raise InputError(f"{path}: {_MULTIPLE_WINDOWS_MESSAGE} in a CSV export.")


def is_ila_dump(dump: ValueChangeDump) -> bool:
    return {"_TRIGGER", "_WINDOW"} <= {name.rpartition(".")[2] for name in dump.channels}
