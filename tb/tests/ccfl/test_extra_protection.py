"""The protection rules that this project adds to Maxim's, and the channel with them disabled."""

import numpy as np
import pytest
from pytest import approx

from boards import REAL
from ccfl.scope import DARK, OVER, UNDER, get_forced_settings
from ccfl.test_regulation import CYCLE, ONE_TICK_PER_STEP, SHORTEST_BURSTS, get_burst_widths
from paneltwin_models.pins import CcflPin


def test_open_lamp_gets_ramp_of_2_steps_per_cycle_instead_of_profile(probe):
    with probe(**SHORTEST_BURSTS, LST=3, **get_forced_settings(UNDER)) as (panel, scope):
        scope.strike(after=150 * CYCLE)
        panel.set(lcm1=DARK)
        burst_count = 6  # of 3 ms
        panel.wait(burst_count * 3e-3 + 1e-3)
        dark, lit = get_burst_widths(scope, 1)[-1], get_burst_widths(scope, 2)[-1]
        assert lit[:12] == np.repeat([16, 32, 48, 64, 80, 96], 2).tolist()
        assert lit[12:] == approx([150 + burst_count] * 4, abs=3)  # a step for each cycle of the strike, and each burst
        assert dark[:74] == list(range(2, 149, 2))
        assert set(np.diff(dark)) <= {0, 1, 2}
        assert len(dark) == 252 // 2


def pulse_pin(panel, scope, start, ticks, **pin):
    """Set `pin` for `ticks`, beginning `start` ticks into a cycle, and then to UNDER. Return that cycle's index."""
    panel.wait((scope.cycle_starts[-1] + start / 12e6 - panel.now) % CYCLE)
    cycle = scope.cycle(panel.now)
    panel.set(**pin)
    panel.wait((ticks - 2) / 12e6)  # a change takes two ticks
    panel.set(**dict.fromkeys(pin, UNDER))
    panel.wait(6 * CYCLE)
    return cycle


def test_overvoltage_ends_ga_pulse_within_4_ticks_and_gb_has_equal_width(probe):
    with probe(**ONE_TICK_PER_STEP, **get_forced_settings(UNDER)) as (panel, scope):
        scope.strike(after=100 * CYCLE)
        pulse_pin(panel, scope, 40, 9, ovd1=OVER)
        trip_time = scope.edges(CcflPin.OVD)[-1]
        (ga_on, ga_off), (gb_on, gb_off) = (
            [scope.edges(pin, level, since=trip_time - 60 / 12e6)[0] for level in (1, 0)]
            for pin in (CcflPin.GA, CcflPin.GB)
        )
        assert [ga_off - trip_time, gb_off - gb_on] == approx([4 / 12e6, ga_off - ga_on], abs=1e-9)


