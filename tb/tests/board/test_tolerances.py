"""Parts at the datasheets' minimum and maximum values, and Table 6's coupling capacitors, checked by the model."""

import re

import numpy as np
import pytest
from pytest import approx

from boards import FULL, QUICK
from paneltwin import InputError
from paneltwin.scenario.file import load_scenario
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_models.pins import CcflPin

RECEIVER = {"LFSS": 1, "DPSS": 1}


def is_pin_high(panel, pin, controller):
    return bool(panel.history.latest("CCFL", controller) >> pin & 1)


@pytest.mark.parametrize(
    ("key", "pin", "comparator", "typical", "limits"),
    [
        ("v_lot", "lcm", CcflPin.LCM_LIT, 1.75, (1.65, 1.85)),
        ("v_lrt", "lcm", CcflPin.LCM_REGULATED, 2.35, (2.29, 2.41)),
        ("v_loc", "lcm", CcflPin.LCM_OVERCURRENT, 3.35, (3.15, 3.55)),
        ("v_ovdt", "ovd", CcflPin.OVD, 2.35, (2.25, 2.45)),
    ],
)
def test_each_feedback_comparator_trips_at_its_chips_threshold(probe, key, pin, comparator, typical, limits):
    for limit in limits:
        with probe(FULL, ccfl1=RECEIVER, **{f"ccfl1.{key}": limit}) as (panel, _):
            for step in (-0.005, 0.005):
                panel.set(**{f"{pin}1": typical + step, f"{pin}5": limit + step})
                panel.wait(5e-6)
                assert [is_pin_high(panel, comparator, controller) for controller in (0, 1)] == [step > 0] * 2


@pytest.mark.parametrize(("v_lrt", "v_ovdt"), [(2.29, 2.45), (2.41, 2.25)])
def test_the_lamp_current_and_the_voltage_limit_follow_the_thresholds(probe, v_lrt, v_ovdt):
    keys = {"lamp_model": "ccfl", "vinv": 18, "lamp2": "open", "v_lrt": v_lrt, "v_ovdt": v_ovdt}
    with probe(DPD=1, LST=3, **keys) as (panel, _):
        panel.wait(8e-3)
        assert panel.history.lamp_cycles(1)["peak_amps"][-64:].mean() == approx((v_lrt - 1.35) / 140, rel=0.015)
        assert panel.history.lamp_cycles(2)["peak_volts"][-256:].max() == approx((v_ovdt - 1.35) * 2701, rel=0.02)


@pytest.mark.parametrize(
    ("keys", "supply", "pin", "falling", "rising"),
    [
        ({"v_uvlo": 3.7}, "vcc", CcflPin.VCC_OK, 3.7, 3.8),
        ({"v_uvlo": 4.2}, "vcc", CcflPin.VCC_OK, 4.2, 4.3),
        ({"v_svmt": 1.95}, "vinv", CcflPin.SVM_OK, 9.75, 10.5),
        ({"v_svmt": 2.05}, "vinv", CcflPin.SVM_OK, 10.25, 11.0),
    ],
)
def test_the_supply_monitors_trip_at_their_chips_thresholds(probe, keys, supply, pin, falling, rising):
    with probe(**keys) as (panel, _):
        levels = []
        for volts in (falling + 0.005, falling - 0.005, rising - 0.005, rising + 0.005):
            panel.set(**{supply: volts})
            panel.wait(50e-6)
            levels.append(is_pin_high(panel, pin, 0))
        assert levels == [True, False, False, True]


@pytest.mark.parametrize("error", [-2, 2])
def test_oscillators_deviate_by_configured_errors(probe, error):
    with probe(POSCR=3, losc_error=error, posc_error=-error) as (panel, _):
        panel.wait(8e-3)
        measurements = panel.measure()
        assert measurements["lamp_frequency"] == approx(50e3 * (1 + error / 100), rel=0.0025)  # half a tick
        assert measurements["dimming_frequency"] == approx(8e6 / 24e3 * (1 - error / 100), rel=0.001)
        assert measurements["hazards"] == ()


@pytest.mark.signoff
def test_a_chip_is_busy_for_its_own_write_time(power_up):
    chip_write_time, board_write_time = 300e-6, 200e-6
    with power_up("icarus", write_time=board_write_time, ccfl0={"write_time": chip_write_time}) as panel:
        for write, busy in (("w2@0x50 0xF9 1", chip_write_time), ("w2@0x74 0x00 1", board_write_time)):
            poll = f"w0@{write[3:7]}"
            for delay, nacked in ((busy - 70e-6, True), (busy, False)):
                panel.transfer(write)
                panel.wait(delay)
                assert bool(panel.transfer(poll).nack) == nacked
                panel.wait(80e-6)


