"""CSV as Logic 2 exports it and as spreadsheets save it again."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Self, TextIO
from unicodedata import normalize

from paneltwin.errors import InputError
from paneltwin.inputs.text import open_text, read_last_lines

_DELIMITERS = ",;\t|"
_LINES_BEFORE_HEADER = 50
_MAX_LINE_LENGTH = 1 << 16
_COMMENT = re.compile(r"#(?![A-Z#][A-Z/#])|```")  # but not a spreadsheet's #VALUE!, #N/A or ###
_SECONDS = re.compile(r"[+-]?(?:[0-9]{1,20}\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?")
_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(\.\d+)? ?(Z|[+-]\d\d:?\d\d)?")


def parse_seconds(cell: str) -> Decimal:
    """Parse `cell` as seconds or ISO 8601. Return a Decimal, because a float loses the nanoseconds of a date."""
    text = cell.strip().replace(",", ".").replace("−", "-")
    if _SECONDS.fullmatch(text):
        return Decimal(text)
    if iso := _ISO_TIME.fullmatch(text):
        timestamp = datetime.fromisoformat(iso[1] + (iso[3] or ""))
        return int(timestamp.replace(tzinfo=timestamp.tzinfo or UTC).timestamp()) + Decimal(iso[2] or 0)
    raise ValueError(f"{cell[:40]!r} is not a time. Write seconds, such as 0.0012, or an ISO 8601 date and time")


def _read_lines(stream: TextIO) -> Iterator[str]:
    return iter(partial(stream.readline, _MAX_LINE_LENGTH), "")


def _split_header(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line.lstrip("\ufeff")], delimiter=delimiter, skipinitialspace=True), [])
    return [" ".join(normalize("NFKC", cell).split()) for cell in cells]


@dataclass(frozen=True)
class CsvReader:
    path: Path
    delimiter: str
    header_line: int
    columns: tuple[str, ...]

    @classmethod
    def find(
        cls, path: Path, is_header: Callable[[list[str]], bool], is_subheader: Callable[[list[str]], bool] | None = None
    ) -> Self | None:
        """Find the line of `path` that satisfies `is_header`, possibly below a title, and detect its delimiter.

        The line above one that satisfies `is_subheader` is a header too.
        """
        previous_number, previous_line = 0, ""
        with open_text(path) as stream:
            for line_number, line in enumerate(islice(_read_lines(stream), _LINES_BEFORE_HEADER), 1):
                for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
                    columns = _split_header(line, delimiter)
                    if is_header(columns):
                        return cls(path, delimiter, line_number, tuple(columns))
                    if is_subheader and previous_line and is_subheader(columns):
                        return cls(path, delimiter, previous_number, tuple(_split_header(previous_line, delimiter)))
                if line.strip():
                    previous_number, previous_line = line_number, line
        return None

    def read_rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and cells of each non-empty row, padded with empty cells to the header's width."""
        width = len(self.columns)
        with open_text(self.path) as stream:
            lines = islice(_read_lines(stream), self.header_line, None)
            reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
            try:
                for cells in reader:
                    line = self.header_line + reader.line_num
                    if len(cells) > width and "".join(cells[width:]).strip():
                        raise self.create_error(
                            line, "the row has more cells than the header. With decimal commas, separate cells by ;"
                        )
                    content = "".join(cells).strip(" \t\u00a0\x1a")
                    if content and not _COMMENT.match(content):
                        yield line, cells + [""] * (width - len(cells))
            except csv.Error:
                line = self.header_line + reader.line_num
                raise self.create_error(line, "a quote is not closed. Export it again") from None

    def read_last_row(self) -> list[str]:
        lines = [line for line in read_last_lines(self.path) if line.strip(self.delimiter + " ")]
        return next(csv.reader(lines[-1:], delimiter=self.delimiter, skipinitialspace=True), [])

    def create_error(self, line: int, message: object) -> InputError:
        return InputError(f"{self.path}, line {line}: {message}.")
