"""The rows of the table of departures in docs/behaviour.md that no other test covers."""

from itertools import product

import pytest

from ccfl.scope import Scope
from datasheet.corners import OVD_LEVEL, R_SENSE, Corner
from datasheet.test_range import MAX_STEADY_RATIO, MAX_STRIKE_RATIO
from paneltwin_flows.fixtures import mark_signoff


def measure_peak_ovd_ratio(panel, since=0.0):
    return panel.history.lamp_cycles(3, since=since)["peak_volts"].max() / OVD_LEVEL


@pytest.mark.parametrize("hertz, vinv, lamp_model", [(80e3, 24, "ccfl"), *mark_signoff((40e3, 20, "resistor"))])
def test_an_open_lamp_is_held_within_15_per_cent_at_higher_supplies_too(pytestconfig, hertz, vinv, lamp_model):
    corner = Corner("ds3994", vinv, "quarter", "resistor")
    with corner.power_up(pytestconfig, LD=3, r_losc=1.6e9 / hertz, lamp_model=lamp_model) as panel:
        panel.wait(0.03)
        panel.set(lamp3="open")
        panel.wait(0.3)
        assert 1 < measure_peak_ovd_ratio(panel, since=0.038) < MAX_STEADY_RATIO


@pytest.mark.signoff
def test_a_boosted_strike_is_held_within_35_per_cent_at_higher_supplies_too(pytestconfig):
    for lamp_model, vinv, sb in product(("resistor", "ccfl"), (18, 24), range(8)):
        corner = Corner("ds3994", vinv, "full", "resistor")
        with corner.power_up(pytestconfig, LD=3, SB=sb, lamp3="open", lamp_model=lamp_model) as panel:
            panel.wait(0.02)
            assert 0.5 < measure_peak_ovd_ratio(panel) < MAX_STRIKE_RATIO, (lamp_model, vinv, sb)


def test_step_from_minimum_to_full_brightness_overshoots_current_without_overcurrent(pytestconfig):
    corner = Corner("ds3994", 13.2, "least", "resistor")
    with corner.power_up(pytestconfig, LD=3, LOC=1, v_loc=3.15, lamp_model="ccfl") as panel:
        panel.wait(0.4)
        panel.set(**corner.get_dimming_keys("full"))
        panel.wait(0.025)
        volts = panel.history.lamp_cycles(3, since=0.4)["peak_amps"] * R_SENSE
        assert not len(Scope(panel).faults)
        assert (volts.max() > 1.15, volts[-1]) == (True, pytest.approx(1.0, abs=0.05))


@pytest.mark.signoff
def test_an_open_lamp_on_a_ds3984_ends_as_lamp_out_and_not_as_overvoltage(power_up):
    keys = {"controllers": ["ds3984"], "lamp_model": "ccfl", "r_losc": 1.6e9 / 74e3}
    with power_up("native", **keys, eeprom={"ccfl0": {"DPD": 1, "ARD": 1}}) as panel:
        panel.wait(5e-3)
        panel.set(lamp3="open")
        panel.wait(5e-3)
        assert (measure_peak_ovd_ratio(panel) > 1, panel.measure()["cause3"]) == (True, "lamp out")


@pytest.mark.signoff
@pytest.mark.parametrize("ard, state", [(1, "FAULT"), (0, "RUN")])
def test_lamp_deionized_while_psync_was_low_is_boosted_only_by_retry(pytestconfig, ard, state):
    corner = Corner("ds3994", 12, "full", "psync")
    with corner.power_up(pytestconfig, LD=3, SB=3, ARD=ard, lamp3="cold", lamp_model="ccfl") as panel:
        panel.wait(0.01)
        panel.set(psync_duty=0)
        panel.wait(0.2)
        panel.set(psync_duty=100)
        panel.wait(0.7)
        assert Scope(panel).states[2] == state
