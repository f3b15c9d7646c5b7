"""Burst dimming stagger."""

import pytest

from ccfl.scope import CYCLE, FAST_CLOCKS, FAST_STRIKE_LAMPS, LIT, PERIOD, get_forced_settings


@pytest.mark.parametrize("poscr, m, lofs", [(0, 8, 0), (1, 4, 0), (1, 4, 1), (2, 2, 0), (3, 1, 0)])
def test_a_step_of_bds_is_m_lamp_cycles_by_table_2(probe, poscr, m, lofs):
    period = 44e-3 / 2**poscr
    codes = {"BDS1": 1, "BDS2": 0, "BDS3": 0x55, "BDS4": 0x80 if lofs else 0xFF}
    clocks = {"r_losc": 32e3 * 2**lofs, "LOFS": lofs, "r_posc": 44e3, "POSCR": poscr}
    with probe(**clocks, **codes, **FAST_STRIKE_LAMPS) as (panel, scope):
        panel.wait(2 * period)
        starts = [scope.bursts(lamp, since=period)[0][0] for lamp in scope.lamps]
        assert [start - starts[1] for start in starts] == [m * code for code in codes.values()]


def test_a_stagger_of_exactly_one_period_still_lights_the_lamp(probe):
    with probe(**FAST_CLOCKS, BDS2=182, **FAST_STRIKE_LAMPS) as (panel, scope):
        panel.wait(5.5 * PERIOD)
        assert scope.bursts(2, since=3 * PERIOD) == scope.bursts(1, since=3 * PERIOD) != []


def test_stagger_written_while_running_delays_disables_and_restores_channel(probe):
    with probe(**FAST_CLOCKS, **FAST_STRIKE_LAMPS) as (panel, scope):
        for code, delay in (50, 50), (200, None), (3, 3):
            panel.write("ccfl0", BDS2=code)
            since = (panel.now // PERIOD + 2) * PERIOD
            panel.wait(since + PERIOD - panel.now)
            first = scope.bursts(1, since)[0][0]
            assert [start - first for start, _ in scope.bursts(2, since)] == ([] if delay is None else [delay])
        assert not len(scope.faults)


def test_a_stagger_made_overlong_ends_a_strike_with_no_fault(probe):
    with probe(**FAST_CLOCKS, LST=3, **get_forced_settings(LIT)) as (panel, scope):
        panel.wait(PERIOD)
        panel.transfer("w2@0x50 0xF9 0xF0")
        panel.wait(4 * CYCLE)
        assert scope.states == ["STRIKE", "WAIT", "STRIKE", "STRIKE"]
        assert not len(scope.faults)