@pytest.mark.parametrize("c_lcm", [100e-9, *mark_signoff(220e-9)])
def test_the_regulated_current_falls_as_the_lcm_bias_settles(probe, c_lcm):
    with probe(DPD=1, lamp_model="ccfl", c_lcm=c_lcm) as (panel, _):
        for _ in range(2):
            start_time = panel.now
            for seconds in (12e-3, 20e-3, 40e-3):
                panel.wait(start_time + seconds - panel.now)
                shortfall = 1.35 * np.exp(-seconds / (50e3 * c_lcm))
                assert panel.history.lamp_cycles(1)["peak_amps"][-16:].mean() * 140 == approx(1 + shortfall, rel=0.025)
            panel.set(vcc=0)
            panel.wait(6 * 50e3 * c_lcm)
            panel.set(vcc=5)


def test_the_voltage_limit_falls_as_the_ovd_bias_settles(probe):
    divider = {"c_ovd_top": 100e-12, "c_ovd_bottom": 100e-9}  # 1 V on OVD is 1001 V
    with probe(DPD=1, LST=3, lamp_model="ccfl", lamp1="open", c_lcm=100e-9, **divider) as (panel, _):
        panel.wait(20e-3)
        limit_times = panel.history.edges(CcflPin.OVD)
        cycles = panel.history.lamp_cycles(1)
        volts = cycles["peak_volts"][np.searchsorted(cycles["tick"], limit_times * 12e6)]
        assert limit_times[0] < 6e-3 < 16e-3 < limit_times[-1]
        ratios = volts / (1001 * (1 + 1.35 * np.exp(-limit_times / 5e-3)))
        assert 0.99 < ratios.min() <= ratios.max() < 1.1  # the cycle that trips OVD exceeds the limit


def measure_gamma_outputs(panel, codes):
    panel.write("gamma0", MODE=1)
    volts = []
    for offset in range(0, len(codes), 4):
        panel.transfer("w5@0x74 4 " + " ".join(map(str, codes[offset : offset + 4])))
        panel.wait(5e-6)
        volts += panel.history.gamma_volts()[4:]
    return np.array(volts)


@pytest.mark.parametrize(
    ("offset", "inl", "dnl"), [(0.035, 1.25, -0.5), *mark_signoff((-0.035, -1.25, 0.5), (0, 0, 0))]
)
def test_dac_has_configured_offset_and_nonlinearity(power_up, offset, inl, dnl):
    with power_up("native", **QUICK, gamma0={"v_offset": offset, "inl": f"{inl} LSB", "dnl": dnl}) as panel:
        volts = measure_gamma_outputs(panel, range(256))
    step = (6.75 - 0.5) / 255
    integral, differential = (volts - volts[0]) / step - np.arange(256), np.diff(volts) / step - 1  # Notes 4 and 5
    assert volts[[0, -1]] == approx([0.5 + offset, 6.75 + offset])
    assert (max(integral, key=abs), max(differential, key=abs)) == approx((inl, dnl), abs=0.005)


def test_a_load_pulls_an_output_through_20_kilohms_at_code_80h(power_up):
    with power_up("native", **QUICK, r_load="80 kΩ", v_load=1) as panel:
        volts = measure_gamma_outputs(panel, [0x00, 0x80, 0xFF, 0x40])
    middle, quarter = 0.5 + 6.25 * 128 / 255, 0.5 + 6.25 * 64 / 255
    assert volts == approx([0.5, 1 + (middle - 1) * 80 / 100, 6.75, 1 + (quarter - 1) * 80 / 95], abs=1e-3)


def test_board_key_applies_to_every_chip_and_chip_key_overrides_it(tmp_path):
    path = tmp_path / "parts.toml"
    path.write_text('[board]\ncontrollers = ["ds3994", "ds3994"]\nv_lrt = 2.3\n[Board.CCFL1]\nV_LRT = "2,4 V"\n')
    settings = load_scenario(path).board.settings
    assert (settings["ccfl0.v_lrt"], settings["ccfl1.v_lrt"]) == (2.3, 2.4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[board.ccfl1]\nv_lrt = 2.3", "line 2, board ccfl1.v_lrt: the board has only ccfl0, gamma0"),
        ("[board.ccfl0]\nv_lrt = 1.0", "line 2, board ccfl0.v_lrt: 1 V is out of range"),
        ("[board.gamma0]\nv_lrt = 2.3", "line 2, board gamma0 v_lrt: there is no such key"),
        ("[[step]]\nset = { ccfl0 = { v_lrt = 2.3 } }", "cannot change during a run"),
    ],
)
def test_chip_key_in_wrong_table_is_rejected(tmp_path, text, message):
    (tmp_path / "parts.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        load_scenario(tmp_path / "parts.toml")


def test_svm_tied_to_vcc_never_trips(probe):
    with probe(DPD=1, svm_trip="off", vinv=3) as (panel, scope):
        panel.wait(1e-3)
        assert scope.states == ["STRIKE"] * 4
