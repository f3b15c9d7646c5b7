"""The limits of the regulator, and its steps in the shortest bursts."""

import numpy as np
from pytest import approx

from ccfl.scope import OVER, UNDER, get_forced_settings

#: 23.4 kHz: a cycle has 512 ticks, so a pulse's width in ticks is its duty in 512ths.
ONE_TICK_PER_STEP = {"r_losc": 68_267, "LOFS": 1, "DPD": 1}
CYCLE = 512 / 12e6
SHORTEST_BURSTS = ONE_TICK_PER_STEP | {"DPD": 0, "POSCR": 3, "r_posc": 24e3, "bright": 0.5}


def test_the_regulator_stays_between_no_drive_and_224_steps(probe):
    with probe(**ONE_TICK_PER_STEP, **get_forced_settings(UNDER)) as (panel, scope):
        scope.strike(after=2 * CYCLE + 0.2e-3)
        panel.set(lcm2=OVER)
        panel.wait(100 * CYCLE)
        panel.set(lcm2=UNDER)
        panel.wait(1800 * CYCLE)
        assert scope.widths(1)[-50:].tolist() == [224] * 50
        assert not scope.widths(2)[90:105].any()
        assert scope.widths(2)[130] == approx(3, abs=1)


def get_burst_widths(scope, lamp):
    """Return the pulse widths of each completed burst of `lamp` after the strike."""
    return [scope.widths(lamp)[first : first + length].tolist() for first, length in scope.bursts(lamp)[1:-1]]


def test_the_shortest_burst_is_sampled_at_its_last_cycle(probe):
    """Lamp 1 is below the regulation threshold and lamp 2 above it."""
    with probe(**SHORTEST_BURSTS, **get_forced_settings(UNDER)) as (panel, scope):
        scope.strike(after=110 * CYCLE)
        panel.set(lcm2=OVER)
        panel.wait(20e-3)
        for lamp, step in (1, 1), (2, -1):
            bursts = np.array(get_burst_widths(scope, lamp))
            assert bursts.shape == (6, 16)
            assert np.diff(bursts[:, 15]).tolist() == [step] * 5


def test_profile_code_is_clamped_to_regulator_duty_and_causes_no_windup(probe):
    with probe(**SHORTEST_BURSTS, SSP4=0x33, **get_forced_settings(UNDER)) as (panel, scope):
        scope.strike(after=70 * CYCLE)
        panel.wait(14e-3)
        duty = max(get_burst_widths(scope, 1)[0])
        assert 64 < duty < 80
        assert get_burst_widths(scope, 1) == [np.repeat([16, 32, 48, 64, duty, duty, 48, 48], 2).tolist()] * 3
