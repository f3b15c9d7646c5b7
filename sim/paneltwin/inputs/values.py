"""Quantities, integers and bus addresses as people write them.

The parsers raise ValueError with the cause and the fix. The caller adds the file and the location.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class _Unit:
    kind: str
    example: str
    spellings: tuple[str, ...]  # case-folded


_UNITS = {
    "V": _Unit("a voltage", "1.25 V", ("v", "volt", "volts", "vdc")),
    "A": _Unit("a current", "5 mA", ("a", "amp", "amps", "ampere", "amperes")),
    "Ω": _Unit("a resistance", "32 kΩ", ("ω", "ohm", "ohms", "r")),
    "Hz": _Unit("a frequency", "50 kHz", ("hz", "hertz", "s/s", "sa/s", "sps")),
    "s": _Unit("a time", "25 ms", ("s", "sec", "secs", "second", "seconds")),
    "F": _Unit("a capacitance", "15 pF", ("f", "farad", "farads")),
    "H": _Unit("an inductance", "70 µH", ("h", "henry", "henries")),
    "%": _Unit("a percentage", "50 %", ("%", "percent", "per cent")),
    "LSB": _Unit("a number of DAC steps", "0.5 LSB", ("lsb", "lsbs")),
}
_UNPREFIXED = ("%", "LSB")
_PREFIXES = {
    "": 0,
    **{"p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "k": 3, "meg": 6, "g": 9},
    **{"pico": -12, "nano": -9, "micro": -6, "milli": -3, "kilo": 3, "mega": 6, "giga": 9},
}
_DISPLAY_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}

_QUANTITY = re.compile(r"([+-]?) ?([.,]?[0-9](?:[0-9.,_' ]*[0-9])?\.?)(?:[eE]([+-]?[0-9]{1,3}))? ?(.*)")
_LETTER_AS_POINT = re.compile(r"([+-]?[0-9]+)([pnuμmkgrva])([0-9]+) ?([^0-9]*)", re.IGNORECASE)
_INTEGERS = (
    (re.compile(r"0x([0-9a-f]+)"), 16),
    (re.compile(r"([0-9a-f]+) ?h"), 16),
    (re.compile(r"0b([01]+)"), 2),
    (re.compile(r"([+-]?[0-9]+)"), 10),
)
_MAX_TEXT_LENGTH = 100


def _normalize_text(text: str) -> str:
    """Normalize the Unicode homoglyphs in `text`: both omegas, both mus, dashes and spaces."""
    # Folding would turn 10³ into 103.
    folded = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    return " ".join(folded.replace("−", "-").replace("–", "-").replace("’", "'").split())


def normalize_number(digits: str) -> str:
    """Convert unsigned `digits` with a decimal comma or thousands separators to the syntax of `float`."""
    if re.fullmatch(r"[0-9]*\.?[0-9]*", digits):
        return digits
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", digits):
        raise ValueError(
            f"the comma in {digits} may mark decimals or thousands. "
            f"Write {digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    if re.fullmatch(r"[0-9]*,[0-9]+", digits):
        return digits.replace(",", ".")
    grouped = re.fullmatch(r"([1-9][0-9]{0,2}([.,_' ])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?", digits)
    if grouped is None:
        raise ValueError(f"{digits} is not one number. Write it with a decimal point and no other separator")
    return f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"


def _split_suffix(suffix: str, unit: str) -> tuple[str, str] | None:
    """Return the prefix and the unit's name in `suffix`, as they were written."""
    for index in range(len(suffix) + 1):
        prefix, name = suffix[:index].strip(), suffix[index:]
        if prefix.casefold() in _PREFIXES and name.casefold() in ("", *_UNITS[unit].spellings):
            return prefix, name
    return None


def _resolve_m_prefix(prefix: str, name: str, unit: str) -> int:
    """Return the exponent of `prefix` m or M. Letter case is unreliable, so `unit` decides between them."""
    if unit == "Hz":
        if prefix == "m" and name in ("Hz", ""):
            raise ValueError("a small m means milli. Write MHz for megahertz, or the number in Hz")
        return 6
    if unit == "Ω":
        if prefix == "m" and name != "Ω":
            raise ValueError("m may mean milli or mega here. Write mΩ or milliohm, or else MΩ or meg")
        return 6 if prefix == "M" else -3
    if unit == "F" and prefix + name != "mF":
        raise ValueError("m may mean milli or, as on old capacitors, micro. Write mF or µF")
    if unit == "s" and not name:
        raise ValueError("m may mean milliseconds or minutes. Write ms, or the number in s")
    return -3


def _get_exponent(suffix: str, unit: str) -> int:
    kind, example = _UNITS[unit].kind, _UNITS[unit].example
    parts = _split_suffix(suffix, unit)
    if parts is None or (unit in _UNPREFIXED and parts[0]):
        found = next((other.kind for symbol, other in _UNITS.items() if _split_suffix(suffix, symbol)), kind)
        cause = f"{suffix!r} is not a unit of {kind}" if found == kind else f"this is {found}"
        raise ValueError(f"{cause}. Write {kind}, such as {example}")
    prefix, name = parts
    return _resolve_m_prefix(prefix, name, unit) if prefix in ("m", "M") else _PREFIXES[prefix.casefold()]


