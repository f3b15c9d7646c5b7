"""The limits of test_range.py at their worst-case corners, with timing that a random point rarely hits."""

import pytest

from datasheet.search import LOWEST_OVERCURRENT, SUPPLY, ramp_supply
from datasheet.test_range import MAX_OVERSHOOT_RATIO, MAX_STEADY_RATIO
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_models import formulas
from paneltwin_tb.board.settings import get_ovd_level

HIGHEST_REGULATION = {"ds3994": 2.41, "ds3984": 2.45}
LOWEST_OVD, HIGHEST_OVD = 2.25, 2.45
LAMPS = (1, 2, 3, 4)


@pytest.fixture
def backlight(power_up):
    def start_panel(chip, lamp_hz, amps, **keys):
        board = {"controllers": [chip], "lamp_model": "ccfl", "svm_trip": "off", "psync": 400, "psync_duty": 100}
        board |= {"r_losc": formulas.compute_losc_resistor(lamp_hz), "r_sense": formulas.compute_sense_resistor(amps)}
        board |= {"v_lrt": HIGHEST_REGULATION[chip], "v_lot": 1.85, "v_loc": LOWEST_OVERCURRENT}
        return power_up("native", **board | keys, eeprom={"ccfl0": {"LOC": 1, "ARD": 1, "DPSS": 1}}, history=9)

    return start_panel


def set_lamps(panel, condition):
    panel.set(**{f"lamp{lamp}": condition for lamp in LAMPS})


def measure_peak_ovd_ratio(panel, since):
    volts = max(panel.history.lamp_cycles(lamp, since=since)["peak_volts"].max() for lamp in LAMPS)
    return volts / get_ovd_level(panel.scenario.board.settings, "ccfl0")


def assert_all_running(panel):
    assert [panel.measure()[f"state{lamp}"] for lamp in LAMPS] == ["run"] * 4


@pytest.mark.parametrize("lamp_hz", [73e3, *mark_signoff(76e3)])
def test_overshoot_is_limited_when_lamp_opens_at_maximum_duty_near_resonance(backlight, lamp_hz):
    """The four channels are a quarter of a cycle apart, so six opening times cover 24 phases."""
    with backlight("ds3994", lamp_hz, 8e-3, vinv=11.6, v_ovdt=LOWEST_OVD) as panel:
        for _ in range(6):
            panel.wait((1200 + 1 / 24) / lamp_hz)
            assert_all_running(panel)
            open_time = panel.now
            set_lamps(panel, "open")
            panel.wait(20 / lamp_hz)
            assert 1 < measure_peak_ovd_ratio(panel, open_time) < MAX_OVERSHOOT_RATIO
            set_lamps(panel, "ok")


@pytest.mark.parametrize("lamp_hz", [61.3e3, *mark_signoff(55.8e3, 56.6e3, 62.4e3, 62.8e3)])
def test_open_lamp_voltage_is_limited_when_supply_rises(backlight, lamp_hz):
    with backlight("ds3994", lamp_hz, 5e-3, vinv=SUPPLY[0], v_ovdt=LOWEST_OVD, psync_duty=30) as panel:
        panel.wait(0.01)
        set_lamps(panel, "open")
        panel.wait(0.02)
        start_time = panel.now
        for iteration in range(8):
            panel.wait(0.025 + iteration * 1.3e-3)
            ramp_supply(panel, *SUPPLY)
            panel.wait(5e-3)
            ramp_supply(panel, *SUPPLY[::-1])
        assert 1 < measure_peak_ovd_ratio(panel, start_time) < MAX_STEADY_RATIO


