"""The formulas against the datasheets' worked examples and tables."""

import pytest
from pytest import approx

from paneltwin_models import formulas


def test_the_worked_example_of_the_oscillator_resistors():
    assert (formulas.compute_losc_resistor(50e3), formulas.compute_lamp_frequency(32e3)) == (32e3, 50e3)
    assert (formulas.compute_posc_resistor(160, 2), formulas.compute_dimming_frequency(25e3, 2)) == (25e3, 160)


def test_each_dimming_range_spans_18_to_45_kilohms():
    assert formulas.DIMMING_RANGES == ((22.5, 55), (45, 110), (90, 220), (180, 440))
    for poscr, (low, high) in enumerate(formulas.DIMMING_RANGES):
        assert [formulas.compute_posc_resistor(hz, poscr) for hz in (high, low)] == approx([18e3, 45e3], rel=0.02)


def test_stagger_follows_tables_2_and_3():
    assert [formulas.get_stagger_factor(poscr) for poscr in range(4)] == [8, 4, 2, 1]
    delays = [formulas.compute_stagger_delay(bds, 2, 50e3) for bds in (0x00, 0x01, 0x26, 0x4B, 0x71)]
    assert delays == approx([0, 40e-6, 1.52e-3, 3e-3, 4.52e-3])


@pytest.mark.parametrize(
    ("bvrs", "slope", "min_brightness_volts", "max_brightness_volts"),
    [(0, 0, 0.5, 2.0), (0, 1, 2.0, 0.5), (1, 0, 0, 3.3), (1, 1, 3.3, 0)],
)
def test_bright_follows_table_1(bvrs, slope, min_brightness_volts, max_brightness_volts):
    span = max_brightness_volts - min_brightness_volts
    duties = [
        formulas.compute_burst_duty(min_brightness_volts + fraction * span, bvrs, slope)
        for fraction in (-0.1, 0, 0.5, 1, 1.1)
    ]
    assert duties == approx([0.0625, 0.0625, 0.53125, 1, 1])


def test_timeouts_follow_cr3():
    assert [formulas.compute_strike_timeout(lst, 0) for lst in range(4)] == [32_768, 65_536, 98_304, 131_072]
    assert [formulas.compute_strike_timeout(lst, 1) for lst in range(4)] == [16_384, 32_768, 49_152, 65_536]


def test_sense_resistor_and_trip_voltage_match_typical_circuit():
    assert formulas.compute_sense_resistor(5e-3) == approx(140, abs=1.5)
    assert formulas.compute_trip_voltage(10e3, 40e3) == 10


def test_gamma_follows_table_1():
    def compute_voltages(channel):
        return [formulas.gamma_voltage(channel, code, 12, 8.75, 6.75, 0.5) for code in (0, 1, 127, 255)]

    assert compute_voltages(1) == compute_voltages(4) == approx([12, 11.98725, 10.38137, 8.75], abs=1e-5)
    assert compute_voltages(5) == compute_voltages(8) == approx([0.5, 0.52451, 3.61275, 6.75], abs=1e-5)


@pytest.mark.parametrize(("channel", "code"), [(0, 0), (9, 0), (1, 256), (1, -1)])
def test_gamma_voltage_rejects_out_of_range_channel_or_code(channel, code):
    with pytest.raises(ValueError, match="must be"):
        formulas.gamma_voltage(channel, code, 12, 8.75, 6.75, 0.5)