def _read_quantity(text: str, unit: str) -> float:
    if coded := _LETTER_AS_POINT.fullmatch(text):  # 4k7, 3V3
        text = f"{coded[1]}.{coded[3]} {coded[2]}{coded[4]}"
    parts = _QUANTITY.fullmatch(text) if len(text) <= _MAX_TEXT_LENGTH else None
    if parts is None:
        raise ValueError(f"this is not a number. Write {_UNITS[unit].kind}, such as {_UNITS[unit].example}")
    sign, digits, exponent, suffix = parts.groups()
    # One conversion from decimal, so that 4k7, 4.7k and 4700 are the very same float.
    return float(f"{sign}{normalize_number(digits)}e{int(exponent or 0) + _get_exponent(suffix, unit)}")


def parse_quantity(value: object, unit: str) -> float:
    """Parse a number, or text such as `4k7` or `1,25 V`, in `unit`: one of V, A, Ω, Hz, s, F, H, % and LSB.

    A percentage stays in per cent: `50 %` and `50` both give 50.0.
    """
    unit = _normalize_text(unit)
    kind, example = _UNITS[unit].kind, _UNITS[unit].example
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"{value!r} is not {kind}. Write one such as {example}")
    try:
        number = _read_quantity(_normalize_text(value), unit) if isinstance(value, str) else float(value)
    except OverflowError:
        number = math.inf
    except ValueError as error:
        raise ValueError(f"{value!r}: {error}") from None
    if not math.isfinite(number):
        raise ValueError(f"{value!r} is not a finite number. Write {kind}, such as {example}")
    return number


def get_suffix(text: str) -> str | None:
    """Return the prefix and unit of a quantity as written: "mA" for `5 mA`, "" for `5`, or None for no number."""
    text = _normalize_text(text)
    if len(text) > _MAX_TEXT_LENGTH:
        return None
    if coded := _LETTER_AS_POINT.fullmatch(text):
        return coded[2] + coded[4]
    parts = _QUANTITY.fullmatch(text)
    return parts[4] if parts else None


def share_unit(texts: Sequence[str], unit: str) -> list[str]:
    """Give a unit to the bare numbers of a range or list. In `5 to 6 mA`, the last unit serves the numbers before it.

    Any other bare number beside a prefixed unit is refused, as in `1 mA to 2`. Words such as `off` are left alone.
    """
    suffixes = [get_suffix(text) for text in texts]
    stated = [suffix for suffix in suffixes if suffix]
    if len(stated) == 1 and [suffix for suffix in suffixes if suffix is not None][-1]:
        return [f"{text} {stated[0]}" if suffix == "" else text for text, suffix in zip(texts, suffixes, strict=True)]
    for text, suffix in zip(texts, suffixes, strict=True):
        if suffix == "" and parse_quantity(text, unit):
            for other in dict.fromkeys(stated):
                if _get_exponent(other, _normalize_text(unit)):
                    raise ValueError(f"{text} has no unit, and may mean {text} {other} or {text} {unit}. Write one")
    return list(texts)


def format_quantity(value: float, unit: str) -> str:
    """Format `value` to four significant digits with an SI prefix, such as `32 kΩ`. `parse_quantity` accepts it."""
    if value == 0:
        return f"0 {unit}"
    power = 0
    if unit not in _UNPREFIXED and math.isfinite(value):
        power = int(f"{value:.3e}".partition("e")[2]) // 3 * 3
        power = min(max(power, 0 if unit == "Hz" else -12), 9)
    return f"{value / 10.0**power:.4g} {_DISPLAY_PREFIXES[power]}{unit}"


def _read_integer(value: object) -> int:
    if isinstance(value, int) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    if isinstance(value, str) and len(value) <= _MAX_TEXT_LENGTH:
        text = _normalize_text(value).lower().replace("_", "")
        if re.fullmatch(r"0+[1-9][0-9]+", text):
            raise ValueError(
                f"{value!r} may be decimal, hexadecimal, octal or binary. Drop the leading zero, or begin with 0x or 0b"
            )
        for pattern, base in _INTEGERS:
            if digits := pattern.fullmatch(text):
                return int(digits[1], base)
        if re.fullmatch(r"[0-9a-f]+", text):
            raise ValueError(f"{value!r} looks hexadecimal. Write 0x{text.upper()} or {text.upper()}h")
    raise ValueError(f"{value!r} is not a whole number. Write one such as 38, 0x26, 26h or 0b100110")


def parse_integer(value: object, low: int, high: int) -> int:
    """Parse an integer from `low` to `high` inclusive: `244`, `0xF4`, `F4h`, `0b101`, or a bool as 0 or 1."""
    number = _read_integer(value)
    if not low <= number <= high:
        raise ValueError(f"{value!r} is out of range. Write a number from {low} to {high}")
    return number


def parse_address(value: object) -> int:
    """Parse `value` as a 7-bit I²C address."""
    if isinstance(value, bool):
        raise ValueError(f"{value!r} is not an I²C address. Write one such as 0x50")
    number = _read_integer(value)
    if 0x80 <= number <= 0xFF:
        raise ValueError(
            f"0x{number:02X} is the 8-bit form of 0x{number >> 1:02X}, with the read/write bit. "
            f"Write the 7-bit address 0x{number >> 1:02X}"
        )
    if not 0 <= number <= 0x7F:
        raise ValueError(f"{value!r} is not a 7-bit I²C address. Write one from 0x00 to 0x7F")
    return number
