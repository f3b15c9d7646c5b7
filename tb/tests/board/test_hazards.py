"""Each condition that would damage real hardware is reported once, with its time and cause."""

import numpy as np
import pytest
from pytest import approx

from boards import FULL, QUICK, REAL
from ccfl.scope import FAST_CLOCKS, PERIOD, TWIN_LAMPS
from paneltwin.scenario.keys import read_board
from paneltwin.scenario.table import Table
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_models.registers import register_map
from paneltwin_tb.board.records import LAMP_CYCLE
from paneltwin_tb.board.settings import RESISTOR_DEFAULTS
from paneltwin_tb.hazards.current import CurrentMonitor
from paneltwin_tb.hazards.limits import ControllerSetup, check_voltages

AT_POWER_UP = approx(0, abs=5e-6)


def get_hazards(panel):
    return [(hazard.time, hazard.kind, hazard.source, hazard.cause) for hazard in panel.hazards]


def test_board_within_datasheet_limits_has_no_hazard(probe):
    with probe(FULL, POSCR=2, BDS4=0x71, ccfl1={"LFSS": 1, "DPSS": 1}) as (panel, _):
        panel.write("ccfl0", SSP1=0x11, SB=3)
        panel.write("gamma1", GM1=3)
        panel.wait(15e-3)
        assert get_hazards(panel) == []


@pytest.mark.parametrize(
    "igo, drivers, reason",
    [
        (1, "direct", "IGO is set and the gate drivers do not invert"),
        (0, "inverting", "the gate drivers invert and IGO is not set"),
    ],
)
def test_gates_of_the_wrong_polarity_turn_both_mosfets_on(probe, igo, drivers, reason):
    with probe(IGO=igo, gate_drivers=drivers) as (panel, _):
        panel.wait(0.1e-3)
        cause = f"both MOSFETs are on: {reason}"
        assert get_hazards(panel) == [(AT_POWER_UP, "shoot-through", f"lamp {lamp}", cause) for lamp in range(1, 5)]
        assert panel.measure()["supply_peak"] > 100


def test_two_controllers_with_factory_settings_both_drive_sync_lines(probe):
    with probe(FULL) as (panel, _):
        assert get_hazards(panel) == [
            (AT_POWER_UP, "sync-conflict", line, f"ccfl0 and ccfl1 drive it at once; receivers need {bit} = 1")
            for line, bit in (("LSYNC", "LFSS"), ("PSYNC", "DPSS"))
        ]


@pytest.mark.parametrize("line, hertz", [("lsync", 50e3), ("psync", 100)])
def test_generator_on_driven_sync_line_is_conflict_from_its_start(probe, line, hertz):
    with probe() as (panel, _):
        panel.wait(1e-3)
        panel.set(**{line: hertz})
        panel.wait(1e-3)
        ((time, kind, source, cause),) = get_hazards(panel)
        assert (time, kind, source) == (approx(1.01e-3, abs=1e-6), "sync-conflict", line.upper())
        assert cause.startswith("ccfl0 and the generator drive it")


def test_overlong_stagger_is_reported_after_one_measured_period(probe):
    with probe(**FAST_CLOCKS, BDS2=181, BDS3=200) as (panel, _):
        panel.wait(4 * PERIOD)
        cause = "BDS3 delays the burst by more than the dimming period, so the lamp stays dark"
        assert get_hazards(panel) == [(approx(PERIOD, abs=30e-6), "dark-stagger", "lamp 3", cause)]


@pytest.mark.parametrize(
    "keys, cause",
    [
        ({"LOFS": 1}, "the lamp clock is 50 kHz, and LOFS = 1 is for 20–40 kHz"),
        ({"r_losc": 64e3}, "the lamp clock is 25 kHz, and LOFS = 0 is for 40–80 kHz"),
        ({"LFSS": 1, "lsync": 30e3}, "the lamp clock is 30 kHz, and LOFS = 0 is for 40–80 kHz"),
        ({"POSCS": 1, "posc": 200}, "the dimming clock is 200 Hz, and POSCR = 0 is for 22.5–55 Hz"),
        ({"POSCR": 2, "r_posc": 50e3}, "the dimming clock is 80 Hz, and POSCR = 2 is for 90–220 Hz"),
    ],
)
def test_lofs_and_poscr_must_match_their_clocks(probe, keys, cause):
    with probe(**keys) as (panel, _):
        panel.wait(0.1e-3)
        assert get_hazards(panel) == [(AT_POWER_UP, "clock-range", "ccfl0", cause)]


