"""Figure 9 with shortened timeouts: LST = 0 is 256 cycles, and the pause between attempts is 8."""

from functools import partial

import pytest
from pytest import approx

from ccfl.scope import CYCLE, DARK, FAST_CLOCKS, LIT, OVER, OVERCURRENT, PERIOD, get_forced_settings

UNDIMMED = {**FAST_CLOCKS, "DPD": 1}


@pytest.mark.parametrize(
    "lofs, lst, timeout",
    [(1, 0, 128), (0, 0, 256), (0, 1, 512), (0, 2, 768), (0, 3, 1024), (1, 1, 256), (1, 2, 384), (1, 3, 512)],
)
def test_lst_and_lofs_set_strike_and_lamp_out_timeouts(probe, lofs, lst, timeout):
    """Lamp 1 never strikes, 2 is extinguished, 3 relights for one cycle, 4 is barely lit. The boost has no effect."""
    with probe(**UNDIMMED, LOFS=lofs, LST=lst, SB=7, **get_forced_settings(DARK)) as (panel, scope):
        panel.wait(10 * CYCLE)
        scope.show(2, lcm2=OVER, lcm3=OVER, lcm4=OVER)
        panel.set(lcm4=LIT)
        panel.wait(5 * CYCLE)
        flicker_cycle = scope.show(1, lcm3=LIT)
        panel.wait((timeout + 4) * CYCLE)

        start = scope.get_entry_cycles(1, "STRIKE")[0]
        assert scope.cycle(scope.faults).tolist() == [start + timeout + 1]
        assert scope.get_last_driven_cycle(1) == start + timeout
        # The cycle after the last counted one was already scheduled.
        assert scope.get_last_driven_cycle(2) == scope.get_entry_cycles(2, "RUN")[0] + timeout
        assert scope.get_last_driven_cycle(3) == flicker_cycle + timeout + 1
        assert scope.states == ["FAULT", "FAULT", "FAULT", "RUN"]


def test_overvoltage_counts_only_driven_cycles(probe):
    with probe(**FAST_CLOCKS, bright=0, **get_forced_settings(LIT)) as (panel, scope):
        scope.strike(after=20 * CYCLE)
        panel.wait(20 * CYCLE)
        panel.set(ovd1=OVER)
        panel.wait(4 * PERIOD)
        assert scope.faults == approx([4 * PERIOD + 19 * CYCLE], abs=2 * CYCLE)  # at the end of the fourth burst of 16


def test_lamp_out_counts_from_the_first_dark_driven_cycle_through_the_pauses(probe):
    """Lamp 1 is extinguished in a pause. So is lamp 2, but it is lit for one cycle of the next pause."""
    with probe(**FAST_CLOCKS, bright=0, **get_forced_settings(LIT) | {"lcm2": DARK}) as (panel, scope):
        scope.strike(after=20 * CYCLE)
        panel.set(lcm2=LIT)
        panel.wait(20 * CYCLE)
        panel.set(lcm1=DARK, lcm2=DARK)
        panel.wait(PERIOD + 50 * CYCLE)
        scope.show(1, lcm2=LIT)
        panel.wait(3 * PERIOD)
        (second, _), (third, _), *_ = scope.bursts(2)[1:]
        assert scope.get_entry_cycles(1, "FAULT") + scope.get_entry_cycles(2, "FAULT") == [second + 256, third + 256]


def test_lamp_out_count_pauses_after_psync_is_low_for_quiet_time(probe):
    """The quiet time is 240 cycles here, and the timeout 1024."""
    keys = {"DPSS": 1, "LST": 3, "psync": 440, "psync_duty": 100}
    with probe(**FAST_CLOCKS, **keys, **get_forced_settings(LIT)) as (panel, scope):
        scope.strike(after=20 * CYCLE)
        panel.set(**get_forced_settings(DARK))
        panel.wait(100 * CYCLE)
        panel.set(psync_duty=0)
        panel.wait(1200 * CYCLE)
        assert scope.states == ["RUN"] * 4
        resume_time = panel.now
        panel.set(psync_duty=100)
        panel.wait(700 * CYCLE)
        assert scope.faults - resume_time == approx([(1024 - 100 - 240) * CYCLE], abs=5 * CYCLE)


def test_overcurrent_faults_a_channel_in_wait_state(probe):
    with probe(DPSS=1, LOC=1, lcm3=OVERCURRENT) as (panel, scope):
        panel.wait(0.1e-3)
        assert scope.states == ["WAIT", "WAIT", "FAULT", "WAIT"]


def test_a_strike_that_succeeds_does_not_clear_the_count_of_attempts(probe):
    with probe(**UNDIMMED, ARD=0, **get_forced_settings(OVER) | {"ovd1": OVER}) as (panel, scope):
        panel.wait(20e-3)
        assert len(scope.get_entry_cycles(1, "RUN")) == 15
        assert scope.states == ["FAULT", "RUN", "RUN", "RUN"]


def test_a_channel_held_by_frs_keeps_its_count_of_attempts(probe):
    with probe(**UNDIMMED, ARD=0, FRS=1, LOC=1, **get_forced_settings(LIT) | {"ovd1": OVER}) as (panel, scope):
        panel.wait(5e-3)
        scope.show(1, lcm4=OVERCURRENT)
        panel.write("ccfl0", LD=1)
        panel.wait(10e-3)
        assert len(scope.get_entry_cycles(1, "RETRY")) == 14
        assert len(scope.get_entry_cycles(1, "STRIKE")) == 16  # the aborted attempt does not count as failed
        assert scope.states == ["FAULT", "WAIT", "WAIT", "OFF"]


def test_retry_strikes_reconnected_lamp(probe):
    with probe(DPD=1, ARD=0, lamp_model="resistor", lamp2="open") as (panel, scope):
        panel.wait(12e-3)
        panel.set(lamp2="ok")
        panel.wait(9e-3)
        assert scope.states == ["RUN"] * 4
        assert panel.measure()["current2"] == approx(5.5e-3, rel=0.1)
        assert not len(scope.faults)


@pytest.mark.parametrize("clear_method", ["vcc", "vinv", "LD"])
def test_clearing_fault_state_resets_attempt_count(probe, clear_method):
    with probe(**UNDIMMED, ARD=0, **get_forced_settings(LIT) | {"ovd4": OVER}) as (panel, scope):
        panel.wait(5e-3)
        for value in {"vcc": (0, 5), "vinv": (0, 12), "LD": (1, 0)}[clear_method]:
            change = partial(panel.write, "ccfl0") if clear_method == "LD" else panel.set
            change(**{clear_method: value})
            panel.wait(2 * CYCLE)
        clear_cycle = scope.get_entry_cycles(4, "OFF")[-1]
        panel.wait(15e-3)
        assert sum(cycle > clear_cycle for cycle in scope.get_entry_cycles(4, "STRIKE")) == 15
        assert scope.states[3] == "FAULT"
