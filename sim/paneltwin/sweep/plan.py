"""The boards of a sweep. Each is made from its number when it is needed, so a plan of any size takes no memory."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, cast

import paneltwin
import paneltwin_models
import paneltwin_tb
from paneltwin.engines.build import preprocess_board
from paneltwin.errors import InputError
from paneltwin.measure import MeasurementType, get_measurement_types
from paneltwin.results.options import Cores
from paneltwin.scenario.expectations import Expectation
from paneltwin.scenario.file import Scenario, get_sections, read_scenario
from paneltwin.scenario.keys import BOARD_KEYS, flatten_board_values, merge_registers
from paneltwin.scenario.steps import Expect, Transfer, Write
from paneltwin.scenario.table import Table, format_suggestion
from paneltwin.sweep import spreads
from paneltwin.sweep.request import MAX_RUNS, Request
from paneltwin.sweep.spreads import Spread
from paneltwin_tb.board import Board
from paneltwin_tb.board.layout import BOARD_HDL, SITES
from paneltwin_tb.board.settings import LAMP_LETTERS, SETTINGS, Value


@dataclass(frozen=True)
class Case:
    run: int  # from 1
    label: str  # "typical", "corner 7" or "sample 12"
    values: dict[str, Value]  # what differs from the scenario, in SI units


def get_key_unit(key: str) -> str:
    return (SETTINGS[key].unit or "") if key in SETTINGS else "s" if key.endswith(".write_time") else ""


def format_expectation_column(step: int, name: str) -> str:
    return f"step{step}.{name}"


class Plan:
    """Every combination of the listed values, each with the typical part, the corners or the random boards."""

    def __init__(self, top: Table, request: Request, cores: Cores | None = None) -> None:
        if not request.chooses_boards:
            raise InputError(f"{top.source}: nothing is swept. Give --vary, --corners or --samples.")
        self.source, self.request, self.cores = top.source, request, cores or Cores()
        self._top, self._base = top, read_scenario(top)
        self._board = flatten_board_values(top.get_subtable("board", get_sections(top).get("board", {})))
        if not self._sets_lamp_model and (
            self._base.board.settings["lamp_model"] == "resistor" or "r_lit" in {*request.vary, *request.tolerance}
        ):
            self._board["lamp_model"] = "resistor"  # also for the runs whose values lack r_lit, such as the typical one
        self._steps = get_sections(top).get("step", [])
        self._typical = int(request.corners or not request.samples)
        self._check_size(self._typical + request.samples)

        self.measurement_types: dict[str, MeasurementType] = {}
        self.spread_keys: list[str] = []
        self._varying_keys: set[str] = set()  # those whose ends differ
        corner_keys = 0
        parsed_values: dict[tuple[str, str], Value] = {}
        first_values = {key: values[0] for key, values in request.vary.items()}
        trials = [(key, value) for key in request.vary for value in _select_values_to_validate(key, request.vary[key])]
        for key, value in trials or [("", "")]:
            source = f"{top.source} with {key} = {value}" if key else top.source
            scenario = self.create_scenario(first_values | ({key: value} if key else {}), source)
            if key:
                parsed_values[key, repr(value)] = _get_parsed_value(scenario, key, value)
            self.measurement_types |= get_measurement_types(scenario.board.hardware)
            at_corners = self._get_spreads(scenario, {}) if request.corners else {}
            at_random = self._get_spreads(scenario, spreads.TABLE_6) if request.samples else {}
            all_spreads = at_corners | at_random
            self.spread_keys += [name for name in all_spreads if name not in self.spread_keys]
            self._varying_keys |= {name for name, spread in all_spreads.items() if spread.low != spread.high}
            corner_keys = max(corner_keys, len(at_corners))
            self._corners = spreads.count_corners(corner_keys) if corner_keys else 0
            self._parts = self._typical + self._corners + request.samples
            self.size = self._check_size(self._parts)
        self._check_request(corner_keys)

        #: The listed values as the board takes them
        self.vary: dict[str, list[Value]] = {
            key: [parsed_values.get((key, repr(value)), cast(float, value)) for value in values]
            for key, values in request.vary.items()
        }
        #: By column
        self.expectations: dict[str, Expectation] = {
            format_expectation_column(number, expectation.name): expectation
            for number, step in enumerate(self._base.steps, 1)
            if isinstance(step.action, Expect)
            for expectation in step.action.measurements
        }

    @property
    def _sets_lamp_model(self) -> bool:
        return "lamp_model" in self._board or "lamp_model" in self.request.vary

    def default_to_resistor_lamp(self) -> Plan:
        """Return this plan as releases up to 0.1.0 read it, whose default `lamp_model` was "resistor"."""
        if self._sets_lamp_model:
            return self
        values = get_sections(self._top) | {"board": self._board | {"lamp_model": "resistor"}}
        return Plan(replace(self._top, values=values), self.request, self.cores)

    def _check_size(self, parts: int) -> int:
        size = parts * math.prod(map(len, self.request.vary.values()))
        if size > MAX_RUNS:
            raise InputError(f"{self.source}: that is {size:,} runs, and the limit is {MAX_RUNS:,}. List fewer values.")
        return size

    def _check_request(self, corner_keys: int) -> None:
        for name in self.request.plot:
            if name not in self.measurement_types:
                suggestion = format_suggestion(name, self.measurement_types)
                raise InputError(f"{self.source}, plot: there is no figure {name!r}. {suggestion}")
        for key, percent in self.request.tolerance.items():
            if not self.request.corners and not self.request.samples:
                raise InputError(f"{self.source}, tolerance of {key}: it needs --corners or --samples. Add one.")
            if key in self.request.vary:
                raise InputError(f"{self.source}, tolerance of {key}: its values are listed. Remove one or the other.")
            if percent and not self._varying_keys & {key, *_list_covered_keys(key)}:
                raise InputError(
                    f"{self.source}, tolerance of {key}: the board has no value for it, or one that is zero or listed. "
                    "Give it one under [board]."
                )
        if corner_keys > spreads.MAX_CORNER_KEYS:
            raise InputError(
                f"{self.source}: {corner_keys} values have a spread, and the corners take {spreads.MAX_CORNER_KEYS}. "
                "Give fewer tolerances, or use --samples."
            )

    def _get_spreads(self, scenario: Scenario, default_tolerances: Mapping[str, float]) -> dict[str, Spread]:
        """Return the spreads by key. A value that `scenario` or a list sets is fixed, unless it has a tolerance."""
        fixed = {*self._board, *self.request.vary, *self.request.tolerance}
        if not any(isinstance(step.action, Write | Transfer) for step in scenario.steps):
            fixed.add("write_time")
        board = scenario.board
        defaults = {key: percent for key, percent in default_tolerances.items() if key not in self.request.vary}
        tolerances = {**(defaults if board.hardware.controllers else {}), **self.request.tolerance}
        tolerances = self._expand_tolerances_by_chip(tolerances, board)
        return spreads.get_chip_spreads(board, fixed) | spreads.get_component_spreads(board, tolerances)

    def _expand_tolerances_by_chip(self, tolerances: Mapping[str, float], board: Board) -> dict[str, float]:
        """Expand a tolerance such as `v_lrt` to each chip's key, if any chip has its own value, list or tolerance."""
        result: dict[str, float] = {}
        for key, percent in tolerances.items():
            own = [name for site in board.hardware.chips if (name := f"{site}.{key}") in SETTINGS]
            free = [name for name in own if name not in self.request.vary and name not in tolerances]
            if free != own or any(board.settings[name] != board.settings[key] for name in own):
                result |= dict.fromkeys(free, percent)
            elif key.partition(".")[0] in board.hardware.chips or own or not _is_chip_key(key):
                result[key] = percent
        return result

    def get_listed_values(self, run: int) -> dict[str, Value]:
        """Return the listed values of `run`. The last key varies fastest."""
        rest = (run - 1) // self._parts
        listed: dict[str, Value] = {}
        for key, values in reversed(self.vary.items()):
            rest, index = divmod(rest, len(values))
            listed = {key: values[index], **listed}
        return listed

    def create_case(self, run: int) -> Case:
        listed, part = self.get_listed_values(run), (run - 1) % self._parts
        if part < self._typical:
            return Case(run, "typical", listed)
        scenario, part = self.create_scenario(listed), part - self._typical
        if part < self._corners:
            corner_values = spreads.get_corner_values(self._get_spreads(scenario, {}), part)
            return Case(run, f"corner {part + 1}", listed | corner_values)
        sample = part - self._corners
        sample_values = spreads.sample_values(self._get_spreads(scenario, spreads.TABLE_6), self.request.seed, sample)
        return Case(run, f"sample {sample + 1}", listed | sample_values)

    def build_document(self, values: Mapping[str, object]) -> dict[str, Any]:
        """Return the scenario with `values` applied, as parsed TOML."""
        narrower = {name for key in values for name in _list_covered_keys(key)}
        board = {key: value for key, value in self._board.items() if key not in narrower}
        given: dict[str, dict[str, object]] = {}
        for key, value in values.items():
            if key in BOARD_KEYS:
                board[key] = value
            else:
                site, _, name = key.partition(".")
                given.setdefault(site, {})[name] = value
        presets, board_chips = self._base.presets, self._base.board.hardware.chips
        eeprom = {
            site: merge_registers(presets.get(site, {}), given.get(site, {}), board_chips[site])
            for site in dict.fromkeys([*presets, *given])
        }
        chips: dict[str, dict[str, object]] = {}
        for key in [key for key in board if "." in key]:
            chips.setdefault(key.partition(".")[0], {})[key.partition(".")[2]] = board.pop(key)
        document = {"board": board | chips, "eeprom": eeprom, "step": self._steps}
        return {name: section for name, section in document.items() if section}

    def create_scenario(self, values: Mapping[str, object], source: str = "") -> Scenario:
        return read_scenario(Table(self.build_document(values), source or self.source))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that the results depend on: the boards, the HDL with its includes, and the Python code."""
        request = replace(self.request, vary={}, plot=())
        inputs = (self.build_document({}), self._base.board.settings, self.vary, request, metadata.version("paneltwin"))
        digest = hashlib.sha256(repr(inputs).encode())
        digest.update(preprocess_board(self.cores.rtl).encode("utf-8", "surrogateescape"))
        for package in (paneltwin_models, paneltwin_tb, paneltwin):
            directory = Path(package.__path__[0])
            for path in sorted(path for pattern in ("*.py", "*.json") for path in directory.rglob(pattern)):
                digest.update(path.read_bytes())
        digest.update((BOARD_HDL / "native.cpp").read_bytes())
        digest.update(b"plain" * self.cores.plain)
        return digest.hexdigest()


def _select_values_to_validate(key: str, values: Sequence[object]) -> list[object]:
    """Return the `values` to validate on a board. Numbers between a valid minimum and maximum are valid."""
    numbers = [value for value in values if isinstance(value, float) and math.isfinite(value)]
    if key in SETTINGS and len(numbers) == len(values):
        return [min(numbers), max(numbers)]
    return list({repr(value): value for value in values}.values())


def _is_chip_key(key: str) -> bool:
    return "." in key or any(f"{site}.{key}" in SETTINGS for site in SITES)


def _list_covered_keys(key: str) -> list[str]:
    """Return the keys that `key` overrides: each chip's for `v_lrt`, and each of its lamps for `lamp1`."""
    return [*(f"{site}.{key}" for site in SITES), *(key + letter for letter in LAMP_LETTERS if key.startswith("lamp"))]


def _get_parsed_value(scenario: Scenario, key: str, value: object) -> Value:
    if key in SETTINGS:
        return scenario.board.settings[key]
    site, _, name = key.partition(".")
    if key not in BOARD_KEYS:
        return scenario.presets[site][name]
    if name:
        return scenario.board.hardware.get_timing(site).write_us / 1e6
    if isinstance(value, list):
        raise InputError(f"{key}: a sweep takes one word or number for each value. Use a scenario for each list.")
    return value if isinstance(value, int | float) else str(value).strip()
