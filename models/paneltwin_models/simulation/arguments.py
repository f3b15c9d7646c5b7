"""Validates the arguments of `simulate`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from ..registers import Chip, RegisterMap
from .timebase import to_ticks

TimedEntries = Iterable[tuple[float, Mapping[str, float | None]]]


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    unit: str
    optional: bool = False  # whether None is valid, and disables the input


RANGES = {
    "seconds": Range(1e-6, 60, "in seconds"),
    "vcc": Range(0, 6, "in volts"),
    "vinv": Range(0, 60, "in volts"),
    "bright": Range(-0.3, 6, "in volts"),
    "lsync": Range(1, 1e6, "in hertz", optional=True),
    "posc": Range(1, 1e4, "in hertz", optional=True),
    "psync": Range(1, 1e4, "in hertz", optional=True),
    "psync_duty": Range(0, 1, "as a fraction of the period"),
    "r_losc": Range(1e3, 1e6, "in ohms"),
    "r_posc": Range(1e3, 1e6, "in ohms"),
    "posc_delay": Range(0, 0.05, "in seconds"),
    "svm_trip": Range(2, 60, "in volts", optional=True),
    "write_time": Range(0, 1, "in seconds"),
    "quiet_time": Range(0, 1, "in seconds"),
}


def check_number(name: str, value: object, allowed: Range | None = None) -> None:
    allowed = allowed or RANGES[name]
    if value is None and allowed.optional:
        return
    expected = f"{name} is a number from {allowed.low:g} to {allowed.high:g}, {allowed.unit}"
    expected += ", or None" if allowed.optional else ""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{expected}, not {value!r}")
    if value < allowed.low or not value <= allowed.high:  # the second comparison also rejects NaN
        raise ValueError(f"{expected}, not {value}")


def check_integer(name: str, value: object, allowed: range | tuple[int, ...]) -> int:
    expected = f"{allowed[0]} to {allowed[-1]}" if isinstance(allowed, range) else " or ".join(map(str, allowed))
    if not isinstance(value, Integral):
        raise TypeError(f"{name} takes an integer, {expected}, not {value!r}")
    if int(value) not in allowed:
        raise ValueError(f"{name} takes {expected}, not {value}")
    return int(value)


def check_boolean(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is True or False, not {value!r}")
    return bool(value)


def parse_chip(name: object) -> Chip:
    try:
        return Chip(name.lower() if isinstance(name, str) else "")
    except ValueError:
        raise ValueError(f"the chip is one of {', '.join(Chip)}, not {name!r}") from None


def check_register_values(chip: RegisterMap, values: object) -> dict[str, int]:
    """Return `values` after checking each register or field name and its range."""
    if not isinstance(values, Mapping) or not all(isinstance(name, str) for name in values):
        raise TypeError(f"registers and fields are given by name, as in {{'CR1': 0x20}}, not as {values!r}")
    checked = {}
    for name, value in values.items():
        try:
            _, field = chip.locate(name)
        except KeyError as error:
            raise ValueError(*error.args) from None
        checked[name] = check_integer(field.name, value, range(1 << field.width))
    return checked


def create_eeprom_image(chip: RegisterMap, eeprom: object, registers: object) -> bytes:
    if not isinstance(eeprom, bytes | bytearray | None):
        raise TypeError(f"eeprom is bytes, not {eeprom!r}; give values by name in `registers`")
    if eeprom is not None and len(eeprom) != len(chip.factory):
        raise ValueError(f"the {chip.chip.name} has {len(chip.factory)} EEPROM bytes, not {len(eeprom)}")
    values = check_register_values(chip, {} if registers is None else registers)
    try:
        return chip.image(None if eeprom is None else bytes(eeprom), **values)
    except KeyError as error:
        raise ValueError(f"{error.args[0]}; set it in `writes`") from None


def parse_timed_entries(
    name: str, entries: TimedEntries, seconds: float
) -> list[tuple[int, Mapping[str, float | None]]]:
    """Return the `entries` of `writes` or `changes` as (tick, values), stably sorted by tick."""
    expected_format = f"{name} is a list of (seconds, {{name: value}}) pairs"
    if isinstance(entries, Mapping | str) or not isinstance(entries, Iterable):
        raise TypeError(f"{expected_format}, not {entries!r}")
    timed = []
    for entry in entries:
        if not (isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[1], Mapping)):
            raise TypeError(f"{expected_format}, but it contains {entry!r}")
        check_number(f"a time in {name}", entry[0], Range(0, seconds, "in seconds of the run"))
        if to_ticks(entry[0]) >= to_ticks(seconds):
            raise ValueError(
                f"{name} has an entry at {entry[0]} s, which is not before the end of the run at {seconds} s"
            )
        timed.append((to_ticks(entry[0]), entry[1]))
    return sorted(timed, key=lambda entry: entry[0])