@pytest.mark.parametrize(
    "write, cause",
    [
        ("0xF5 0x04", "CR2 is 04h, but its reserved bits (18h) must stay 08h"),
        ("0xF7 0x01", "RES_F7 is 01h, but its reserved bits (FFh) must stay 00h"),
    ],
)
def test_changed_reserved_bits_are_reported_when_write_takes_effect(probe, write, cause):
    with probe() as (panel, _):
        panel.transfer(f"w2@0x50 {write}")
        stop_time = panel.now
        panel.wait(0.1e-3)
        assert get_hazards(panel) == [(approx(stop_time + 8e-6, abs=14e-6), "reserved-bits", "ccfl0", cause)]


@pytest.mark.parametrize(
    "change, source, cause",
    [
        ({"vhh": 14.9}, "VHH", "14.9 V is outside the DS3508's 6.5–14.8 V"),
        ({"vhm": 6.4}, "VHM", "6.4 V is outside the DS3508's 6.5–14.8 V"),
        ({"vlm": 8.6}, "VLM", "8.6 V is outside the DS3508's 0.2–8.5 V"),
        ({"vll": 0.1}, "VLL", "0.1 V is outside the DS3508's 0.2–8.5 V"),
        ({"vdd": 15.6, "vlm": 7}, "VDD", "15.6 V is outside the DS3508's 9–15.5 V"),
        ({"vhm": 9.5}, "VHH", "it is 2.5 V above VHM, and the DS3508 needs 3 V"),
    ],
)
def test_a_ds3508_reference_must_stay_in_its_range(probe, change, source, cause):
    with probe() as (panel, _):
        panel.wait(50e-6)
        panel.set(**change)
        assert get_hazards(panel) == [(approx(60e-6, abs=1e-6), "gamma-reference", source, cause)]


def test_a_ds3508_with_no_analog_supply_gives_no_output(probe):
    with probe() as (panel, _):
        panel.set(vdd=0)
        panel.wait(10e-6)
        assert panel.history.gamma_volts() == [0] * 8
        assert ("gamma-reference", "VDD") in [hazard[1:3] for hazard in get_hazards(panel)]


@pytest.mark.parametrize("site, register, row", [("ccfl0", "BDS1", "F8h"), ("gamma0", "GM5", "04h")])
def test_write_50_001_exceeds_row_endurance(power_up, tmp_path, site, register, row):
    file = tmp_path / "worn.toml"
    power_up("native", **QUICK, eeprom_file=file).close()
    file.write_text(file.read_text().replace("writes = [0, 0]", "writes = [50000, 49999]"))
    with power_up("native", **QUICK, eeprom_file=file) as panel:
        panel.write(site, **{register: 1})
        assert get_hazards(panel) == []
        start_time = panel.now
        panel.write(site, **{register: 2})
        cause = f"the EEPROM row at {row} has been written more than its rated 50,000 times"
        assert get_hazards(panel) == [(approx(start_time + 270e-6, abs=10e-6), "eeprom-wear", site, cause)]


def test_voltage_far_above_ovd_level_is_hazard_and_sets_peak_voltage(probe):
    """OVD is forced, so the chip cannot sense the voltage. `peak_voltage2` retains the peak; `voltage2` does not."""
    with probe(DPD=1, LST=3, lamp_model="ccfl", vinv=24, lamp2="open", ovd2=1.35) as (panel, _):
        panel.wait(4e-3)
        panel.set(vinv=12)
        panel.wait(4e-3)
        cycles, measurements = panel.history.lamp_cycles(2), panel.measure()
        first = cycles["tick"][cycles["peak_volts"] > 1.1 * 2701][0] / 12e6
        cause = "its peak voltage is more than 10 % over the OVD level of 2,701 V"
        assert get_hazards(panel) == [(first, "lamp-overvoltage", "lamp 2", cause)]
        assert measurements["voltage2"] < 2701 < 3500 < measurements["peak_voltage2"] == cycles["peak_volts"].max()


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"lamp3": "short"}, "the short's current"), ({"lamp3": "open", "lcm3": 2}, "a forced voltage")],
)
def test_dark_lamp_on_running_channel_is_hazard(probe, change, reason):
    with probe(DPD=1, lamp_model="ccfl") as (panel, _):
        panel.wait(5e-3)
        panel.set(**change)
        for _ in range(20):  # the count persists across batches
            panel.wait(0.1e-3)
            panel.sync()
        cause = f"it is dark, and its channel runs on because LCM sees {reason}"
        assert get_hazards(panel) == [(approx(5.02e-3, abs=20e-6), "dark-lamp", "lamp 3", cause)]


