"""Selection of the lamp model by a scenario, a Panel and a sweep."""

import pytest

from paneltwin import Panel
from paneltwin.scenario import file
from paneltwin.scenario.table import Table
from paneltwin.sweep.plan import Plan
from paneltwin.sweep.request import Request

CCFL = {"lamp_model": "ccfl", "c_lamp": 25e-12, "v_ignite": 1550, "v_ignite_cold": 2300}
RESISTOR = {"lamp_model": "resistor", "c_lamp": 15e-12, "v_ignite": 1300, "v_ignite_cold": 1800}


def get_lamp(scenario):
    return {name: scenario.board.settings[name] for name in CCFL}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[board]\nvinv = 12", CCFL),
        ("[board]\nv_run = 700", CCFL),
        ('[board]\nlamp_model = "resistor"', RESISTOR),
        ("[board]\nR_Lit = 100k", RESISTOR),
        ("[sweep]\nvary = { r_lit = [1e5, 2e5] }", RESISTOR),
        ("[sweep.vary.board]\nR_LIT = [1e5, 2e5]", RESISTOR),
        ('[sweep.vary]\n"board.r_lit" = [1e5, 2e5]', RESISTOR),
        ("[sweep]\nsamples = 2\ntolerance.r_lit = 5", RESISTOR),
    ],
)
def test_scenario_has_ccfl_lamp_unless_it_selects_resistor(tmp_path, text, expected):
    (tmp_path / "test.toml").write_text(text, "utf-8")
    assert get_lamp(file.load_scenario(tmp_path / "test.toml")) == expected


def test_panel_has_ccfl_lamp_unless_r_lit_is_set():
    assert get_lamp(file.Scenario()) == CCFL
    with Panel() as default, Panel(r_lit="100 kΩ") as linear:
        assert (get_lamp(default.scenario), get_lamp(linear.scenario)) == (CCFL, RESISTOR)


@pytest.mark.parametrize("sweep", [Request(vary={"r_lit": (1e5, 2e5)}), Request(corners=True, tolerance={"r_lit": 5})])
def test_every_run_of_an_r_lit_sweep_has_resistor_lamp(sweep):
    plan = Plan(Table({}, "test.toml"), sweep)
    scenarios = [plan.create_scenario(plan.create_case(run).values) for run in range(1, plan.size + 1)]
    assert [get_lamp(scenario) for scenario in scenarios] == [RESISTOR] * plan.size
    assert len({scenario.board.settings["r_lit"] for scenario in scenarios}) > 1
