import numpy as np
import pytest

from paneltwin_models.pins import CcflPin
from paneltwin_tb.board.layout import State


def test_an_ignition_spike_across_a_cycle_boundary_does_not_end_the_strike(power_up):
    straddle_count = 0
    for volts in range(1000, 1500, 50):
        with power_up("native", lamp_model="resistor", v_ignite=volts, eeprom={"ccfl0": {"DPD": 1}}) as panel:
            panel.wait("4 ms")
            history = panel.history
            boundaries = history.edges(CcflPin.LSYNC_OUT) - 4 / 12e6  # as seen at the chip's inputs
            for lamp in (1, 2, 3, 4):
                spike = [history.edges(CcflPin.LCM_REGULATED, level, channel=lamp)[0] for level in (1, 0)]
                straddle_count += np.ptp(np.searchsorted(boundaries, spike))
                (strike_time,) = [time for time, state in history.states(lamp) if state is State.RUN]
                assert strike_time == pytest.approx(3.3e-3, abs=0.1e-3)  # the ramp has reached the working duty
    assert straddle_count
