"""Value change dumps, in any length, layout and text encoding."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from paneltwin.captures.recording import Levels, Recording, pack_level_chunks
from paneltwin.errors import InputError
from paneltwin.inputs.text import open_text, read_last_lines
from paneltwin.inputs.values import parse_quantity
from paneltwin_tb.waves.vcd_reader import VcdError, read_changes, read_header, read_tokens

_NOT_WIRES = ("real", "realtime", "event", "string", "parameter")
_STATED_RATE = re.compile(r"Acquisition with .{0,100} at (\S+ [kMG]?Hz)")  # libsigrok's comment


def _is_low(value: str, bit: int) -> bool:
    """Return whether `bit` of `value` is low. A short `value` is extended with zeros, or its leading x or z."""
    return value[-1 - bit] in "0lL" if bit < len(value) else value[:1] in "01"


class ValueChangeDump(Recording):
    format = "VCD"

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open_words() as words:
            header = read_header(words)
        self.tick = header.timescale
        for rate_match in filter(None, map(_STATED_RATE.search, header.comments)):
            with suppress(ValueError):
                self.rate = max(parse_quantity(rate_match[1], "Hz"), 0) or None
        self._variables = {variable.path: variable for variable in header.variables if variable.kind not in _NOT_WIRES}
        self.channels = tuple(name for name, variable in self._variables.items() if variable.width == 1)
        self.vectors = {name: variable.width for name, variable in self._variables.items() if variable.width > 1}
        self._sources = [(self._variables[name].code, 0) for name in self.channels]  # the code and the bit
        timestamps = [match for line in read_last_lines(path) if (match := re.match(r"\s*#([0-9]{1,30})\b", line))]
        self.first_tick, _ = next(self._read_rows([]), (0, 0))
        self.last_tick = int(timestamps[-1][1]) if timestamps else 0

    @contextmanager
    def _open_words(self) -> Iterator[Iterator[str]]:
        try:
            with open_text(self.path) as stream:
                yield read_tokens(stream)
        except VcdError as error:
            raise InputError(f"{self.path}: {error}. Export the VCD again.") from None

    def _add_bit(self, vector: str, bit: int) -> None:
        self._sources.append((self._variables[vector].code, bit))

    def levels(self, channel_indices: Sequence[int]) -> Iterator[Levels]:
        return pack_level_chunks(self._read_rows(channel_indices), self.path)

    def _read_rows(self, channel_indices: Sequence[int]) -> Iterator[tuple[int, int]]:
        masks = defaultdict(list)
        for position, channel in enumerate(channel_indices):
            code, bit = self._sources[channel]
            masks[code].append((bit, 1 << position))
        levels = (1 << len(channel_indices)) - 1  # A line that nothing drives is pulled up.
        with self._open_words() as words:
            read_header(words)
            for tick, changes in read_changes(words, frozenset(masks)):
                for code, value in changes:
                    for bit, mask in masks[code]:
                        levels = levels & ~mask if _is_low(value, bit) else levels | mask
                yield tick, levels
