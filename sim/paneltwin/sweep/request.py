"""What a sweep is asked for, by a scenario's [sweep] section and by the command line."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from paneltwin.inputs.values import get_suffix, parse_integer, parse_quantity, share_unit
from paneltwin.scenario.keys import BOARD_KEYS, parse_bounded_quantity
from paneltwin.scenario.table import Table, parse_boolean
from paneltwin_models.registers import register_map
from paneltwin_tb.board import Hardware
from paneltwin_tb.board.settings import SETTINGS

MAX_RUNS = 1_000_000
_RANGE = re.compile(r"(.{1,100}?) ?\.\. ?(.{1,100}?) ?: ?(\d+)")


@dataclass(frozen=True)
class Request:
    vary: Mapping[str, tuple[object, ...]] = field(default_factory=dict)  # by board key, or as `ccfl0.SB`
    corners: bool = False
    samples: int = 0
    tolerance: Mapping[str, float] = field(default_factory=dict)  # per cent, by board key
    plot: tuple[str, ...] = ()
    seed: int = 0

    @property
    def chooses_boards(self) -> bool:
        return bool(self.vary or self.corners or self.samples)

    def merge_over(self, other: Request) -> Request:
        """Return `other` overridden by this request: a selection of boards replaces, and tolerances merge."""
        boards = self if self.chooses_boards else other
        tolerance = {**other.tolerance, **self.tolerance}
        return replace(boards, tolerance=tolerance, plot=self.plot or other.plot, seed=self.seed)


def _flatten_keys(values: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    """Flatten the nested tables that TOML makes of `ccfl0.SB = …` into dotted keys."""
    flat: dict[str, object] = {}
    for key, value in values.items():
        flat |= _flatten_keys(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return flat


def _get_register_keys(hardware: Hardware) -> dict[str, str]:
    """Map each EEPROM register or field name to its key. A name without a site means the first such chip."""
    keys: dict[str, str] = {}
    for site, chip in hardware.chips.items():
        chip_map = register_map(chip)
        for register in chip_map.registers:
            names = [register.name, *(bits.name for bits in register.fields if not bits.reserved)]
            names += [old for old, new in chip_map.former_names.items() if new == register.name]
            for name in names if register.nonvolatile else ():
                keys[f"{site}.{name}"] = f"{site}.{name}"
                keys.setdefault(name, f"{site}.{name}")
    return keys


def _get_unit(key: str) -> str | None:
    if key in SETTINGS:
        return SETTINGS[key].unit
    return "s" if key.endswith("_time") else "Hz" if key == "clock" else None


def _has_decimal_commas(text: str) -> bool:
    """Return whether the commas between digits in a list may be decimal marks, as in `10,8 V` or `10,8, 13,2`."""
    if "." in text or not re.search(r"\d,\d", text):
        return False
    with_unit = r"[+-]?\d+(?:,\d+)? ?[^\d, ][^\d,]*"
    if re.fullmatch(rf"{with_unit}(?:, ?{with_unit})*,?", text) or re.search(r"\d, \d|,0\d", text):
        return True
    if re.fullmatch(r"\d+,\d", text):
        return True
    # Whole numbers that are listed by intent rise or fall throughout, and a pair of them rises.
    numbers = [int(digits) for digits in re.findall(r"\d{1,30}", text)]
    falls = [first > second for first, second in pairwise(numbers)]
    is_paired = re.fullmatch(r"\d+,\d+(?:,\d+,\d+)*(?: ?[^\d,]+)?", text)
    return bool(is_paired) and all(falls[::2]) and (len(falls) == 1 or not all(falls))


def _split_list(text: str, unit: str | None) -> list[str]:
    items = [item.strip() for item in text.split(";" if ";" in text else ",") if item.strip()]
    if unit is None:
        return items
    for item in items:
        if get_suffix(item):
            parse_quantity(item, unit)  # A wrong unit is the more useful error.
    if ";" not in text and _has_decimal_commas(text):
        decimals = re.sub(r"(?<![\d.])(\d+),(\d+)", r"\1.\2", text)
        raise ValueError(
            f"a comma in {text[:60]!r} may mark decimals or separate values. "
            f"Write {decimals[:60]!r} or {'; '.join(items)[:60]!r}"
        )
    return share_unit(items, unit)


def _parse_value_list(key: str, value: object) -> tuple[object, ...]:
    unit = _get_unit(key)
    if isinstance(value, str) and (ends := _RANGE.fullmatch(" ".join(value.split()))):
        count = parse_integer(ends[3], 2, MAX_RUNS)
        if unit:
            first, last = (parse_quantity(end, unit) for end in share_unit([ends[1], ends[2]], unit))
        else:
            first, last = parse_integer(ends[1], 0, 255), parse_integer(ends[2], 0, 255)
        return tuple(float(f"{step:.9g}") for step in np.linspace(first, last, count).tolist())
    if isinstance(value, str):
        value = _split_list(" ".join(value.split()), unit)
    items = tuple(value) if isinstance(value, list) else (value,)
    if not items:
        raise ValueError("no values are listed. Write them like 10.8,12,13.2")
    return items


def _read_vary(table: Table, hardware: Hardware) -> dict[str, tuple[object, ...]]:
    keys = _get_register_keys(hardware) | {key: key for key in BOARD_KEYS}
    given = {re.sub(r"(?i)^(board|eeprom)\.", "", key): value for key, value in _flatten_keys(table.values).items()}
    vary = {}
    for name, value in replace(table, values=given).normalize_keys(keys, "board key, register or field").items():
        with table.locate_errors(name):
            if keys[name] in vary:
                raise ValueError(f"{keys[name]} is given twice. Remove one")
            vary[keys[name]] = _parse_value_list(keys[name], value)
            if (size := math.prod(map(len, vary.values()))) > MAX_RUNS:
                raise ValueError(f"that is {size:,} runs, and the limit is {MAX_RUNS:,}. List fewer values")
    return vary


def _read_tolerances(table: Table) -> dict[str, float]:
    keys = [key for key, setting in SETTINGS.items() if setting.unit]
    tolerances = {}
    flat_table = replace(table, values=_flatten_keys(table.values))
    for key, value in flat_table.normalize_keys(keys, "board key with a number").items():
        with table.locate_errors(key):
            text = re.sub(r"^\s*(±|\+/?-)", "", str(value))
            percent = tolerances[key] = parse_bounded_quantity(text, "%", 0, 50)
            if 0 < percent <= 0.5 and not get_suffix(text):
                raise ValueError(f"{text} has no unit, and may mean {percent:g} % or {100 * percent:g} %. Write one")
    return tolerances


def read_request(table: Table, hardware: Hardware) -> Request:
    values = table.normalize_keys(("vary", "corners", "samples", "tolerance", "plot"))
    with table.locate_errors("corners"):
        corners = parse_boolean(values.get("corners", False))
    with table.locate_errors("samples"):
        samples = parse_integer(values["samples"], 1, MAX_RUNS) if "samples" in values else 0
    with table.locate_errors("plot"):
        plot = _parse_value_list("plot", values["plot"]) if "plot" in values else ()
    vary = _read_vary(table.get_subtable("vary", values.get("vary", {})), hardware)
    tolerances = _read_tolerances(table.get_subtable("tolerance", values.get("tolerance", {})))
    return Request(vary, corners, samples, tolerances, tuple(str(name).lower() for name in plot))
