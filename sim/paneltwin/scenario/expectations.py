"""What a step may expect of a measurement: a value with a tolerance, a range, a bound or a word."""

import math
import re
from dataclasses import dataclass

from paneltwin.inputs.values import get_suffix, parse_integer, parse_quantity, share_unit
from paneltwin.measure import MeasurementType, Reading
from paneltwin.scenario.table import parse_boolean, parse_choice

DEFAULT_TOLERANCE = 0.01  # of a value given without one
MAX_LENGTH = 200  # characters, with each run of spaces counted as one
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Expectation:
    name: str
    text: str  # as shown to the user
    low: float = -math.inf
    high: float = math.inf
    exactly: object = None
    is_strict: bool = False  # whether a reading at a bound misses

    def is_met_by(self, reading: Reading) -> bool:
        if self.exactly is not None:
            return reading == self.exactly
        epsilon = -_ROUNDING if self.is_strict else _ROUNDING
        return isinstance(reading, int | float) and min(reading - self.low, self.high - reading) >= -epsilon

    def margin(self, reading: Reading) -> float | None:
        """Return the margin of `reading`, in per cent of half the range or of the one bound; negative outside."""
        if self.exactly is not None or not isinstance(reading, int | float) or self.low == self.high:
            return None
        bounds = [end for end in (self.low, self.high) if math.isfinite(end)]
        scale = (self.high - self.low) / 2 if len(bounds) == 2 else abs(bounds[0]) or 1.0
        return 100 * min(reading - self.low, self.high - reading) / scale


def read_expectation(name: str, measurement_type: MeasurementType, value: object) -> Expectation:
    if measurement_type.kind is bool:
        return Expectation(name, str(parse_boolean(value)).lower(), exactly=parse_boolean(value))
    if measurement_type.kind is str:
        word = parse_choice(value, measurement_type.words)
        return Expectation(name, word, exactly=word)
    show = measurement_type.show
    if measurement_type.kind is tuple:
        items = value if isinstance(value, list) else [value]
        words = tuple(sorted({parse_choice(item, measurement_type.words) for item in items}))
        return Expectation(name, show(words), exactly=words)
    text = " ".join(str(value).split())
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the expectation is longer than the limit of {MAX_LENGTH} characters")

    if bound := re.fullmatch(r"([<>]=?|[≤≥]) ?(.+)", text):
        limit, is_strict = _read_number(measurement_type, bound[2]), bound[1] in ("<", ">")
        if bound[1][0] in "<≤":
            label = "under" if is_strict else "at most"
            return Expectation(name, f"{label} {show(limit)}", high=limit, is_strict=is_strict)
        label = "over" if is_strict else "at least"
        return Expectation(name, f"{label} {show(limit)}", low=limit, is_strict=is_strict)
    if len(bounds := re.split(r" ?(?:\.\.\.?|…|(?<=[^\s±/+])(?<!\de) ?–|\bto\b) ?", text, flags=re.IGNORECASE)) == 2:
        low, high = _read_pair(measurement_type, bounds)
        if low > high:
            raise ValueError(f"the range {text!r} runs backwards. Put the lower end first")
        return Expectation(name, f"{show(low)} to {show(high)}", low, high)

    if len(parts := re.split(r" ?(?:±|\+/?[-–−]) ?", text, maxsplit=1)) == 2:
        centre, tolerance = _read_tolerance(measurement_type, *parts)
    else:
        centre = _read_number(measurement_type, text if isinstance(value, str) else value)
        tolerance = 0.0 if measurement_type.kind is int else abs(centre) * DEFAULT_TOLERANCE
    label = f"{show(centre)} ± {show(tolerance)}" if tolerance else show(centre)
    return Expectation(name, label, centre - tolerance, centre + tolerance)


def _read_number(measurement_type: MeasurementType, value: object) -> float:
    if measurement_type.kind is int:
        return parse_integer(value, 0, 2**31)
    number = parse_quantity(value, measurement_type.unit)
    if measurement_type.other_unit and not get_suffix(str(value)):
        other_unit, low, high = measurement_type.other_unit
        if low < abs(number) < high:
            interpretations = f"{value} {other_unit} or {value} {measurement_type.unit}"
            raise ValueError(f"{value} has no unit, and may mean {interpretations}. Add it")
    return number


def _read_pair(measurement_type: MeasurementType, texts: list[str]) -> tuple[float, float]:
    if measurement_type.kind is not int and any(map(get_suffix, texts)):
        first, second = share_unit(texts, measurement_type.unit)
        return parse_quantity(first, measurement_type.unit), parse_quantity(second, measurement_type.unit)
    return _read_number(measurement_type, texts[0]), _read_number(measurement_type, texts[1])


def _read_tolerance(measurement_type: MeasurementType, centre_text: str, tolerance_text: str) -> tuple[float, float]:
    """Return the centre and the absolute tolerance."""
    suffix = get_suffix(tolerance_text)
    if measurement_type.unit != "%" and suffix and suffix.casefold().replace(" ", "") in ("%", "percent"):
        centre = _read_number(measurement_type, centre_text)
        return centre, abs(centre * parse_quantity(tolerance_text, "%") / 100)
    if suffix == "" and measurement_type.kind is not int and measurement_type.unit != "%":
        centre = _read_number(measurement_type, centre_text)
        tolerance = abs(parse_quantity(tolerance_text, measurement_type.unit))
        centre_unit = get_suffix(centre_text) or measurement_type.unit
        is_prefixed = parse_quantity(f"1 {centre_unit}", measurement_type.unit) != 1
        if tolerance and (is_prefixed or tolerance >= abs(centre) > 0):
            units = dict.fromkeys((centre_unit, measurement_type.unit) if is_prefixed else (measurement_type.unit,))
            readings = ", ".join(f"± {tolerance_text} {unit}" for unit in units)
            raise ValueError(f"the tolerance has no unit, and may mean {readings} or ± {tolerance_text} %. Write one")
        return centre, tolerance
    centre, tolerance = _read_pair(measurement_type, [centre_text, tolerance_text])
    return centre, abs(tolerance)
