"""Parses and validates an entire scenario before anything is built."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from paneltwin.inputs.text import read_text
from paneltwin.inputs.toml import normalize_toml
from paneltwin.scenario.keys import read_board, read_chips
from paneltwin.scenario.steps import MAX_RUN_SECONDS, Step, read_step
from paneltwin.scenario.table import Table
from paneltwin_tb.board import Board

MAX_SCENARIO_BYTES = 4 * 2**20


@dataclass(frozen=True)
class Scenario:
    board: Board = field(default_factory=Board)
    presets: dict[str, dict[str, int]] = field(default_factory=dict)  # EEPROM values by site and name
    steps: tuple[Step, ...] = ()


def parse_scenario_file(path: str | os.PathLike[str]) -> Table:
    path = Path(path)
    text = read_text(path, MAX_SCENARIO_BYTES)
    # TOML would keep [[Step]] and [[step]] in two lists, and lose their order.
    text = re.sub(r"^[ \t]*\[\[?[^]#\n]*]", lambda header: header[0].lower(), text, flags=re.M)
    text = normalize_toml(text, path)
    root = Table(tomllib.loads(text), str(path), lines=tuple(text.split("\n")))
    if not root.values:
        raise root.create_error("", "the file is empty. `paneltwin examples` lists scenarios to start from")
    return root


def _read_steps(root: Table, tables: object, board: Board) -> tuple[Step, ...]:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise root.create_error("step", "begin each step with [[step]], in double brackets")
    headers = [row for row, line in enumerate(root.lines) if re.match(r"\s*\[\[\s*step\s*]]", line, re.IGNORECASE)]
    steps = []
    seconds = 0.0
    for index, values in enumerate(tables):
        lines, row = (root.lines, headers[index]) if len(headers) == len(tables) else ((), 0)
        table = Table(values, root.source, f"step {index + 1}", lines, row)
        steps.append(read_step(table, board.hardware))
        seconds += steps[-1].max_duration
        if seconds > MAX_RUN_SECONDS:
            raise table.create_error(
                "", f"the run passes the limit of {MAX_RUN_SECONDS:g} simulated seconds here. Split it"
            )
    return tuple(steps)


def get_sections(root: Table) -> dict[str, object]:
    """Return the sections of `root`. [sweep] is for `paneltwin sweep`, but `r_lit` in it always selects the resistor
    lamp.
    """
    return root.normalize_keys(("board", "eeprom", "step", "sweep"), "section")


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    return read_scenario(parse_scenario_file(path))


def _list_nested_keys(value: object) -> Iterator[str]:
    """Yield the last component of each key in `value` and its subtables: `r_lit` for `vary.board.R_LIT`."""
    if isinstance(value, Mapping):
        for key, child in value.items():
            yield key.rpartition(".")[2].strip().casefold()
            yield from _list_nested_keys(child)


def read_scenario(root: Table) -> Scenario:
    values = get_sections(root)
    board = read_board(root.get_subtable("board", values.get("board", {})), set(_list_nested_keys(values.get("sweep"))))
    presets = read_chips(root.get_subtable("eeprom", values.get("eeprom", {})), board.hardware, eeprom=True)
    return Scenario(board, presets, _read_steps(root, values.get("step", []), board))
