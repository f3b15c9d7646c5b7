import json
import re
from unittest.mock import Mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paneltwin import Panel
from paneltwin.cli import main
from paneltwin.design.backlight import design_backlight
from paneltwin.design.parts import list_nearby_e96
from paneltwin.design.verdict import Request, get_verdict
from paneltwin.scenario.file import load_scenario
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_models import formulas
from paneltwin_models.registers import Chip
from paneltwin_tb.runner.tools import ToolError

GAMMA_VOLTAGES = "12,11,10,9,6.5,4.5,2.5,0.5"


@pytest.fixture
def run_design(cli):
    return lambda options: json.loads(cli(f"design --json {options}").expect(0).out)


@pytest.fixture
def no_compiler(monkeypatch):
    """Make `design` skip its simulations, which tests of its arithmetic and files do not need."""
    monkeypatch.setattr("paneltwin.panel.compile_native_library", Mock(side_effect=ToolError("g++ is missing")))
    get_verdict.cache_clear()


def test_the_oscillator_example_gives_32k_and_25k(run_design, no_compiler):
    result = run_design("--lamp 50kHz --dim 160Hz")
    losc, posc = result["resistors"]["R_LOSC"], result["resistors"]["R_POSC"]
    assert (losc["exact"], losc["e96"], posc["exact"], posc["e96"]) == (32e3, 32.4e3, 25e3, 24.9e3)
    assert (losc["error_percent"], posc["error_percent"]) == pytest.approx((-1.23, 0.40), abs=0.01)
    assert result["registers"] == {"ccfl0": {"CR2": 0x0C, "CR3": 0x00}}


@pytest.mark.parametrize(
    ("dim", "stagger"),
    [
        ("6ms", "even"),
        ("167Hz", "EVEN"),
        ("167", "0,1.5ms,3ms,4.5ms"),
        ("6 ms", "0; 1,5 ms; 3 ms; 4,5 ms"),
        ("6 ms", "0, 1,5 ms, 3 ms, 4,5 ms"),
        ("6 ms", "0 1500us 3 ms 4500µs"),
    ],
)
def test_stagger_follows_table_3(run_design, no_compiler, dim, stagger):
    result = run_design(f"--lamp 50k --dim '{dim}' --stagger '{stagger}'")
    assert [row["exact_code"] for row in result["stagger"]] == [0x00, 0x26, 0x4B, 0x71]
    written_codes = [result["registers"]["ccfl0"][f"BDS{n}"] for n in (1, 2, 3, 4)]
    assert any("00h, 26h, 4Bh, 71h" in note for note in result["notes"]) != (written_codes == [0x00, 0x26, 0x4B, 0x71])


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(20e3, 55e3), st.floats(25, 440))
def test_an_even_stagger_is_within_half_a_step_with_the_e96_resistors(lamp, dim):
    result = design_backlight(lamp=lamp, dim=dim, stagger="even")
    poscr = result.registers["CR2"] >> 1 & 3
    step = (8 >> poscr) * result.resistors["R_LOSC"].e96 / 1.6e9
    period = result.resistors["R_POSC"].e96 / (1e6 * 2**poscr)
    delays = [result.registers[f"BDS{n + 1}"] * step for n in range(4)]
    assert delays == pytest.approx([n * period / 4 for n in range(4)], abs=0.501 * step)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ("--current 12mA", "duty reaches its limit at 10.7 mA"),
        *mark_signoff(
            ("--current 7mA", None),
            ("--current 3mA --lamp 50k --dim 440 --stagger 1ms,0,2ms,1ms", None),
            ("--current 8mA --trip 10V", None),
            ("--current 5mA --lamp 40k", None),
            ("--current 5mA --trip 16V", "from 18.4 V. The lamps get about 4.2"),
            ("--current 8mA --lamp 20k --dim 440", None),
            ("--current 8mA --lamp 80k", "duty reaches its limit at 7.59 mA"),
        ),
    ],
)
def test_scenario_expects_target_current_and_fails_only_with_warning(run_design, options, warning):
    result = run_design(f"{options} --scenario design.toml")
    measurements = load_scenario("design.toml").steps[1].action.measurements
    expected = {expectation.name: expectation for expectation in measurements}
    target_current = result["resistors"]["R8"]["wanted"]
    assert expected["state4"].exactly == "run"
    limits = expected["current4"].low, expected["current4"].high
    assert limits == pytest.approx((0.88 * target_current, 1.12 * target_current))
    assert warning in result["notes"][-1] if warning else result["shortfall"] is None
    assert main(["run", "design.toml", "--sim", "native"]) == bool(warning)


