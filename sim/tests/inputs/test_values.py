import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paneltwin.inputs.values import format_quantity, parse_integer, parse_quantity

UNITS = st.sampled_from(["V", "A", "Ω", "Hz", "s", "F", "H", "%"])
quick_settings = settings(derandomize=True, max_examples=60, deadline=None)


@pytest.mark.parametrize(
    ("unit", "value", "spellings"),
    [
        ("Ω", 32e3, [32000, "32k", "32K", "32 k\u03a9", "32\u00a0k\u2126", "32 kohm", "32 kOhms", "32 000", "3.2e4"]),
        ("Ω", 4700, ["4k7", "4K7", "4,7k", "4k7 Ω", "4.7 kiloohm", "4,700.0", "4.700,0"]),
        ("Ω", 4.7, ["4R7", "4.7R"]),
        ("Ω", 20e6, ["20M", "20 MΩ", "20meg", "20,000,000"]),
        ("Ω", 0.2, ["200 mΩ", "200 milliohm", ".2", "0,200"]),
        ("s", 40e-6, ["40us", "40 \u00b5s", "40 \u03bcs", "40 US", "0.04 MS", "4e-5 sec"]),
        ("Hz", 50e3, ["50khz", "50 KHZ", "50k", "0.05mhz", "50 kS/s"]),
        ("V", 3.3, ["3V3", "3.3v", " 3,3 V ", "3300 mV", "+3.3 volts"]),
        ("V", -0.3, ["-0.3", "−300 mV"]),
        ("A", 5e-3, ["5mA", "5 MA", "5m"]),
        ("F", 2.2e-9, ["2n2", "2n2F", "2200 pf"]),
        ("H", 0.185, ["185 mH"]),
        ("%", 50, [50, "50%", "50 per cent"]),
    ],
)
def test_every_spelling_gives_the_same_value(unit, value, spellings):
    assert [parse_quantity(spelling, unit) for spelling in spellings] == [value] * len(spellings)


@pytest.mark.parametrize(
    ("value", "unit", "message"),
    [
        ("1,250 V", "V", "Write 1.250 or 1250"),
        ("1.2.3", "V", "not one number"),
        ("1 2", "V", "not one number"),
        ("5 mA", "V", "this is a current"),
        ("3V3", "Ω", "this is a voltage"),
        ("5 furlongs", "s", "not a unit of a time"),
        ("20m", "Ω", "milli or mega"),
        ("12 mHz", "Hz", "Write MHz"),
        ("10 MF", "F", "micro"),
        ("5m", "s", "minutes"),
        ("10³", "Hz", "not a unit"),
        ("5k", "%", "percentage"),
        ("", "V", "not a number"),
        ("nan", "V", "not a number"),
        ("1e999", "V", "finite"),
        (math.inf, "V", "finite"),
        (10**400, "V", "finite"),
        (True, "V", "not a voltage"),
        ([1], "V", "not a voltage"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_ambiguous_or_invalid_quantities_are_rejected(value, unit, message):
    with pytest.raises(ValueError, match=message):
        parse_quantity(value, unit)


def test_values_are_formatted_to_four_significant_digits():
    cases = [(1.52e-3, "s"), (999.96, "Hz"), (141.421, "Ω"), (-4e-5, "A"), (0, "V"), (0.5, "%")]
    assert [format_quantity(*case) for case in cases] == ["1.52 ms", "1 kHz", "141.4 Ω", "-40 µA", "0 V", "0.5 %"]


@quick_settings
@given(st.floats(1e-13, 1e5), UNITS)
def test_formatted_quantity_round_trips(value, unit):
    assert parse_quantity(format_quantity(value, unit), unit) == pytest.approx(value, rel=6e-4, abs=0)


@quick_settings
@given(st.text("0123456789.,-+ eEkKmMµΩVRxh_%") | st.text(), UNITS)
def test_any_text_gives_a_number_or_a_value_error(text, unit):
    with suppress(ValueError):
        assert math.isfinite(parse_quantity(text, unit))
    with suppress(ValueError):
        assert 0 <= parse_integer(text, 0, 255) <= 255


def test_integers_are_read_in_every_notation():
    for spelling in 244, 244.0, "244", "0xF4", "0XF4", "F4h", "0f4H", "0b1111_0100":
        assert parse_integer(spelling, 0, 255) == 244
    assert [parse_integer(value, 0, 255) for value in [True, False, "0b1h", "08"]] == [1, 0, 0xB1, 8]


@pytest.mark.parametrize(
    ("value", "message"), [("F4", "Write 0xF4"), ("026", "leading zero"), (256, "0 to 255"), (1.5, "whole number")]
)
def test_ambiguous_or_invalid_integers_are_rejected(value, message):
    with pytest.raises(ValueError, match=message):
        parse_integer(value, 0, 255)