@pytest.mark.signoff
@pytest.mark.parametrize("lamp_hz, v_ovdt", [(64.3e3, 2.43), (64.8e3, 2.32), (67e3, 2.35), (74.7e3, 2.35)])
def test_open_lamp_voltage_is_limited_near_resonance_when_supply_steps_in_a_pause(backlight, lamp_hz, v_ovdt):
    with backlight("ds3994", lamp_hz, 5e-3, vinv=SUPPLY[1], v_ovdt=v_ovdt, psync_duty=5) as panel:
        panel.wait(3.95 / 400)
        set_lamps(panel, "open")
        panel.wait(5 / 400)
        start_time = panel.now
        for iteration in range(36):
            panel.set(vinv=SUPPLY[0])
            panel.wait((1 + iteration % 6) / 400)
            panel.set(vinv=SUPPLY[1])
            panel.wait(1 / 400)
        assert 1 < measure_peak_ovd_ratio(panel, start_time) < MAX_STEADY_RATIO


@pytest.mark.signoff
@pytest.mark.parametrize("chip, lamp_hz, amps", [("ds3984", 53.3e3, 4.5e-3), ("ds3984", 51.7e3, 3.3e-3)])
def test_a_supply_that_rises_between_the_shortest_bursts_is_no_overcurrent(backlight, chip, lamp_hz, amps):
    with backlight(chip, lamp_hz, amps, vinv=SUPPLY[0], psync_duty=1) as panel:
        panel.wait(0.3 + 0.5e-3)
        ramp_supply(panel, *SUPPLY)
        panel.wait(0.01)
        assert_all_running(panel)


@pytest.mark.signoff
@pytest.mark.parametrize("chip, lamp_hz, open_cycles", [("ds3994", 56.5e3, 400), ("ds3984", 55.7e3, 110)])
def test_low_current_lamp_reconnected_at_maximum_voltage_causes_no_overcurrent(backlight, chip, lamp_hz, open_cycles):
    with backlight(chip, lamp_hz, 3e-3, vinv=SUPPLY[1], v_ovdt=HIGHEST_OVD) as panel:
        for iteration in range(48):
            panel.wait(300 / lamp_hz)
            assert_all_running(panel)
            set_lamps(panel, "open")
            panel.wait(open_cycles * (1 - iteration / 130) / lamp_hz)
            set_lamps(panel, "ok")


def test_lamp_reconnected_during_first_overshoot_trips_overcurrent_with_no_further_pulse(backlight):
    """This is the first corner that docs/behaviour.md lists."""
    with backlight("ds3994", 73e3, 3e-3, v_ovdt=HIGHEST_OVD) as panel:
        panel.wait(0.01)
        faults = []
        for iteration in range(16):
            set_lamps(panel, "open")
            panel.wait((1 + iteration / 8) / 73e3)
            reconnect_time = panel.now
            set_lamps(panel, "ok")
            panel.wait(3e-3)
            for lamp in LAMPS:
                if panel.measure()[f"state{lamp}"] == "fault":
                    faults.append((lamp, (panel.history.pulses(lamp)["start"] > reconnect_time).sum()))
            if faults:
                break
        reported_sources = {hazard.source for hazard in panel.hazards if hazard.kind == "lamp-overcurrent"}
        assert faults
        assert all(pulses == 0 and f"lamp {lamp}" in reported_sources for lamp, pulses in faults)


@pytest.mark.parametrize("chip, open_cycles, cycles", [("ds3994", 150, 600), *mark_signoff(("ds3984", 120, 128))])
def test_lamp_reconnected_at_minimum_duty_relights_within_documented_cycles(backlight, chip, open_cycles, cycles):
    """This is the second corner that docs/behaviour.md lists."""
    with backlight(chip, 80e3, 8e-3, vinv=SUPPLY[0], v_ovdt=LOWEST_OVD) as panel:
        panel.wait(0.01)
        set_lamps(panel, "open")
        panel.wait(open_cycles / 80e3)
        set_lamps(panel, "ok")
        panel.wait(cycles / 80e3)
        for lamp in LAMPS:
            assert panel.history.lamp_cycles(lamp)["peak_amps"][-2:].max() * formulas.compute_sense_resistor(8e-3) > 0.5
