"""All three chips at the fastest clock, where their counters are widest, against the datasheets and the model."""

import pytest
from pytest import approx

from paneltwin import Panel
from paneltwin_tb.stimulus import RandomRun

pytestmark = pytest.mark.signoff
BOARD = {"controllers": ["ds3994", "ds3984"], "sim": "native", "write_time": "400 µs", "timeout_shift": 7}


@pytest.mark.parametrize(("r_losc", "lofs"), [(20e3, 0), (80e3, 1)])
def test_frequencies_and_stagger_match_datasheet(r_losc, lofs):
    lamp_hz = 1.6e9 / r_losc
    with Panel(clock="150 MHz", r_losc=r_losc, eeprom={"ccfl0": {"POSCR": 3, "LOFS": lofs}}, **BOARD) as panel:
        panel.bus.write_byte_data(0x50, 0xF9, 10)
        panel.bus.write_byte_data(0x74, 0x00, 0x5A)
        panel.wait("30 ms")
        assert (panel.bus.read_byte_data(0x50, 0xF9), panel.bus.read_byte_data(0x74, 0x00)) == (10, 0x5A)
        measurements = panel.measure()
    assert measurements["lamp_frequency"] == approx(lamp_hz, rel=0.005)
    assert measurements["dimming_frequency"] == approx(8e6 / 24e3, rel=0.005)
    assert measurements["stagger2"] == approx(10 / lamp_hz, abs=0.5 / lamp_hz)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_random_run_agrees_with_the_model(seed):
    with Panel(clock="150 MHz", seed=seed, **BOARD) as panel:
        panel.run(RandomRun(seed, 0.1))
    assert panel.compared["bus bits"] and panel.compared["gate pulses"]
