"""Resistors, register codes and range checks for a design."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from paneltwin.errors import InputError
from paneltwin.inputs.values import format_quantity

_E96 = tuple(round(100 * 10 ** (step / 96)) for step in range(96))
_RELATIVE_TOLERANCE = 1e-9

Range = tuple[float, float]


def is_within(value: float, limits: Range) -> bool:
    return limits[0] * (1 - _RELATIVE_TOLERANCE) <= value <= limits[1] * (1 + _RELATIVE_TOLERANCE)


def format_range(limits: Range, unit: str) -> str:
    return f"{format_quantity(limits[0], unit)} to {format_quantity(limits[1], unit)}"


def require_in_range(option: str, value: float, unit: str, limits: Range, reason: str) -> None:
    if not is_within(value, limits):
        raise InputError(
            f"{option}: {format_quantity(value, unit)} is outside {reason}. Choose {format_range(limits, unit)}."
        )


def list_nearby_e96(ohms: float) -> list[float]:
    """Return the E96 values around `ohms`, nearest by ratio first."""
    decade = math.floor(math.log10(ohms)) - 2
    values = [float(f"{digits}e{power}") for power in (decade - 1, decade, decade + 1) for digits in _E96]
    return sorted(values, key=lambda value: abs(math.log(value / ohms)))


@dataclass(frozen=True)
class Resistor:
    name: str
    exact: float
    e96: float
    sets: str
    unit: str  # of `wanted` and `actual`
    wanted: float
    actual: float  # with the E96 value

    @property
    def error_percent(self) -> float:
        return 100 * (self.actual / self.wanted - 1)


def choose_resistor(
    name: str, exact: float, sets: str, unit: str, effect: Callable[[float], float], limits: Range = (0, math.inf)
) -> Resistor:
    """Return the E96 resistor nearest to `exact` whose `effect` is within `limits`."""
    e96 = next(ohms for ohms in list_nearby_e96(exact) if is_within(effect(ohms), limits))
    return Resistor(name, exact, e96, sets, unit, float(f"{effect(exact):.12g}"), effect(e96))


@dataclass(frozen=True)
class Code:
    """A register that holds a time or a voltage in steps."""

    register: str
    code: int
    unit: str
    wanted: float
    actual: float
    exact_code: int | None = None  # the code with exact resistor values
