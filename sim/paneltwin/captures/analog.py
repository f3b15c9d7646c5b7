"""An oscilloscope's CSV: a time column, then a column of volts for each channel or of words for eight digital ones."""

import math
import os
import re
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import batched, islice, pairwise, product
from pathlib import Path
from statistics import median
from typing import IO

import numpy as np
from numpy.typing import NDArray

from paneltwin.captures.csv_reader import CsvReader, parse_seconds
from paneltwin.captures.logic_raw import LEVELS, find_time_column, parse_time_unit
from paneltwin.captures.recording import (
    CHUNK_ROWS,
    MAX_RECORDING_CHANNELS,
    Levels,
    Recording,
    check_length,
    pack_level_chunks,
)

_AXIS = ("x", "x-axis", "source")  # alternative names of the time column, with its unit in a second header row
_SAMPLE_NUMBERS = ("sequence", "counter")  # as that unit
_INCREMENT = re.compile(r"tInc ?= ?(\S+?) ?s?", re.IGNORECASE)  # Rigol's sample period, as a column's name
_DIGITAL_COLUMN = re.compile(r"D(\d\d?) ?[-–~] ?D(\d\d?)", re.IGNORECASE)
_HEAD_ROWS = 1000
_BATCH_ROWS = 4096
_CHUNK_BYTES = 16 * CHUNK_ROWS  # of the temporary file
_OUTLIERS = 8  # samples at either extreme that do not count towards the levels
_FALLING_THRESHOLD, _RISING_THRESHOLD = 0.4, 0.6  # of the way from the low level to the high one
_HALF_FLOATS = np.arange(1 << 16, dtype=np.uint16).view(np.float16)  # the bins of a histogram that needs no range
_SPECIAL_VALUES = {"": math.nan, "∞": math.inf, "-∞": -math.inf}


def _parse_volts(cell: str) -> float:
    """Return the voltage in `cell`, or NaN for a missing sample."""
    try:
        return float(cell)
    except ValueError:
        text = cell.strip().replace(",", ".").replace("−", "-")
        return _SPECIAL_VALUES[text] if text in _SPECIAL_VALUES else LEVELS[text] if text in LEVELS else float(text)


def _is_number(cell: str) -> bool:
    with suppress(ValueError):
        return not math.isnan(_parse_volts(cell))
    return False


def _find_increment(columns: Sequence[str]) -> tuple[int, str] | None:
    """Return the index of the column that states the sample period, and its text."""
    matches = enumerate(map(_INCREMENT.fullmatch, columns))
    return next(((index, match[1]) for index, match in matches if match), None)


def _has_digital_column(columns: Sequence[str]) -> bool:
    return any(map(_DIGITAL_COLUMN.fullmatch, columns))


def _is_scope_header(columns: list[str]) -> bool:
    has_signals = sum(map(bool, columns)) > 2 or _has_digital_column(columns)
    return has_signals and bool(columns[0].casefold() in _AXIS or find_time_column(columns) or _find_increment(columns))


def _is_unit_row(cells: list[str]) -> bool:
    return sum(map(bool, cells)) > 2 and cells[0].startswith(("(", "[")) and parse_time_unit(cells[0]) is not None


def find_scope_sheet(path: Path) -> CsvReader | None:
    """Find the oscilloscope header in `path`. A row of units identifies the header above it in any language."""
    return CsvReader.find(path, _is_scope_header, _is_unit_row)


def is_analog(sheet: CsvReader) -> bool:
    """Classify `sheet` by its first rows. A digital export may have one numeric column beside its channels."""
    if _has_digital_column(sheet.columns) or _find_increment(sheet.columns):
        return next(sheet.read_rows(), None) is not None
    time_column_info = find_time_column(sheet.columns)
    columns = list(zip(*(cells for _, cells in islice(sheet.read_rows(), _HEAD_ROWS)), strict=False))
    analog = digital = 0
    for index, cells in enumerate(columns):
        if index != (time_column_info[0] if time_column_info else 0):
            is_volts = sum(cell.strip() not in LEVELS and _is_number(cell) for cell in cells) > min(len(cells) / 2, 8)
            analog, digital = analog + is_volts, digital + (not is_volts and cells[-1].strip() in LEVELS)
    return analog > 1 or (analog == 1 and digital < 2)


