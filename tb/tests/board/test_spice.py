"""The board's inverter against the same circuit in ngspice."""

import pytest
from pytest import approx

from paneltwin_flows import spice
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_flows.spice import OperatingPoint
from paneltwin_tb.board.settings import CCFL_DEFAULTS, RESISTOR_DEFAULTS


def format_point_id(point):
    return f"{point.vinv:g}V-{point.hertz:g}Hz-{point.duty:g}"


@pytest.mark.parametrize("point", [spice.CCFL_SWEEP[0], *mark_signoff(*spice.CCFL_SWEEP[1:])], ids=format_point_id)
def test_the_ccfl_lamps_current_is_within_2_per_cent(point):
    twin, reference = spice.compare_with_ngspice(point, CCFL_DEFAULTS)
    assert twin.rms_amps == approx(reference.rms_amps, rel=0.02)


@pytest.mark.signoff
@pytest.mark.parametrize("point", [point for point in spice.SWEEP if point.lit], ids=format_point_id)
def test_a_lit_lamps_current_is_within_5_per_cent(point):
    twin, reference = spice.compare_with_ngspice(point)
    assert twin.rms_amps == approx(reference.rms_amps, rel=0.05)


@pytest.mark.parametrize(
    ("vinv", "hertz", "milliamps"),
    [(12, 50e3, (2.42, 4.64, 6.69)), (12, 62.5e3, (2.09, 4.29, 7.01)), (18, 50e3, (3.64, 6.97, 10.03))],
)
def test_current_is_within_5_per_cent_of_recorded_values_with_1_nf_snubbers(vinv, hertz, milliamps):
    points = [OperatingPoint(True, vinv, hertz, duty) for duty in (0.125, 0.25, 0.4375)]
    twin = [spice.run_twin({**RESISTOR_DEFAULTS, "vinv": vinv}, point)[0].rms_amps * 1e3 for point in points]
    assert twin == approx(milliamps, rel=0.05)


def test_twin_and_ngspice_use_component_values_from_board_settings():
    transformer = {"l_primary": 50e-6, "l_secondary": 0.6, "l_leakage": 0.25}
    load = {"c_lamp": 22e-12, "r_lit": 90e3, "r_sense": 100}
    point = OperatingPoint(True, 12, 50e3, 0.33)
    twin, reference = spice.compare_with_ngspice(point, {**RESISTOR_DEFAULTS, **transformer, **load})
    assert twin.rms_amps == approx(reference.rms_amps, rel=0.05)
    assert twin.rms_amps > 1.1 * spice.compare_with_ngspice(point)[0].rms_amps


@pytest.mark.signoff
def test_the_body_diodes_give_an_open_lamp_its_voltage_at_short_pulses():
    """A winding held at 0 V between the pulses would give less than half."""
    twin, reference = spice.compare_with_ngspice(OperatingPoint(False, 12, 50e3, 0.125, snubber=(1e-9, 20)))
    assert twin.peak_volts == approx(reference.peak_volts, rel=0.05)
    assert reference.peak_volts == approx(1448, rel=0.02)


def test_the_table_has_a_row_for_each_supply_and_a_column_for_each_duty():
    header, _, *rows = spice.format_table(OperatingPoint(True, vinv, 80e3, 0.4375) for vinv in (12, 18))
    assert header == "| Lamp | Drive | Snubber | 43.75 % |"
    assert [row.split(" | ")[1] for row in rows] == ["12 V, 80 kHz", "18 V, 80 kHz"]