def test_one_open_lamp_of_two_is_a_hazard(probe):
    with probe(TWIN_LAMPS, DPD=1, r_sense=400, v_ignite=400, lamp2b="open") as (panel, _):
        panel.wait(2.5e-3)
        assert [hazard[1:3] for hazard in get_hazards(panel)] == [("dark-lamp", "lamp 2b")]


@pytest.mark.parametrize("bright", [2, 1.25], ids=["undimmed", "dimmed"])
def test_oscillating_current_is_hazard(probe, bright):
    """At 35 kHz the default tank's output impedance is too low to stabilize a discharge's current."""
    with probe(REAL, lamp_model="ccfl", r_losc=1.6e9 / 35e3, LOFS=1, LD=3, bright=bright) as (panel, _):
        panel.wait(80e-3)
        assert [hazard[1:3] for hazard in get_hazards(panel)] == [("hunting-current", "lamp 3")]


@pytest.mark.parametrize("bright", [0.5, 1.25, *mark_signoff(0.6, 1.98)])
def test_bursts_and_brightness_changes_are_not_reported_as_oscillation(probe, bright):
    with probe(lamp_model="ccfl", POSCR=2, LD=3, LST=3, c_lcm=10e-9) as (panel, _):
        for volts in bright, 2, 0.5, bright:
            panel.set(bright=volts)
            panel.wait(20e-3)
        assert get_hazards(panel) == []


@pytest.mark.parametrize("milliamps, bursts, kinds", [(9, 8, ["high-current"]), (9, 7, []), (8.8, 20, [])])
def test_a_current_that_stays_a_quarter_over_its_setting_is_a_hazard(milliamps, bursts, kinds):
    """The cycles are synthetic, to meet both limits exactly. The setting is 7.14 mA peak."""
    cycles = np.zeros(50 * bursts, LAMP_CYCLE)
    cycles["ionized"], cycles["peak_amps"] = True, ([milliamps * 1e-3] * 40 + [0] * 10) * bursts
    monitor = CurrentMonitor(channel=1, clk_hz=12_000_000)
    monitor.restart(0, RESISTOR_DEFAULTS)
    assert [kind for batch in np.array_split(cycles, 7) for _, kind, _ in monitor.advance(batch)] == kinds


def test_a_current_that_the_regulator_is_slow_to_lower_is_a_hazard(probe):
    """At 20 kHz the peaks are too narrow to be an excess, and each short burst lowers the duty by one or two steps."""
    board = {"lamp_model": "resistor", "r_losc": 80e3, "r_posc": 40e3, "bright": 0.5}
    with probe(REAL, **board, LOFS=1, POSCR=2, LD=3) as (panel, _):
        panel.wait(0.1)
        panel.set(vinv=22)
        panel.wait(0.1)
        assert [hazard[1:3] for hazard in get_hazards(panel)] == [("high-current", "lamp 3")]


@pytest.mark.parametrize(
    "vinv, bright, kinds", [(10.8, 0.5, ["low-current"]), *mark_signoff((12, 0.5, []), (10.8, 0.6, []))]
)
def test_current_30_per_cent_below_setting_at_maximum_duty_is_hazard(probe, vinv, bright, kinds):
    """At 12 V the shortest bursts start with an equally low current, but the regulator raises it."""
    with probe(REAL, lamp_model="ccfl", POSCR=2, r_posc=20e3, vinv=vinv, bright=bright) as (panel, _):
        panel.wait(0.4)
        assert sorted({hazard[1] for hazard in get_hazards(panel)}) == kinds


def test_ignition_above_overcurrent_level_is_hazard_even_without_loc(probe):
    with probe(lamp_model="ccfl", DPD=1, LD=3, r_sense=700) as (panel, _):
        panel.wait(4e-3)
        cause = "its current passed the overcurrent level of 2.86 mA peak"
        assert [hazard[1:] for hazard in get_hazards(panel)] == [("lamp-overcurrent", "lamp 3", cause)]