@pytest.mark.signoff
@pytest.mark.parametrize(
    "options",
    [
        "--lamp 46k --dim 440 --current 3mA --chip ds3984",
        "--lamp 22k --dim 100 --current 5mA",
        "--lamp 35k --dim 200 --current 7mA",
        "--lamp 40k --dim 180 --current 5mA",
        "--lamp 44k --dim 300 --current 8mA",
        "--lamp 50k --dim 167 --current 5mA",
        "--lamp 65k --dim 90 --current 4mA",
    ],
)
def test_design_without_shortfall_regulates_over_supply_range(run_design, tmp_path, options):
    path = tmp_path / "design.toml"
    result = run_design(f"{options} --scenario design.toml")
    assert result["shortfall"] is None
    path.write_text(path.read_text().replace("[board]", '[board]\nv_loc = "3.15 V"\nvinv = "10.8 V"'))
    period, target_current = 1 / result["resistors"]["R_POSC"]["actual"], result["resistors"]["R8"]["wanted"]
    with Panel(path, eeprom={"ccfl0": {"LOC": 1}}) as panel:
        for change, seconds in [
            ({}, 0.02),
            ({"bright": 0.5}, 30 * period),
            ({"vinv": 13.2}, 2 * period),
            ({"bright": 2}, 0.02),
            ({"lamp4": "open"}, 2e-3),
            ({"lamp4": "ok"}, 0.03),
        ]:
            panel.set(**change)
            panel.wait(seconds)
        measured = panel.measure()
    for lamp in 1, 4:
        assert (measured[f"attempts{lamp}"], measured[f"current{lamp}"]) == (1, pytest.approx(target_current, rel=0.2))


def test_an_untuned_tank_at_35_khz_is_reported_as_hunting():
    request = Request(Chip.DS3994, (("r_losc", formulas.compute_losc_resistor(35e3)),), amps=5e-3, dimming_hz=200)
    assert "The current hunts" in get_verdict(request).shortfall


def test_design_tunes_tank_below_46_khz(run_design, no_compiler):
    result = run_design("--lamp 40k --scenario design.toml")
    assert result["c_lamp"] == load_scenario("design.toml").board.settings["c_lamp"] == 68e-12
    assert any(note.startswith("Put 68 pF across each lamp") for note in result["notes"])
    assert run_design("--lamp 50k")["c_lamp"] == 25e-12


@pytest.mark.parametrize(
    ("options", "min_brightness", "warning"),
    [
        ("--dim 440", 0.141, "over the datasheet's 10 %"),
        ("--dim 167", 1 / 16, None),
        ("--dim 160.2", 1 / 16, "will flicker by about 13 % at 18 Hz"),
        *mark_signoff(
            ("--dim 200 --current 8mA", 0.064, "even the highest duty gives only about"),
            ("--dim 23 --lamp 75k --current 6mA", 1 / 16, "of the lamp-out timeout to light"),
            ("--dim 200 --lamp 47k --current 7.2mA", 0.068, "can act on sound lamps"),
            ("--dim 200 --lamp 72k --current 4mA", 1 / 16, "loses contact"),
        ),
    ],
)
def test_design_reports_minimum_brightness_and_warnings(run_design, options, min_brightness, warning):
    result = run_design(options)
    warnings = " ".join(note for note in result["notes"] if note.startswith("Warning"))
    assert result["least_brightness"] == pytest.approx(min_brightness, abs=0.002)
    assert warning in warnings if warning else not warnings


@pytest.mark.parametrize(
    ("options", "needs_protection", "note"),
    [
        ("--lamp 73k --current 6mA", True, "works only with the twin's extra protection"),
        *mark_signoff(("--lamp 50k --current 7mA", False, "also works without")),
    ],
)
def test_design_reports_whether_extra_protection_is_required(run_design, options, needs_protection, note):
    result = run_design(options)
    assert result["needs_extra_protection"] is needs_protection
    assert note in " ".join(result["notes"])


def test_design_without_compiler_returns_resistors_and_reports_skipped_simulation(run_design, no_compiler):
    result = run_design("--lamp 51k")
    assert result["resistors"]["R_LOSC"]["e96"] == 31.6e3
    assert result["shortfall"] == "the board could not be simulated: g++ is missing"


def test_5_ma_needs_140_ohms_and_10_v_needs_40k(run_design, no_compiler):
    resistors = run_design("--current 5mA --trip 10V")["resistors"]
    assert (resistors["R8"]["exact"], resistors["R8"]["e96"]) == (pytest.approx(141.4, abs=0.05), 140)
    assert (resistors["R2"]["exact"], resistors["R2"]["e96"]) == (40e3, 40.2e3)


@pytest.mark.parametrize("code", [0, 1, 2, 3, 15, 63, 127, 253, 254, 255])
def test_gamma_codes_follow_table_1(run_design, code):
    volts = [14 + code * (9 - 14) / 255] * 4 + [1 + code * (6 - 1) / 255] * 4
    result = run_design(f"--gamma {','.join(map(str, volts))} --vhh 14 --vhm 9 --vlm 6 --vll 1")
    assert list(result["registers"]["gamma0"].values()) == [code] * 8


