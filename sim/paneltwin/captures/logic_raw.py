"""Saleae Logic 2's raw digital export, or a simulator's log: a time column, and one of 0 and 1 for each channel."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal

from paneltwin.captures.csv_reader import CsvReader, parse_seconds
from paneltwin.captures.recording import Levels, Recording, pack_level_chunks

_TIME_WORDS = "time|zeit|temps|tiempo|tempo|tijd|tid|czas|čas|aika|idő|zaman|время|时间|時間|시간"
_TIME_COLUMN = re.compile(rf"(?:{_TIME_WORDS}|in(?= ))[ _-]?(.*)", re.IGNORECASE)
_FIRST_COLUMN = re.compile(r"[^\[(]+([\[(].*)")  # any name, if a unit of time follows
_CYRILLIC_UNITS = {"мкс": "us", "мс": "ms", "нс": "ns", "\N{CYRILLIC SMALL LETTER ES}": "s"}
_UNIT = re.compile(r"[\[(]?([mμunpf]?)s(?:ec|econds?)?[\])]?")
_PICOSECONDS = {"": "1e12", "m": "1e9", "u": "1e6", "μ": "1e6", "n": "1e3", "p": "1", "f": "1e-3"}
#: A line that nothing drives, or that a simulator has not yet set, is pulled up.
LEVELS = dict.fromkeys(("0", "0.0", "0,0", "L"), 0) | dict.fromkeys(("1", "1.0", "1,0", *"zZxXHU"), 1)


def parse_time_unit(unit: str) -> Decimal | None:
    """Return the picoseconds in `unit`, such as `ms`, `(µs)` or `Second`, or None if it is no time unit."""
    unit = unit.casefold()
    match = _UNIT.fullmatch(_CYRILLIC_UNITS.get(unit.strip("[]()"), unit))
    return Decimal(_PICOSECONDS[match[1]]) if match else None


def find_time_column(columns: Sequence[str]) -> tuple[int, Decimal] | None:
    """Return the index of the time column in `columns` and the picoseconds per unit, or None."""
    for index, column in enumerate(columns):
        name = _TIME_COLUMN.fullmatch(column)
        if name and (scale := parse_time_unit(name[1] or "s")):
            return index, scale
        if column.casefold() in ("second", "seconds"):
            return index, Decimal(_PICOSECONDS[""])
    if columns and (name := _FIRST_COLUMN.fullmatch(columns[0])) and (scale := parse_time_unit(name[1])):
        return 0, scale
    return None


def is_raw_header(columns: list[str]) -> bool:
    return len(columns) > 1 and find_time_column(columns) is not None


class RawExport(Recording):
    format = "Saleae Logic 2 raw CSV"
    tick = 1e-12

    def __init__(self, sheet: CsvReader) -> None:
        self.path = sheet.path
        self._sheet = sheet
        self._time, self._scale = find_time_column(sheet.columns) or (0, Decimal(1))
        self.ticks_per_unit = float(self._scale)
        self._column_indices = [index for index, name in enumerate(sheet.columns) if name and index != self._time]
        self.channels = tuple(sheet.columns[index] for index in self._column_indices)
        self._origin = Decimal(0)
        with suppress(ValueError, IndexError, StopIteration):  # reading the rows reports these, with their line
            self._origin = parse_seconds(next(sheet.read_rows())[1][self._time])
            self.last_tick = self._parse_tick(sheet.read_last_row())

    def _parse_tick(self, cells: list[str]) -> int:
        return round((parse_seconds(cells[self._time]) - self._origin) * self._scale)

    def _parse_word(self, cells: list[str], column_indices: Sequence[int]) -> int:
        word = 0
        for position, index in enumerate(column_indices):
            level = LEVELS.get(cells[index].strip())
            if level is None:
                raise ValueError(
                    f"{self._sheet.columns[index]!r} is {cells[index][:40]!r}, where 0 or 1 is needed. "
                    "Correct it, or name other channels"
                )
            word |= level << position
        return word

    def _is_delta_cycle(self, cells: list[str]) -> bool:
        """Return whether rows at the time in `cells` are delta cycles, rather than edges with rounded times."""
        if self._sheet.columns[self._time] == "Time [s]":  # Logic 2 writes one row for an instant
            return False
        last_digit = Decimal(10) ** int(parse_seconds(cells[self._time]).as_tuple().exponent) * self._scale  # ps
        return last_digit <= 10**4 or last_digit == self._scale == 10**6  # 10 ns, or whole microseconds

    def levels(self, channel_indices: Sequence[int]) -> Iterator[Levels]:
        return pack_level_chunks(self._read_rows([self._column_indices[n] for n in channel_indices]), self.path)

    def _read_rows(self, column_indices: Sequence[int]) -> Iterator[tuple[int, int]]:
        current_tick, levels, changed_bits = None, 0, 0
        for line, cells in self._sheet.read_rows():
            try:
                tick, word = self._parse_tick(cells), self._parse_word(cells, column_indices)
                if current_tick is not None:
                    if tick < current_tick:
                        raise ValueError("the timestamp precedes the previous row's. Sort the rows by time")
                    if tick > current_tick:
                        yield current_tick, levels
                        changed_bits = 0
                    if changed_bits & (word ^ levels) and tick and not self._is_delta_cycle(cells):
                        raise ValueError(
                            "a channel changes twice at one time, so the times have lost digits. Export them again"
                        )
                    changed_bits |= word ^ levels
            except ValueError as error:
                raise self._sheet.create_error(line, error) from None
            current_tick, levels = tick, word
        if current_tick is not None:
            yield current_tick, levels