@pytest.mark.parametrize(
    "keys, dimmer, percentage",
    [
        ({"r_losc": 64e3, "LOFS": 1, "POSCR": 2, "r_posc": 20e3}, {"bright": 0.5}, "12.8 %"),
        ({"DPSS": 1, "psync": 440}, {"psync_duty": 10}, "14.1 %"),
    ],
)
def test_shortest_burst_over_10_per_cent_is_hazard_when_lower_duty_is_requested(probe, keys, dimmer, percentage):
    with probe(**keys) as (panel, _):
        panel.wait(0.1e-3)
        assert get_hazards(panel) == []
        panel.set(**dimmer)
        ((_, kind, source, cause),) = get_hazards(panel)
        assert (kind, source, percentage in cause) == ("long-burst", "ccfl0", True)


DS3984 = {"controllers": ["ds3984"], "gammas": 0}


@pytest.mark.parametrize(
    "keys, kind, cause",
    [
        ({"DPSS": 1, "psync": 10}, "clock-range", "PSYNC has 10 Hz, and the datasheet allows 22.5–440 Hz"),
        ({"DPSS": 1, "psync": 1e3}, "clock-range", "PSYNC has 1000 Hz"),
        ({"DPSS": 1, "psync": 200, "psync_duty": 0.1}, "clock-range", "PSYNC has pulses of 5 µs"),
        ({"LFSS": 1, "lsync": 50e3, "lsync_duty": 5}, "clock-range", "LSYNC has a duty of 5 %"),
        ({"POSCS": 1, "posc": 50, "posc_duty": 61}, "clock-range", "POSC has a duty of 61 %"),
        ({"vcc": 4.15}, "voltage-range", "VCC is 4.15 V, and the datasheet allows 4.5 to 5.5 V"),
        ({"vcc": 6, "gammas": 0}, "voltage-range", "VCC is 6 V"),
        ({"vcc": 2.55}, "voltage-range", "VCC is 2.55 V, and the datasheet allows 2.7 to 5.5 V"),
        ({"bright": 6}, "voltage-range", "BRIGHT is 6 V, and the datasheet allows -0.3 to 5.3 V"),
        ({"vinv": 24, "svm_trip": 8}, "voltage-range", "SVM is 6 V"),
        ({"ovd2": -0.5}, "voltage-range", "OVD2 is -0.5 V"),
        ({**DS3984, "LOC": 1, "SSP1": 0x70, "SSP2": 0x77, "SSP3": 0x77}, "soft-start-step", "from code 0 to code 7"),
    ],
)
def test_exceeded_operating_limit_is_reported(keys, kind, cause):
    ((actual_kind, _, actual_cause),) = check_limits(keys)
    assert actual_kind == kind
    assert cause in actual_cause


@pytest.mark.parametrize(
    "keys",
    [
        {"DPSS": 1, "psync": 22.5, "psync_duty": 100 * 25e-6 * 22.5},
        {"DPSS": 1, "psync": 1e3, "psync_duty": 100},
        {"psync": 10, "lsync": 50e3, "lsync_duty": 5, "posc": 50, "posc_duty": 2},  # no register selects them
        {"LFSS": 1, "lsync": 50e3, "lsync_duty": 40, "POSCS": 1, "posc": 50, "posc_duty": 60},
        {"vcc": 4.5, "bright": 4.8},
        {"vcc": 5.5},
        {"vcc": 3.3},  # the controller is in reset, and the DS3508 within its range
        {"vcc": 0},
        {**DS3984, "LOC": 1},
        {**DS3984, "SSP1": 0x70},
    ],
)
def test_a_board_at_its_operating_limits_has_no_hazard(keys):
    assert check_limits(keys) == []


def check_limits(keys):
    board = read_board(Table({name: value for name, value in keys.items() if not name.isupper()}, "board"))
    chip = board.hardware.controllers[0]
    registers = register_map(chip).image(**{name: value for name, value in keys.items() if name.isupper()})
    setup = ControllerSetup("ccfl0", chip, registers, board.settings, is_cascaded=False)
    return [*check_voltages(board.hardware.chips, board.settings), *setup.check()]


def test_limit_exceeded_during_run_is_reported_with_its_time(probe):
    with probe(DPSS=1, psync=200) as (panel, _):
        panel.wait(1e-3)
        panel.set(vcc=4.2, psync=10)
        panel.wait(0.1e-3)
        at_change = approx(1.01e-3, abs=5e-6)
        expected = [(at_change, "clock-range"), (at_change, "voltage-range")]
        assert [hazard[:2] for hazard in get_hazards(panel)] == expected
