"""A table of user input with its source location, which every error message includes."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from paneltwin.errors import InputError, find_closest_match


@dataclass(frozen=True)
class Table:
    values: Mapping[str, object]
    source: str  # a file name, or the API call that received the values
    name: str = ""
    lines: tuple[str, ...] = ()
    first_line: int = 0  # index of the table's first line in `lines`

    def find(self, key: str, start: int | None = None) -> int | None:
        """Return the index of the first line from `start` that sets `key`. TOML parsers do not keep positions."""
        pattern = re.compile(rf"""[^#]*?(?<![\w-]){re.escape(key)}["']?\s*[=.\]]""", re.IGNORECASE)
        rows = range(self.first_line if start is None else start, len(self.lines))
        return next((row for row in rows if pattern.match(self.lines[row])), None)

    def _find_key_line(self, key: str) -> int | None:
        """Return the line index of `key`. `ccfl0.v_lrt` also matches `v_lrt` under a header ending in `ccfl0`."""
        outer, _, inner = key.partition(".")
        row = self.find(key)
        if row is None and inner and (header := self.find(outer)) is not None:
            return self.find(inner, header)
        return row

    def format_location(self, key: str = "") -> str:
        row = self._find_key_line(key) if key else self.first_line if self.lines and self.name else None
        path = " ".join(filter(None, (self.name, key if key.isprintable() else repr(key))))
        return ", ".join(filter(None, (self.source, "" if row is None else f"line {row + 1}", path)))

    def create_error(self, key: str, message: str) -> InputError:
        return InputError(f"{self.format_location(key)}: {message}{'' if message.endswith(('.', '?')) else '.'}")

    @contextmanager
    def locate_errors(self, key: str) -> Iterator[None]:
        """Convert a ValueError in the block into an InputError with the location of `key`."""
        try:
            yield
        except ValueError as error:
            raise self.create_error(key, str(error)) from None

    def normalize_keys(self, choices: Iterable[str], key_kind: str = "key") -> dict[str, object]:
        """Return the values with keys normalized to `choices`, ignoring case. Raise InputError for any other key."""
        canonical_names = {choice.casefold(): choice for choice in choices}
        values: dict[str, object] = {}
        for key, value in self.values.items():
            name = canonical_names.get(key.strip().casefold())
            if name is None:
                suggestion = format_suggestion(key, canonical_names.values())
                raise self.create_error(key, f"there is no such {key_kind} here. {suggestion}")
            if name in values:
                raise self.create_error(key, f"{name} is given twice. Remove one")
            values[name] = value
        return values

    def get_subtable(self, key: str, value: object) -> Table:
        if not isinstance(value, Mapping):
            raise self.create_error(key, f"this must be a table, such as {key} = {{ name = value }}")
        first_line = self.find(key) or self.first_line
        return Table(value, self.source, f"{self.name} {key}".strip(), self.lines, first_line)


def format_suggestion(word: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    if match := find_closest_match(word, choices):
        return f"Did you mean {match}?"
    if len(choices) > 30:
        return "The manual's page on scenarios lists them"
    return f"Use one of: {', '.join(choices)}" if choices else "The board has none"


def parse_choice(value: object, choices: Iterable[str]) -> str:
    choices = list(choices)
    text = str(value).strip().casefold()
    if text not in choices:
        raise ValueError(f"{value!r} is not allowed. {format_suggestion(text, choices)}")
    return text


def parse_boolean(value: object) -> bool:
    return parse_choice(value, ("true", "false", "1", "0")) in ("true", "1")
