"""The ccfl lamp model in the datasheet's circuit reproduces the datasheet's values."""

import math

import numpy as np
import pytest
from pytest import approx

from paneltwin import InputError

CCFL = {"lamp_model": "ccfl", "DPD": 1, "LD": 3, "LST": 3}  # channel 3 alone, undimmed


def measure_steady_state(probe, **keys):
    """Return the measurements and the last 32 cycles of lamp 3, on a board with `keys`."""
    with probe(**CCFL, **keys) as (panel, _):
        panel.wait(12e-3)
        return panel.measure(), panel.history.lamp_cycles(3)[-32:]


def apply_r8_formula(r8):
    return 1 / (math.sqrt(2) * r8)


def test_at_12_v_the_duty_is_28_to_35_per_cent_and_the_current_nearly_a_sine(probe):
    measurements, cycles = measure_steady_state(probe)
    assert 28 <= measurements["duty3"] <= 35
    assert 1.3 <= cycles["peak_amps"].max() / measurements["current3"] <= 1.55


@pytest.mark.parametrize("vinv", [10.8, 12, 13.2])
def test_the_current_follows_the_r8_formula_over_the_transformers_supply_range(probe, vinv):
    assert measure_steady_state(probe, vinv=vinv)[0]["current3"] == approx(apply_r8_formula(140), rel=0.10)


@pytest.mark.parametrize("milliamps", [3, 6, 8])
def test_r8_sets_3_to_8_ma_while_the_voltage_falls_only_a_little(probe, milliamps):
    r8 = apply_r8_formula(milliamps * 1e-3)
    measurements, cycles = measure_steady_state(probe, r_sense=r8)
    assert (measurements["state3"], measurements["current3"]) == ("run", approx(milliamps * 1e-3, rel=0.12))
    volts = np.mean(cycles["rms_amps"] * (cycles["peak_volts"] / cycles["peak_amps"] - r8))
    assert volts == approx(800 - 25e3 * (measurements["current3"] - 5e-3), rel=0.01)


@pytest.mark.parametrize("vinv", [10.8, 12, 13.2])
@pytest.mark.parametrize(("boost", "state"), [(0, "strike"), (3, "run")])
def test_a_cold_lamp_needs_the_boost(probe, vinv, boost, state):
    assert measure_steady_state(probe, vinv=vinv, lamp3="cold", SB=boost)[0]["state3"] == state


def test_the_lamp_stays_ionized_between_bursts_and_takes_the_same_current_in_them(probe):
    with probe(lamp_model="ccfl", POSCR=2, bright=0.9) as (panel, _):
        panel.wait(30e-3)
        assert panel.history.lamp_cycles(1, since=5e-3)["ionized"].all()
        assert panel.measure()["current1"] == approx(apply_r8_formula(140), rel=0.05)


@pytest.mark.parametrize("keys", [{"lamp_model": "resistor"}, {"r_lit": 125e3}])
def test_lamp_model_or_r_lit_selects_the_resistor(probe, keys):
    with probe(DPD=1, **keys) as (panel, _):
        panel.wait(12e-3)
        measurements = panel.measure()
    assert (measurements["current1"], measurements["duty1"]) == (approx(5.47e-3, rel=0.01), approx(31.5, abs=0.3))


@pytest.mark.parametrize(
    "keys",
    [{"lamp_model": "resistor", "v_run": 700}, {"lamp_model": "ccfl", "r_lit": 100e3}, {"r_lit": 100e3, "v_run": 700}],
)
def test_key_of_other_lamp_model_is_rejected(power_up, keys):
    with pytest.raises(InputError, match="belongs to lamp_model"):
        power_up("native", **keys)


@pytest.mark.parametrize("end_time", [20e-3, 21e-3, 23e-3])
def test_mean_current_is_burst_fraction_of_full_current_at_any_time(probe, end_time):
    with probe(lamp_model="ccfl", POSCR=2, bright=1.2) as (panel, scope):  # 150 of 300 cycles
        panel.wait(end_time)
        measurements = panel.measure()
        burst_start = scope.cycle_starts[scope.bursts(1)[-2][0]]
        soft_start_amps = panel.history.lamp_cycles(1, since=burst_start)["rms_amps"][:16]
    assert measurements["current1"] == approx(4.92e-3, rel=0.01)  # as undimmed
    assert measurements["mean_current1"] == approx((soft_start_amps.sum() + 4.92e-3 * (150 - 16)) / 300, rel=0.03)


def test_a_dropped_pair_is_not_read_as_a_burst(probe):
    with probe(lamp_model="ccfl", POSCR=2, BDS2=10) as (panel, _):
        panel.wait(13e-3)
        panel.set(ovd2=2.4)
        panel.set(ovd2="auto")
        panel.wait(1e-3)
        assert np.diff(panel.history.pulses(2, since=12.9e-3)["start"]).max() > 30e-6
        assert panel.measure()["stagger2"] == approx(0.4e-3)