def test_a_slow_lamp_sets_lofs_and_a_long_stagger_takes_the_slower_range(run_design, no_compiler):
    assert run_design("--lamp 25kHz")["registers"]["ccfl0"] == {"CR3": 0x80}
    assert run_design("--dim 105Hz")["registers"]["ccfl0"]["CR2"] == 0x0C
    assert run_design("--lamp 80kHz --dim 105Hz --stagger even")["registers"]["ccfl0"]["CR2"] == 0x0A


def test_e96_has_the_standard_values():
    decade = sorted(value for value in list_nearby_e96(500) if 100 <= value < 1000)
    assert (len(decade), decade[:5], decade[-3:]) == (96, [100, 102, 105, 107, 110], [931, 953, 976])


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(20e3, 80e3), st.floats(22.5, 440))
def test_e96_values_keep_both_oscillators_in_range(lamp, dim):
    result = design_backlight(lamp=lamp, dim=dim)
    losc, posc = result.resistors["R_LOSC"], result.resistors["R_POSC"]
    assert 20e3 <= losc.e96 <= 80e3
    assert 1e6 / 55 <= posc.e96 <= 1e6 / 22.5
    assert max(abs(losc.error_percent), abs(posc.error_percent)) < 2.5


def test_i2cset_lines_wait_for_the_eeprom(cli):
    assert re.findall("(?m)^i2cset.*", cli(f"design --dim 160Hz --gamma {GAMMA_VOLTAGES} --bus 3").out)[:3] == [
        "i2cset -y 3 0x50 0xF5 0x0C && sleep 0.03",
        "i2cset -y 3 0x74 0x08 0x00",
        "i2cset -y 3 0x74 0x00 0x00 && sleep 0.03",
    ]


@pytest.mark.parametrize(
    "options",
    [
        "--lamp 50k --dim 167 --stagger even --current 5mA --trip 20V",
        "--chip DS3984 --lamp 40k --dim 22.5 --current 70mA",
        f"--gamma {GAMMA_VOLTAGES}",
        "--trip 24V",
    ],
)
def test_the_scenario_loads_with_the_designed_registers(run_design, no_compiler, options):
    result = run_design(f"{options} --scenario design.toml")
    assert load_scenario("design.toml").presets == result["registers"]


def test_design_overwrites_generated_scenario_but_not_user_scenario(cli, tmp_path, no_compiler):
    path = tmp_path / "board.toml"
    cli("design --lamp 50k --scenario board.toml").expect(0)
    path.write_text(path.read_text(), encoding="utf-16")
    cli("design --lamp 40k --scenario board.toml").expect(0)
    assert load_scenario(path).board.settings["r_losc"] == 40.2e3
    path.write_text("[board]\nvinv = 18\n")
    cli("design --lamp 50k --scenario board.toml").expect(2, "will not replace it")
    assert path.read_text() == "[board]\nvinv = 18\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--lamp 90kHz", "20 kHz to 80 kHz"),
        ("--lamp 30kHz --chip ds3984", "40 kHz to 80 kHz"),
        ("--lamp 5V", "--lamp.*this is a voltage"),
        ("--dim 500", "22.5 Hz to 440 Hz"),
        ("--dim 0s", "--dim"),
        ("--lamp 80k --dim 23 --stagger even", "25.5 ms.*255 steps"),
        ("--lamp 50k --dim 167 --stagger 0,1ms,2ms,7ms", "0 s to 5.988 ms"),
        ("--lamp 50k --dim 167 --stagger 0,1ms,2ms,5.95ms", "stay dark"),
        ("--lamp 50k --dim 167 --stagger 0,1,5ms,3ms,4,5ms", "not 4 values"),
        ("--lamp 50k --dim 167 --stagger evn", "Write even"),
        ("--lamp 50k --dim 167 --stagger even --chip ds3984", "no burst stagger"),
        ("--stagger even", "Give --lamp and --dim"),
        ("--current 5", "5 A is outside"),
        ("--trip 1.5V", "2 V threshold"),
        ("--gamma 12,11,10,8,6,4,2,1", "GM4.*8.75 V to 12 V"),
        (f"--gamma {GAMMA_VOLTAGES} --vdd 12", "--vhh.*5 V to 11.8 V"),
        (f"--gamma {GAMMA_VOLTAGES} --vhm 10", "needs 3 V"),
        ("--lamp 50k --scenario .", "cannot be written"),
        ("", "nothing was asked for"),
    ],
)
def test_infeasible_request_reports_violated_limit(cli, no_compiler, options, message):
    assert re.search(message, cli(f"design {options}").expect(2).err)
