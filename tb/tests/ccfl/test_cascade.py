"""Two controllers on shared sync lines, with each source of their clocks (Figure 6)."""

import pytest
from pytest import approx

from boards import FULL
from ccfl.scope import CYCLE, LIT, PERIOD, TICK, Scope, get_forced_settings
from paneltwin_models.pins import CcflPin

LAMP_CLOCKS = {"own": {"r_losc": 20e3}, "lsync": {"LFSS": 1, "lsync": 80e3}}
DIMMING = {
    "resistor": {"r_posc": 18.2e3},
    "psync": {"DPSS": 1, "psync": 1 / PERIOD, "psync_duty": 25},
    "posc": {"POSCS": 1, "posc": 1 / PERIOD},
}
RECEIVER = {"LFSS": 1, "DPSS": 1, "POSCR": 3}


@pytest.mark.parametrize("lamp_clock", LAMP_CLOCKS)
@pytest.mark.parametrize("dimming", DIMMING)
def test_ds3984_runs_synchronously_with_ds3994(probe, lamp_clock, dimming):
    keys = LAMP_CLOCKS[lamp_clock] | DIMMING[dimming] | get_forced_settings(LIT, lamps=range(1, 9))
    with probe(FULL, **keys, POSCR=3, bright=0.8, ccfl1=RECEIVER) as (panel, first):
        second = Scope(panel, 1)
        while first.states[0] != "STRIKE" and panel.now < 3 * PERIOD:
            panel.wait(8 * CYCLE)
        first.strike(after=12 * CYCLE)
        second.strike(after=0)
        strike_time = panel.now
        panel.wait(first.cycle_starts[first.get_entry_cycles(1, "STRIKE")[0]] + PERIOD + 52 * CYCLE - strike_time)

        starts = [scope.cycle_starts[scope.bursts(scope.lamps[0], strike_time)[0][0]] for scope in (first, second)]
        assert starts[1] - starts[0] == approx(0, abs=CYCLE + 8 * TICK)
        for scope in first, second:
            assert scope.frequency(CcflPin.LSYNC_OUT, strike_time) == approx(80e3, rel=1e-3)
            assert [scope.bursts(lamp, strike_time)[0][1] for lamp in scope.lamps] == approx([46] * 4, abs=1)
        starts = second.cycle_starts[-20:]
        assert starts - first.cycle_starts[first.cycle(starts)] == approx(4 * TICK, abs=4.01 * TICK)
        assert not panel.hazards
