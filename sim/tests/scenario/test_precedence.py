"""Among values given together, the specific key has precedence. A later value overrides all keys that it covers."""

import tomllib

import pytest
from pytest import approx

from paneltwin import Panel
from paneltwin.scenario.table import Table
from paneltwin.sweep.plan import Plan
from paneltwin.sweep.request import Request
from paneltwin_models import simulate
from paneltwin_models.registers import Chip, register_map


def create_scenarios(text, **request):
    plan = Plan(Table(tomllib.loads(text), "test.toml"), Request(**request))
    return [plan.create_scenario(plan.create_case(run).values) for run in range(1, plan.size + 1)]


@pytest.mark.parametrize(
    ("text", "listed", "key", "expected"),
    [
        ("board.ccfl0.v_lrt = 2.0", {"v_lrt": 2.2}, "ccfl0.v_lrt", 2.2),
        ("board.v_lrt = 2.0", {"ccfl0.v_lrt": 2.1}, "ccfl0.v_lrt", 2.1),
        ("", {"ccfl0.v_lrt": 2.1, "v_lrt": 2.2}, "ccfl0.v_lrt", 2.1),
        ("board = { gamma0.v_offset = 0.02, v_offset = 0.01 }", {"vinv": 12}, "gamma0.v_offset", 0.02),
        ("board.lamp1a = 'open'", {"lamp1": "short"}, "lamp1a", "short"),
        ("", {"lamp1a": "open", "lamp1": "short"}, "lamp1a", "open"),
        ("eeprom.ccfl0.POSCR = 3", {"ccfl0.CR2": 0x0A}, "CR2", 0x0A),
        ("eeprom.ccfl0.CR2 = 0x49", {"ccfl0.POSCR": 3}, "CR2", 0x4F),
        ("", {"ccfl0.POSCR": 2, "ccfl0.CR2": 0x0A}, "CR2", 0x0C),
    ],
)
def test_sweep_value_overrides_scenario(text, listed, key, expected):
    (scenario,) = create_scenarios(text, vary={name: (value,) for name, value in listed.items()})
    cr2 = register_map(Chip.DS3994).image(**scenario.presets.get("ccfl0", {}))[5]
    assert {**scenario.board.settings, "CR2": cr2}[key] == expected


def test_tolerance_is_relative_to_each_chips_nominal_value():
    text = '[board]\ncontrollers = ["ds3994", "ds3994"]\nccfl0.v_lrt = 2.2\n'
    for tolerance, ccfl1_tolerance in (({"v_lrt": 1}, 0.01), ({"v_lrt": 1, "ccfl1.v_lrt": 0}, 0)):
        boards = [scenario.board.settings for scenario in create_scenarios(text, samples=60, tolerance=tolerance)]
        for key, nominal, fraction in (("ccfl0.v_lrt", 2.2, 0.01), ("ccfl1.v_lrt", 2.35, ccfl1_tolerance)):
            values = [board[key] / nominal - 1 for board in boards]
            assert (min(values), max(values)) == approx((-fraction, fraction), abs=fraction / 5)


def test_register_overrides_earlier_field_but_not_field_in_same_table(tmp_path):
    (tmp_path / "own.toml").write_text("[eeprom.ccfl0]\nPOSCR = 3\nCR2 = 0x08\n")
    for overrides, byte in (({}, 0x0E), ({"CR2": 0x0A}, 0x0A), ({"POSCR": 2, "CR2": 0x0A}, 0x0C)):
        with Panel(tmp_path / "own.toml", eeprom={"ccfl0": overrides}) as panel:
            assert panel.read("ccfl0", "CR2") == byte


@pytest.mark.parametrize("registers", [{"POSCR": 3, "CR2": 0x0A}, {"CR2": 0x0A, "POSCR": 3}])
def test_simulate_gives_field_precedence_over_register(registers):
    both_pulses, field_pulses, register_pulses = (
        simulate("ds3994", 0.03, registers=register_values).pulses(1).tolist()
        for register_values in (registers, {"CR2": 0x0E}, {"CR2": 0x0A})
    )
    assert both_pulses == field_pulses != register_pulses
