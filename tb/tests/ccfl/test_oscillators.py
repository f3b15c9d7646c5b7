"""The two resistor oscillators: f = K / R."""

import pytest
from pytest import approx

from paneltwin_models.pins import CcflPin


def test_new_poscr_range_applies_at_next_dimming_period(probe):
    with probe(r_posc=20e3, POSCR=3) as (panel, scope):
        for poscr, hertz in (2, 200), (1, 100), (0, 50), (3, 400):
            panel.write("ccfl0", POSCR=poscr)
            write_time = panel.now
            panel.wait(20e-3 + 1 / hertz)
            assert scope.frequency(CcflPin.PSYNC_IN, since=write_time) == approx(hertz, rel=0.005)


@pytest.mark.parametrize("r_posc, poscr, hertz", [(10e3, 3, 500), (65e3, 0, 20)])
def test_dimming_frequency_is_clamped_to_20_to_500_hz(probe, r_posc, poscr, hertz):
    with probe(vinv=0, r_posc=r_posc, POSCR=poscr) as (panel, scope):
        panel.wait(1.1 / hertz)
        assert scope.frequency(CcflPin.PSYNC_IN) == approx(hertz, rel=0.005)
