"""Statements of the DS3994 and DS3984 datasheets that involve a change of supply or dimming."""

import pytest
from pytest import approx

from ccfl.scope import Scope
from datasheet.corners import CYCLE, PERIOD, R_SENSE, create_corner_params


def measure_peak_lcm(panel, lamp, seconds=2 * PERIOD):
    return panel.history.lamp_cycles(lamp, since=panel.now - seconds)["peak_amps"].max() * R_SENSE


@pytest.mark.parametrize(
    "corner",
    create_corner_params(("ds3994", 12, "least", "resistor"), ("ds3984", 12, "quarter", "posc"), supplies=[12]),
)
def test_the_duty_follows_a_step_in_the_supply(pytestconfig, corner):
    with corner.power_up(pytestconfig, LD=1) as panel:
        panel.wait(0.03)
        panel.set(vinv=16)
        panel.wait(2 * PERIOD)
        assert measure_peak_lcm(panel, 1) > 1.15 or corner.lamp_model == "ccfl"
        panel.wait(0.4 if corner.brightness == "least" else 0.06)
        assert [measure_peak_lcm(panel, lamp) for lamp in (1, 2, 3)] == approx([1.05] * 3, abs=0.08)


@pytest.mark.parametrize(
    "corner", create_corner_params(("ds3994", 24, "quarter", "resistor"), supplies=[24], brightnesses=["quarter"])
)
def test_lamp_extinguished_by_supply_drop_relights(pytestconfig, corner):
    with corner.power_up(pytestconfig, LD=3) as panel:
        panel.wait(0.03)
        panel.set(vinv=10.8)
        panel.wait(0.15)
        assert measure_peak_lcm(panel, 3) == approx(1.05, abs=0.08)
        assert not len(Scope(panel).faults)


@pytest.mark.parametrize(
    "corner",
    create_corner_params(
        ("ds3994", 18, "least", "psync"), supplies=[10.8, 18], brightnesses=["least"], sources=["psync"]
    ),
)
def test_psync_held_low_disables_the_gates_with_no_fault(pytestconfig, corner):
    """Lamp 2 opens just before PSYNC falls. Lamp 3 is missing, and its strike is the documented departure."""
    with corner.power_up(pytestconfig, ARD=0, lamp3="open") as panel:
        panel.wait(0.026)
        panel.set(lamp2="open")
        panel.wait(2 * PERIOD)
        low_time = panel.now
        panel.set(psync_duty=0)
        panel.wait(0.72)
        scope = Scope(panel)
        assert max(scope.get_last_gate_edge(lamp) for lamp in (1, 2, 4)) < low_time + 73 * CYCLE
        assert scope.get_last_gate_edge(3) < low_time + 0.05
        assert not len(scope.faults)

        panel.set(psync_duty=25)  # the sound lamps have long de-ionized
        panel.wait(0.03)
        assert [panel.history.lamp_cycles(lamp)["ionized"][-1] for lamp in (1, 4)] == [True, True]
