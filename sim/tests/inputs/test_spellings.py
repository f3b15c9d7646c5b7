"""Each accepted spelling of an expectation or a list means what its clean form means."""

import math

import pytest

from paneltwin.cli import main
from paneltwin.errors import InputError
from paneltwin.inputs.toml import normalize_toml
from paneltwin.inputs.values import parse_quantity
from paneltwin.measure import BOARD_MEASUREMENTS, CHANNEL_MEASUREMENTS, MeasurementType
from paneltwin.scenario import file, i2ctransfer
from paneltwin.scenario.expectations import read_expectation
from paneltwin.scenario.table import Table
from paneltwin.sweep.request import read_request
from paneltwin_tb.board import Hardware

MEASUREMENTS = BOARD_MEASUREMENTS | CHANNEL_MEASUREMENTS


def read_bounds(text, measurement):
    expectation = read_expectation("measurement", measurement, text)
    return expectation.low, expectation.high


def read_list(key, text):
    (values,) = read_request(Table({"vary": {key: text}}, "sweep"), Hardware()).vary.values()
    return values


@pytest.mark.parametrize("separator", [" to ", " TO ", "..", " … ", "–", " ± ", "+/-", " +- "])
@pytest.mark.parametrize("template", ["+5,5 mA{}6.5e0milliamps", "5.50{}6,5\N{NO-BREAK SPACE}mA", "0.0055  a{}6500 µA"])
def test_pair_spelling_equals_its_clean_form(template, separator):
    expected = (-1e-3, 12e-3) if set("±+") & set(separator) else (5.5e-3, 6.5e-3)
    assert read_bounds(template.format(separator), MeasurementType(unit="A")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "text", "interpretations"),
    [
        ("current", "5 mA ± 0.5", "± 0.5 mA, ± 0.5 A or ± 0.5 %"),
        ("current", "1 mA to 2", "2 mA or 2 A"),
        ("current", "< 6", "6 mA or 6 A"),
        ("current", "0 to 6", "6 mA or 6 A"),
        ("current", "5 ± 100 %", "5 mA or 5 A"),
        ("stagger", "< 2", "2 ms or 2 s"),
        ("lamp_frequency", "> 40", "40 kHz or 40 Hz"),
        ("duty", "> 0.3", "0.3 × 100 % or 0.3 %"),
        ("voltage", "> 1.1", "1.1 kV or 1.1 V"),
        ("supply_mean", "< 400", "400 mA or 400 A"),
        ("voltage", "10 V ± 10", "± 10 V or ± 10 %"),
    ],
)
def test_ambiguous_expectation_error_lists_interpretations(name, text, interpretations):
    with pytest.raises(ValueError, match=f"may mean {interpretations}"):
        read_bounds(text, MEASUREMENTS[name])


@pytest.mark.parametrize(("text", "is_met"), [("> 0 mA", False), (">= 0 mA", True), ("< 0", False), ("≤ 0", True)])
def test_strict_bound_excludes_its_limit(text, is_met):
    assert read_expectation("current1", MEASUREMENTS["current"], text).is_met_by(0.0) == is_met


@pytest.mark.parametrize(
    "text", ["10,8 V", "10,8", "10,8,13,2", "10,8, 13,2", "10,8 V,12 V", "1,05", "4,5", "1,5 mV, 2 mV"]
)
def test_list_with_possible_decimal_commas_is_refused(text):
    with pytest.raises(InputError, match="may mark decimals or separate values"):
        read_list("vinv", text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("10,12", [10, 12]),
        ("12,9,15", [12, 9, 15]),
        ("24, 12", [24, 12]),
        ("10,8 V; 13,2 V", [10.8, 13.2]),
        ("10.8 V,500 mV", [10.8, 0.5]),
        ("1,2,5 mV", [1e-3, 2e-3, 5e-3]),
        ("1..3 mV:3", [1e-3, 2e-3, 3e-3]),
    ],
)
def test_unambiguous_list_is_read(text, expected):
    assert [parse_quantity(value, "V") for value in read_list("vinv", text)] == expected


def test_tolerance_that_may_be_a_fraction_is_refused():
    def read_tolerance(value):
        return read_request(Table({"tolerance": {"c_lamp": value}}, "sweep"), Hardware()).tolerance["c_lamp"]

    with pytest.raises(InputError, match=r"may mean 0\.1 % or 10 %"):
        read_tolerance(0.1)
    assert (read_tolerance("0.1 %"), read_tolerance(10)) == (0.1, 10)


def test_design_refuses_a_list_with_an_ambiguous_unit(capsys):
    assert main(["design", "--lamp=50kHz", "--dim=167Hz", "--stagger=0,1.5ms,3,4.5"]) == 2
    assert "may mean 3 ms or 3 s" in capsys.readouterr().err


def test_long_runs_of_spaces_change_nothing():
    spaces = " " * 100_000
    assert read_bounds(f"<{spaces}5{spaces}mA", MEASUREMENTS["current"]) == (-math.inf, 5e-3)
    assert i2ctransfer.parse(f"w1@0x50{spaces}1") == i2ctransfer.parse("w1@0x50 1")
    with pytest.raises(ValueError, match="limit of 200 characters"):
        read_bounds("1 " * 100_000, MEASUREMENTS["current"])
    with pytest.raises(InputError, match="not valid TOML"):
        normalize_toml(f"wait = 1{spaces}us{spaces}]", "scenario.toml")


def test_any_number_of_unquoted_values_is_read(tmp_path):
    (tmp_path / "steps.toml").write_text("".join(f"[[step]]\nwait = {n} us  # a comment\n" for n in range(300)))
    steps = file.load_scenario(tmp_path / "steps.toml").steps
    assert [step.action.seconds for step in steps] == [float(f"{n}e-6") for n in range(300)]
