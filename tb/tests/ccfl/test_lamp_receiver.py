"""The lamp clock taken from LSYNC. The scoreboard checks the gates' safety through every run."""

import numpy as np
import pytest
from pytest import approx

from ccfl.scope import LIT, get_forced_settings
from paneltwin_models.pins import CcflPin

RECEIVER = {"LFSS": 1, "DPD": 1, **get_forced_settings(LIT)}


@pytest.mark.parametrize("old_hz, new_hz", [(20e3, 80e3), (80e3, 20e3), (50e3, 51e3), (61e3, 43e3), (30e3, 60e3)])
def test_a_step_in_frequency_is_followed_within_12_periods(probe, old_hz, new_hz):
    """After a ramp of 240 cycles the pulses are at their widest."""
    with probe(**RECEIVER, LST=3, lsync=old_hz) as (panel, scope):
        panel.wait(240.3 / old_hz)
        panel.set(lsync=new_hz)
        step_time = panel.now
        panel.wait(20 / new_hz)
        scope.assert_follows_lsync(new_hz, since=step_time + 13 / new_hz)


def test_receiver_without_clock_waits_and_responds_on_bus(probe):
    with probe(**RECEIVER) as (panel, scope):
        panel.wait(10e-3)
        assert scope.states == ["WAIT"] * 4
        assert not len(scope.pulses(1))
        panel.write("ccfl0", LFSS=0)
        assert scope.states == ["STRIKE"] * 4
        assert scope.frequency(CcflPin.LSYNC_IN) == approx(50e3)


@pytest.mark.parametrize("hertz", [20e3, 47e3, 80e3])
def test_lfss_written_during_full_drive_switches_clock_source_safely_in_both_directions(probe, hertz):
    with probe(**RECEIVER | {"LFSS": 0}) as (panel, scope):
        scope.strike(after=4.7e-3)
        panel.write("ccfl0", LFSS=1)
        panel.set(lsync=hertz)
        panel.wait(40 / hertz)
        scope.assert_follows_lsync(hertz, since=panel.now - 20 / hertz)
        panel.set(lsync="off")
        panel.write("ccfl0", LFSS=0)
        assert np.diff(scope.pulses(4)["start"][-5:]) == approx(20e-6)