def _estimate_logic_levels(counts: NDArray[np.int64]) -> tuple[float, float]:
    """Return the medians of histogram `counts` below and above mid-swing, which do not depend on the idle time."""
    used = np.flatnonzero(counts * np.isfinite(_HALF_FLOATS))
    if not len(used):
        return 0.0, 0.0
    used = used[np.argsort(_HALF_FLOATS[used])]
    volts, ranks = _HALF_FLOATS[used].astype(np.float64), np.cumsum(counts[used])
    total = int(ranks[-1])

    def get_volts_at_rank(rank: float) -> float:
        return float(volts[np.searchsorted(ranks, min(rank, total - 1), "right")])

    outlier_count = min(_OUTLIERS, total // 100)
    middle = (get_volts_at_rank(outlier_count) + get_volts_at_rank(total - 1 - outlier_count)) / 2
    low_count = int(ranks[np.searchsorted(volts, middle, "right") - 1])
    return get_volts_at_rank(low_count // 2), get_volts_at_rank((low_count + total) // 2)


@dataclass(frozen=True)
class _Column:
    """The volts of one channel, or a word with the levels of several."""

    index: int
    channels: tuple[str, ...]  # from the least significant bit
    is_digital: bool = False
    is_hexadecimal: bool = False

    def parse_cell(self, cell: str) -> float:
        return int(cell, 16) if self.is_hexadecimal and cell.strip() else _parse_volts(cell)

    def parse_cells(self, rows: Sequence[tuple[int, list[str]]]) -> NDArray[np.float64]:
        """Return the values in `rows` by channel. A digital channel's are 0 and 1."""
        parse = self.parse_cell if self.is_hexadecimal else _parse_volts
        values = np.array([[parse(cells[self.index]) for _, cells in rows]], np.float64)
        if self.is_digital:
            with np.errstate(invalid="ignore"):
                return values // 2.0 ** np.arange(len(self.channels))[:, np.newaxis] % 2
        return values


def _describe_column(index: int, name: str, cells: Sequence[str]) -> _Column | None:
    """Return the column at `index`, or None if it has no signal. `cells` are its first values."""
    if not (digital := _DIGITAL_COLUMN.fullmatch(name)):
        return _Column(index, (name,)) if name and any(map(_is_number, cells)) else None
    left, right = int(digital[1]), int(digital[2])
    channels = tuple(f"D{bit}" for bit in range(min(left, right), max(left, right) + 1))
    digits = f"0x[0-9a-f]+|[0-9a-f]{{{(len(channels) + 3) // 4}}}|"
    return _Column(index, channels, True, all(re.fullmatch(digits, cell.strip().casefold()) for cell in cells))


class AnalogExport(Recording):
    """The file is read twice, for the levels and for the edges, and the edges are kept in a temporary file."""

    format = "oscilloscope CSV"
    tick = 1e-12

    def __init__(self, sheet: CsvReader) -> None:
        self.path = sheet.path
        self._sheet = sheet
        self._time, self._scale = find_time_column(sheet.columns) or (0, Decimal(10**12))
        self._skipped_row_count, self._has_implicit_time = 0, False
        if not find_time_column(sheet.columns) and (increment := _find_increment(sheet.columns)):
            self._time, self._has_implicit_time = increment[0], True
            try:
                self._scale = parse_seconds(increment[1]) * 10**12
            except ValueError as error:
                raise sheet.create_error(sheet.header_line, error) from None
        head = [cells for _, cells in islice(self._read_rows(), _HEAD_ROWS)]
        if not _is_number(head[0][self._time]) and not re.match(r"\d{4}-", head[0][self._time]):
            self._skipped_row_count, self._scale = 1, self._parse_time_unit(head.pop(0))
        columns = (
            _describe_column(index, name, [cells[index] for cells in head])
            for index, name in enumerate(sheet.columns)
            if index != self._time
        )
        self._columns = [column for column in columns if column]
        self.channels = tuple(name for column in self._columns for name in column.channels)[:MAX_RECORDING_CHANNELS]
        self._origin = Decimal(0)
        with suppress(ValueError, IndexError):  # reading the rows reports these, with their line
            self._origin = parse_seconds(head[0][self._time])
            gaps = [after - before for before, after in pairwise(map(self._parse_tick, head))]
            self.sample_period = median(gaps) * self.tick
            self.last_tick = self._parse_tick(sheet.read_last_row())

    def _read_rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the data rows. Without a time column, the sample index is put in the sample period's empty column."""
        for number, (line, cells) in enumerate(islice(self._sheet.read_rows(), self._skipped_row_count, None)):
            if self._has_implicit_time:
                cells[self._time] = str(number)
            yield line, cells

    def _parse_time_unit(self, units: list[str]) -> Decimal:
        """Return the picoseconds per unit of the time column, from the row `units`."""
        names, unit = [name.casefold() for name in self._sheet.columns], units[self._time].strip()
        with suppress(ValueError):
            if unit.casefold() in _SAMPLE_NUMBERS and "increment" in names:  # Rigol numbers its samples
                return parse_seconds(units[names.index("increment")]) * 10**12
        if picoseconds := parse_time_unit(unit):
            return picoseconds
        line, _ = next(self._sheet.read_rows())
        raise self._sheet.create_error(line, f"{unit[:40]!r} is no time, nor a unit such as s or ms")

    def _parse_tick(self, cells: list[str]) -> int:
        return round((parse_seconds(cells[self._time]) - self._origin) * self._scale)

    def _read_batches(self) -> Iterator[tuple[Sequence[tuple[int, list[str]]], NDArray[np.float64]]]:
        """Yield each batch of rows with its voltages by channel."""
        for batch in batched(self._read_rows(), _BATCH_ROWS, strict=False):
            try:
                volts = np.vstack([column.parse_cells(batch) for column in self._columns])
            except ValueError:
                self._check_cells(batch)
                raise
            yield batch, volts[:MAX_RECORDING_CHANNELS]

    def _check_cells(self, rows: Sequence[tuple[int, list[str]]]) -> None:
        for (line, cells), column in product(rows, self._columns):
            try:
                column.parse_cell(cells[column.index])
            except ValueError:
                problem = f"{cells[column.index][:40]!r} is not {'a number' if column.is_digital else 'a voltage'}"
                raise self._sheet.create_error(line, f"{problem}. Export it again") from None

    @cached_property
    def signal_levels(self) -> list[tuple[float, float]]:
        """The low and the high level of each channel, in its own unit."""
        counts = np.zeros((len(self.channels), len(_HALF_FLOATS)), np.int64)
        for _, volts in self._read_batches():
            with np.errstate(over="ignore"):
                bins = volts.astype(np.float16).view(np.uint16)
            np.add.at(counts, (np.arange(len(bins))[:, np.newaxis], bins), 1)
        digital = [column.is_digital for column in self._columns for _ in column.channels]
        return [
            (0.0, 1.0) if digital[index] else _estimate_logic_levels(channel) for index, channel in enumerate(counts)
        ]

    def _read_words(self) -> Iterator[tuple[int, list[str], int]]:
        """Yield line, cells and word for the first row, the last row, and each threshold crossing."""
        low, high = np.array(self.signal_levels).T[:, :, np.newaxis]
        state, word = None, -1
        for batch, volts in self._read_batches():
            above = volts > low + _RISING_THRESHOLD * (high - low)
            below = volts < low + _FALLING_THRESHOLD * (high - low)
            state = ~below[:, :1] if state is None else state
            last_valid_index = np.maximum.accumulate((above | below) * np.arange(1, len(batch) + 1), axis=1)
            levels = np.take_along_axis(np.hstack((state, above)), last_valid_index, axis=1)
            words = (1 << np.arange(len(levels))) @ levels
            for row in sorted({*np.flatnonzero(np.diff(words, prepend=word)).tolist(), len(batch) - 1}):
                yield *batch[row], int(words[row])
            state, word = levels[:, -1:], int(words[-1])

    def _read_changes(self) -> Iterator[tuple[int, int]]:
        previous_tick = -1
        for line, cells, word in self._read_words():
            try:
                if (tick := self._parse_tick(cells)) <= previous_tick:
                    raise ValueError("the timestamp does not increase. Export the samples in order, with all digits")
            except ValueError as error:
                raise self._sheet.create_error(line, error) from None
            check_length(tick * 1e-12, self.path)
            previous_tick = tick
            yield tick, word

    @cached_property
    def _edge_file(self) -> IO[bytes]:
        """Rows of tick and word, in a file that lasts as long as the recording."""
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        for chunk in pack_level_chunks(self._read_changes(), self.path):
            file.write(np.column_stack((chunk.ticks, chunk.words)).tobytes())
        return file

    def levels(self, channel_indices: Sequence[int]) -> Iterator[Levels]:
        for offset in range(0, self._edge_file.seek(0, os.SEEK_END), _CHUNK_BYTES):
            self._edge_file.seek(offset)
            ticks, words = np.frombuffer(self._edge_file.read(_CHUNK_BYTES), np.int64).reshape(-1, 2).T.copy()
            bits = [(words >> channel & 1) << bit for bit, channel in enumerate(channel_indices)]
            yield Levels(ticks, np.sum(bits, axis=0))
