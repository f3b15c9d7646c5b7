"""BRIGHT, the bursts that it sets, and their soft-start."""

import numpy as np
import pytest
from pytest import approx

from ccfl.scope import CYCLE, FAST_CLOCKS, LIT, PERIOD, get_forced_settings
from paneltwin_models.pins import CcflPin


def measure_dpwm_percent(scope):
    """Return the percentage of each complete dimming period for which PSYNC was high."""
    starts, falls = scope.edges(CcflPin.RAMP_START), np.append(scope.edges(CcflPin.PSYNC_IN, 0), np.inf)
    ends = np.minimum(falls[np.searchsorted(falls, starts[:-1] + 1e-6)], starts[1:])
    return 100 * (ends - starts[:-1]) / np.diff(starts)


@pytest.mark.parametrize(
    "bvrs, slope, curve",
    [
        (0, 0, {0: 6.25, 0.5: 6.25, 0.8: 25, 1.25: 53.1, 1.7: 81.25, 2.0: 100, 5: 100, 0.6: 12.5}),
        (0, 1, {0: 100, 0.5: 100, 0.8: 81.25, 1.25: 53.1, 1.7: 25, 2.0: 6.25, 5: 6.25}),
        (1, 0, {0: 6.25, 0.66: 25, 1.65: 53.1, 2.64: 81.25, 3.3: 100, 5: 100}),
        (1, 1, {0: 100, 0.66: 81.25, 1.65: 53.1, 2.64: 25, 3.3: 6.25, 5: 6.25}),
    ],
)
def test_bright_sets_the_duty_of_the_next_period_by_table_1(probe, bvrs, slope, curve):
    first, *others = curve
    with probe(**FAST_CLOCKS, BVRS=bvrs, SLOPE=slope, bright=first, vinv=0) as (panel, scope):
        panel.wait(0.02 * PERIOD)
        for volts in others:
            panel.set(bright=volts)
            panel.wait(PERIOD)
        panel.wait(PERIOD)
        assert measure_dpwm_percent(scope) == approx(list(curve.values()), abs=0.25)


def test_profile_written_during_soft_start_applies_to_remaining_cycles(probe):
    with probe(**FAST_CLOCKS, SSP4=0x11, bright=0.5, **get_forced_settings(LIT)) as (panel, scope):
        scope.strike(after=100 * CYCLE)
        panel.wait(PERIOD - 3 * CYCLE - panel.now)
        panel.transfer("w5@0x50 0xF0 0x44 0x44 0x44 0x44")
        write_cycle = scope.cycle(panel.now)
        panel.wait(20 * CYCLE)
        first, length = scope.bursts(1, since=PERIOD)[0]
        widths = scope.widths(1)
        assert first + 4 < write_cycle < first + 10
        assert widths[first : first + 4] == approx([4.7, 4.7, 9.4, 9.4], abs=0.5)
        assert set(widths[write_cycle + 3 : first + 16]) == {19}
        assert length == 16


def test_dpd_written_between_bursts_starts_soft_start_immediately(probe):
    with probe(bright=0.5, **get_forced_settings(LIT)) as (panel, scope):
        scope.strike(after=2e-3)
        panel.wait(3e-3)
        panel.transfer("w2@0x50 0xF4 0xA0")
        write_cycle = scope.cycle(panel.now)
        panel.wait(1e-3)
        first, _ = scope.bursts(1)[-1]
        assert first - write_cycle == approx(2.5, abs=0.5)
        assert scope.widths(1)[first : first + 4] == approx([7.5, 7.5, 15, 15], abs=0.5)
