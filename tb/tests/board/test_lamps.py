"""The lamp model, and several lamps on one channel."""

import numpy as np
import pytest
from pytest import approx

from boards import REAL
from ccfl.scope import LIT, TWIN_LAMPS, get_forced_settings
from paneltwin import InputError, Panel
from paneltwin_models.pins import CcflPin
from paneltwin_tb.board.settings import get_threshold_amps

ONE_CHANNEL = {"DPD": 1, "LD": 3, "LST": 3}


@pytest.mark.parametrize(
    "keys, volts",
    [
        ({"v_ignite": 400}, 400),
        ({}, 1300),
        ({"lamp3": "cold", "vinv": 18}, 1800),
        ({"lamp3": "cold", "v_ignite_cold": 1500}, 1500),
    ],
)
def test_a_lamp_carries_no_current_until_its_voltage_reaches_ignition(probe, keys, volts):
    with probe(**ONE_CHANNEL, lamp_model="resistor", **keys) as (panel, _):
        panel.wait(0.6e-3 if volts == 400 else 5e-3)
        cycles = panel.history.lamp_cycles(3)
        dark, lit = cycles[~cycles["ionized"]], cycles[cycles["ionized"]]
        assert dark["tick"].max() < lit["tick"].min()
        assert dark["peak_volts"].max() <= volts <= lit["peak_volts"][0]
        assert dark["peak_amps"][-1] == approx(dark["peak_volts"][-1] / 20e6, rel=0.1)
        assert lit["peak_amps"][-1] == approx(lit["peak_volts"][-1] / 125e3, rel=0.01)


@pytest.mark.parametrize("pause, ionized", [(0.098, True), (0.102, False)])
def test_a_lamp_stays_ionized_for_100_ms_without_current(probe, pause, ionized):
    with probe(**ONE_CHANNEL) as (panel, _):
        panel.wait(4e-3)
        panel.set(vinv=0)
        panel.wait(pause)
        panel.set(vinv=12)
        panel.wait(0.4e-3)
        last = panel.history.lamp_cycles(3)[-1]
        assert last["ionized"] == ionized
        assert (last["peak_amps"] > 0.3e-3) == ionized


def test_a_lamp_that_breaks_loses_its_current_and_ends_in_lamp_out(probe):
    with probe(DPD=1) as (panel, scope):
        panel.wait(4e-3)
        panel.set(lamp2="open")
        panel.wait(4e-3)
        assert panel.measure()["current2"] < 0.1e-3
        assert panel.measure()["voltage2"] > 1300
        panel.wait(1.5e-3)
        assert scope.states == ["RUN", "FAULT", "RUN", "RUN"]
        assert panel.measure()["cause2"] == "lamp out"
        assert not panel.hazards


def test_a_shorted_lamp_has_no_voltage_and_the_leakage_inductance_limits_its_current(probe):
    with probe(**ONE_CHANNEL, lamp3="short") as (panel, scope):
        panel.wait(10e-3)
        assert scope.states[2] == "RUN"
        assert panel.measure()["voltage3"] <= 2
        assert panel.history.lamp_cycles(3)["peak_amps"][-32:].mean() == approx(1 / 140, rel=0.05)


def test_a_short_during_full_current_trips_overcurrent(probe):
    with probe(**ONE_CHANNEL, LOC=1) as (panel, scope):
        panel.wait(4e-3)
        assert not len(scope.faults)
        panel.set(lamp3="short")
        panel.wait(0.1e-3)
        assert panel.measure()["cause3"] == "overcurrent"


def test_lamps_on_one_channel_share_drive_and_highest_feedback_dominates(probe):
    """Channel 1 has two good lamps, 2 and 3 have one open, and 4 has no good one."""
    open_lamps = {"lamp2a": "open", "lamp3b": "open", "lamp4": "open"}
    lamps = {"lamp_model": "resistor", "r_sense": 400, "v_ignite": 400}
    with probe(TWIN_LAMPS, DPD=1, **lamps, **open_lamps) as (panel, scope):
        panel.wait(1.3e-3)
        measurements = panel.measure()
        names = [f"{lamp}{letter}" for lamp in scope.lamps for letter in "ab"]
        lit = [name for name in names if measurements[f"current{name}"] > 5e-4]
        assert lit == ["1a", "1b", "2b", "3a"]
        assert [measurements[f"current{lamp}"] for lamp in lit] == approx([measurements["current1a"]] * 4, rel=0.05)
        assert scope.states == ["RUN", "RUN", "RUN", "STRIKE"]