@pytest.mark.parametrize("ticks, is_excess", [(112, False), (113, True), (256, True), (257, False)])
def test_peak_longer_than_7_32nds_of_cycle_drops_pairs_and_reduces_duty_by_one_eighth(probe, ticks, is_excess):
    """The peak ends in the second half of a cycle. Channel 2 is the reference."""
    with probe(**ONE_TICK_PER_STEP, **get_forced_settings(UNDER)) as (panel, scope):
        scope.strike(after=100 * CYCLE)
        cycle = pulse_pin(panel, scope, 400 - ticks, ticks, lcm1=OVER)
        rise_time, fall_time = (scope.edges(CcflPin.LCM_REGULATED, level)[-1] for level in (1, 0))
        assert round((fall_time - rise_time) * 12e6) == ticks
        _, duty, after = scope.widths(2)[cycle:][:3]
        assert duty > 90
        expected = [0, duty - duty // 8 - 1] if is_excess else [duty, after]
        assert scope.widths(1)[cycle + 1 :][:2].tolist() == expected


@pytest.mark.parametrize(
    "dark_cycles, lit_cycles, is_excess", [(28, 0, False), (36, 0, True), (36, 12, True), (36, 20, False)]
)
def test_a_short_peak_is_an_excess_only_while_the_lamp_is_open(probe, dark_cycles, lit_cycles, is_excess):
    with probe(**ONE_TICK_PER_STEP, LST=3, **get_forced_settings(UNDER)) as (panel, scope):
        scope.strike(after=100 * CYCLE)
        for level, cycles in (DARK, dark_cycles), (UNDER, lit_cycles):
            if cycles:
                panel.set(lcm1=level)
                panel.wait(cycles * CYCLE)
        cycle = pulse_pin(panel, scope, 300, 3, lcm1=OVER)
        assert (scope.widths(1)[cycle : cycle + 2] > 0).tolist() == [True, not is_excess]


def test_a_lamp_that_is_dark_in_the_shortest_bursts_is_open_from_a_quarter_of_the_timeout(probe):
    """With `timeout_shift` = 7 and LST = 3 the timeout is 512 cycles, and a dimming period has about 70."""
    with probe(**SHORTEST_BURSTS, LST=3, **get_forced_settings(UNDER)) as (panel, scope):
        scope.strike(after=150 * CYCLE)
        panel.wait(80 * CYCLE)
        panel.set(lcm1=DARK)
        panel.wait(120 * CYCLE)
        assert panel.measure()["protection_cycles1"] == 0
        panel.wait(180 * CYCLE)
        assert [panel.measure()[f"protection_cycles{lamp}"] > 0 for lamp in (1, 2)] == [True, False]


def test_open_lamp_winds_up_duty_and_halves_it_on_relight(probe):
    with probe(**ONE_TICK_PER_STEP, **get_forced_settings(UNDER)) as (panel, scope):
        scope.strike(after=100 * CYCLE)
        panel.set(lcm1=DARK, lcm2=DARK)
        panel.wait(100 * CYCLE)
        assert np.diff(scope.widths(1)[-31::3]).tolist() == [1] * 10
        panel.set(lcm2=UNDER)  # lit, but below its target current, so the duty is not excessive
        panel.wait(20 * CYCLE)
        relight_cycle = scope.show(1, lcm1=OVER, lcm2=OVER)
        panel.wait(4 * CYCLE)
        (before, after), steady = scope.widths(1)[relight_cycle + 1 :][:2], scope.widths(2)[relight_cycle + 1 :][:2]
        assert (after, np.ptp(steady) <= 1) == (before - before // 2 - 1, True)


@pytest.mark.signoff
def test_without_extra_protection_overvoltage_lowers_duty_one_step_and_drops_no_pulse(probe):
    """Lamp 1 has an overvoltage while it is dark, lamp 2 a wide peak, and lamp 3 stays dark."""
    board = REAL | {"extra_protection": False}
    with probe(board, **ONE_TICK_PER_STEP, **get_forced_settings(UNDER)) as (panel, scope):
        scope.strike(after=100 * CYCLE)
        panel.set(lcm1=DARK, lcm3=DARK)
        panel.wait(60 * CYCLE)
        first = pulse_pin(panel, scope, 40, 9, ovd1=OVER)
        pulse_pin(panel, scope, 100, 200, lcm2=OVER)
        panel.wait(30 * CYCLE)
        assert np.diff(scope.widths(1)[first:][:3]).tolist()[1] == -1
        for lamp in 1, 2, 3:
            assert np.abs(np.diff(scope.widths(lamp)[first - 2 :][:36])).max() == 1
            assert panel.measure()[f"protection_cycles{lamp}"] == 0
        assert np.diff(scope.widths(3)[first::8][:4]).tolist() == [1] * 3


def test_protection_cycles_counts_dropped_cycle_and_reduced_duty_cycle(probe):
    with probe(**ONE_TICK_PER_STEP, **get_forced_settings(UNDER)) as (panel, scope):
        scope.strike(after=100 * CYCLE)
        pulse_pin(panel, scope, 200, 200, lcm1=OVER)
        panel.wait(10 * CYCLE)
        assert [panel.measure()[f"protection_cycles{lamp}"] for lamp in (1, 2, 3, 4)] == [2, 0, 0, 0]