def test_one_open_lamp_of_two_holds_its_channel_at_the_voltage_limit(probe):
    keys = {"DPD": 1, "c_ovd_bottom": 10e-9, "v_ignite": 400, "lamp2b": "open"}  # 1 V on OVD is 1001 V
    with probe(TWIN_LAMPS, lamp_model="resistor", **keys) as (panel, _):
        panel.wait(6e-3)
        measurements = panel.measure()
        assert measurements["current1a"] == approx(5e-3, rel=0.12)
        assert measurements["current2a"] < 2.5e-3
        assert measurements["voltage2"] == approx(1001, rel=0.1)


def test_dc_coupling_regulates_5_ma_and_trips_at_76_and_139_per_cent(probe):
    """Application note 3615: 1 kΩ, a diode, and a divider that brings 7.07 V peak to 2.35 V."""
    with probe(DPD=1, lcm_coupling="dc") as (panel, scope):
        panel.wait(8e-3)
        cycles = panel.history.lamp_cycles(1)
        assert cycles["peak_amps"][-64:].mean() == approx(7.07e-3, rel=0.02)
        panel.set(vinv=24)
        panel.wait(0.5e-3)
        cycles = panel.history.lamp_cycles(1)
        settings = panel.scenario.board.settings
        for pin, name, fraction in (CcflPin.LCM_LIT, "v_lot", 0.76), (CcflPin.LCM_OVERCURRENT, "v_loc", 1.39):
            amps = get_threshold_amps(settings, "ccfl0", name)
            assert amps == approx(fraction * 7.07e-3, rel=0.01)
            index = np.searchsorted(cycles["tick"], scope.edges(pin)[0] * 12e6)
            assert cycles["peak_amps"][index] > amps > cycles["peak_amps"][index - 2]


def test_dc_coupling_keeps_16_cycle_bursts_after_step_to_minimum_brightness(probe):
    with probe(REAL, lcm_coupling="dc", POSCR=2, r_posc=20e3) as (panel, scope):
        panel.wait(0.02)
        panel.set(bright=0.5)
        panel.wait(0.1)
        assert {length for _, length in scope.bursts(1)[-15:-1]} == {16}
        assert panel.measure()["protection_cycles1"] == 0


def test_dc_coupling_rejects_coupling_capacitor():
    with pytest.raises(InputError, match=r"c_lcm.*has no capacitor"):
        Panel(lcm_coupling="dc", c_lcm=100e-9)


def test_the_supply_delivers_the_lamps_power_and_the_windings_losses(probe):
    with probe(DPD=1, lamp_model="resistor") as (panel, _):
        panel.wait(12e-3)
        measurements = panel.measure()
        lamps = sum(measurements[f"current{lamp}"] ** 2 * 125e3 for lamp in range(1, 5))
        assert 0.85 < lamps / (12 * measurements["supply_mean"]) < 1


def test_stagger_keeps_the_mean_supply_current_and_lowers_its_peak_and_ripple(probe):
    with probe(POSCR=2, bright=0.8) as (panel, _):
        panel.wait(30e-3)
        unstaggered = panel.measure()
        panel.write("ccfl0", BDS2=0x26, BDS3=0x4B, BDS4=0x71)
        panel.wait(18e-3)
        staggered = panel.measure()
    assert staggered["supply_mean"] == approx(unstaggered["supply_mean"], rel=0.05)
    assert staggered["supply_peak"] < 0.7 * unstaggered["supply_peak"]
    assert staggered["supply_ripple"] < 0.7 * unstaggered["supply_ripple"]


@pytest.mark.parametrize("lamp", [0, 9])
def test_history_rejects_nonexistent_lamp(probe, lamp):
    with probe() as (panel, _):
        panel.wait(1e-4)
        for query in panel.history.pulses, panel.history.states, panel.history.state, panel.history.lamp_cycles:
            with pytest.raises(ValueError, match=f"no lamp {lamp}. Lamps count from 1"):
                query(lamp)


def test_idle_inverter_draws_no_current(probe):
    with probe(DPD=1, **get_forced_settings(LIT)) as (panel, _):
        panel.wait(2e-3)
        assert panel.measure()["supply_peak"] > 0.5
        panel.set(vcc=0)
        panel.wait(20e-3)
        assert [panel.measure()[f"supply_{name}"] for name in ("mean", "peak", "ripple")] == [0, 0, 0]
