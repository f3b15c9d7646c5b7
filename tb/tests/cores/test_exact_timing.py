"""Tick-exact checks, where the reference model's tolerance hides small faults."""

from functools import partial

import numpy as np
import pytest
from pytest import approx

from ccfl.scope import TICK
from paneltwin_models.pins import CcflPin
from paneltwin_tb.driver.bench import Bench
from paneltwin_tb.stimulus.disturbances import DARK, LIT, REGULATED

pytestmark = pytest.mark.signoff


def compute_r_losc(ticks):
    return round(ticks * TICK * 1.6e9)


def measure_cycle_ticks(dut, since=0):
    return np.round(np.diff(dut.scope.edges(CcflPin.LSYNC_OUT, since=since)) / TICK)


def test_lamp_period_matches_resistor_to_the_tick_within_limits(dut):
    limit = dut.max_period_ticks
    bit_periods = [ticks for bit in range(7) for ticks in (128 + (1 << bit), limit + (1 << bit), limit - (1 << bit))]
    for ticks in 75, 135, 136, 137, 255, 256, 511, 512, limit, 974, *bit_periods:
        expected_ticks = min(max(ticks, 136), limit)
        with dut.open_panel("gate pulses", r_losc=compute_r_losc(ticks), DPD=1, **dut.force_feedback(LIT)) as panel:
            panel.wait(4 * expected_ticks * TICK)
            assert measure_cycle_ticks(dut)[-1] == expected_ticks, ticks


def test_the_first_cycle_start_comes_two_steps_after_the_gates_are_driven(dut):
    for ticks in *range(136, 168), 255, dut.max_period_ticks:
        with dut.open_panel("pin edges", r_losc=compute_r_losc(ticks), vinv=0) as panel:
            panel.wait(100 * TICK)
            delay = dut.scope.cycle_starts[0] - dut.scope.edges(CcflPin.GATE_OE)[0]
            assert round(delay / TICK) == (2 * ticks + 16) // 32 + 1, ticks  # a step is at the nearest tick


def test_a_new_resistor_sets_the_length_of_the_fifth_cycle_to_begin(dut):
    """A scenario cannot do this and the model does not support it, but an FPGA's `r_losc_i` may change."""
    with dut.power_up(
        "native", **dut.board, r_losc=compute_r_losc(200), eeprom=dut.create_eeprom(), checks=False
    ) as dut.panel:
        previous_ticks = 200
        for ticks in 150, 300, 137:
            dut.panel.wait(3 * previous_ticks * TICK)
            dut.panel.wait(
                (dut.scope.cycle_starts[-1] + previous_ticks / 2 * TICK - dut.panel.now) % (previous_ticks * TICK)
            )
            change_time = dut.panel.now
            dut.panel.run(partial(Bench.set, changes={"r_losc": compute_r_losc(ticks)}))
            dut.panel.wait(8 * 300 * TICK)
            assert measure_cycle_ticks(dut, change_time)[:6].tolist() == [previous_ticks] * 4 + [ticks] * 2
            previous_ticks = ticks


def test_the_receiver_locks_from_136_ticks_to_8_per_cent_over_the_slowest_period(dut):
    max_period_ticks = dut.max_period_ticks
    with dut.open_panel("gate pulses", LFSS=1, DPD=1, **dut.force_feedback(LIT)) as panel:
        slow_periods = [max_period_ticks + offset for offset in (0, 1, -1, 2)]
        for ticks in 136, 135, 137, 134, 138, 132, 140, 128, 144, *slow_periods, 100, 2 * max_period_ticks:
            panel.set(lsync=1 / (ticks * TICK))
            panel.wait((5 * ticks + max_period_ticks) * TICK)
            assert dut.scope.level(CcflPin.LAMP_LOCK) == (136 <= ticks <= max_period_ticks), ticks


@pytest.mark.parametrize("fraction", [0.0, 0.35, 0.97])
def test_the_receiver_aligns_with_cycles_of_three_quarters_to_one_and_a_half_periods(dut, fraction):
    """LSYNC resumes at any phase, with the period that the resistor has maintained meanwhile."""
    ticks = round(139 + fraction * (dut.max_period_ticks - 139))
    with dut.open_panel("gate pulses", r_losc=compute_r_losc(ticks), LFSS=1, DPD=1, **dut.force_feedback(LIT)) as panel:
        lags = set()
        for iteration in range(14):
            panel.set(lsync="off")
            panel.wait((dut.max_period_ticks + ticks * (1 + iteration / 14)) * TICK)
            panel.set(lsync=1 / (ticks * TICK))
            panel.wait(14.5 * ticks * TICK)
            edge = dut.scope.edges(CcflPin.LSYNC_IN)[-2]
            lags.add(round((dut.scope.edges(CcflPin.LSYNC_OUT, since=edge)[0] - edge) / TICK))
            assert set(measure_cycle_ticks(dut)[-2:]) == {ticks}
        lengths = measure_cycle_ticks(dut)[1:]
        assert (min(lengths), len(lags)) == (ticks - ticks // 4, 1)
        assert ticks < max(lengths) <= 1.5 * ticks + 1


@pytest.mark.parametrize("fraction", [0.1, 0.97])
def test_receiver_aligns_by_smaller_phase_shift(dut, fraction):
    ticks = round(139 + fraction * (dut.max_period_ticks - 139))
    with dut.open_panel("pin edges", r_losc=compute_r_losc(ticks), LFSS=1, vinv=0) as panel:
        panel.wait(2 * ticks * TICK)
        shifts = []
        for phase in range(-24, 25, 3):
            panel.set(lsync="off")
            panel.wait(2 * dut.max_period_ticks * TICK)
            panel.wait((dut.scope.cycle_starts[-1] + (ticks / 2 + phase) * TICK - panel.now) % (ticks * TICK))
            since = panel.now
            panel.set(lsync=1 / (ticks * TICK))
            panel.wait(15 * ticks * TICK)
            shifts.append(sum(measure_cycle_ticks(dut, since) - ticks))
        assert (min(shifts), max(shifts)) == approx((-ticks / 2, ticks / 2), abs=3.5)


@pytest.mark.parametrize("period", [4096 + 1365, 8192 + 2730, 16_384 + 5461, 32_768 + 10_922])
def test_a_slow_posc_clock_is_measured_to_a_microsecond(dut, period):
    """A burst of nearly the whole period exposes the full measurement error."""
    with dut.open_panel("pin edges", vinv=0, POSCS=1, posc=1e6 / period, bright=1.996) as panel:
        panel.wait(3.01 * period * 1e-6)
        start = dut.scope.edges(CcflPin.PSYNC_OUT)[0]
        end = dut.scope.edges(CcflPin.PSYNC_OUT, 0, since=start)[0]
        assert end - start == approx(period * 1e-6 * 399 / 400, abs=1.01e-6)


@pytest.mark.parametrize("poscs", [0, 1])
def test_the_dimming_period_and_burst_are_right_to_a_microsecond(dut, poscs):
    period = 2125e-6
    modes = [(0, 0), (1, 1)] if poscs else [(0, 1), (1, 0)]
    keys = {"POSCS": 1, "posc": 1 / period} if poscs else {}
    with dut.open_panel("bus bits", vinv=0, r_posc=17_000, POSCR=3, **keys) as panel:
        for wide, negative in modes if dut.chip == "ds3994" else [(0, 0)]:
            dut.write(POSCR=3, BVRS=wide, SLOPE=negative)
            panel.wait(poscs * period)
            low, high = (0, 3.3) if wide else (0.5, 2.0)
            for bright in low + 0.004, high - 0.004, low + 0.004 * dut.rng.randrange(375):
                panel.set(bright=bright)
                panel.wait(2.02 * period)
                start, next_start = dut.scope.edges(CcflPin.PSYNC_OUT)[-2:]
                end = dut.scope.edges(CcflPin.PSYNC_OUT, 0, since=start)[0]
                level = (bright - low) / (high - low)
                assert next_start - start == approx(period, abs=TICK)
                assert end - start == approx(period * (1 + 15 * (1 - level if negative else level)) / 16, abs=1.01e-6)


@pytest.mark.parametrize("ticks", [139, 150, 169])
def test_strike_aborts_at_first_cycle_start_after_quiet_time(dut, ticks):
    """The 3 ms quiet time (50 ms on the chip) ends 1 tick before a cycle start, on one, and 3 ticks after one."""
    keys = {"DPSS": 1, "LST": 3, "psync": 200, "psync_duty": 1, **dut.force_feedback(DARK)}
    with dut.open_panel("gate pulses", r_losc=compute_r_losc(ticks), **keys) as panel:
        for _ in range(2):
            panel.wait(2.9e-3 - panel.now % 5e-3 + 5e-3 * (panel.now > 1e-3))
            assert dut.scope.states == ["STRIKE"] * 4
            panel.wait(0.3e-3)
            assert dut.scope.states == ["WAIT"] * 4


def test_each_profile_code_sets_its_own_two_cycles(dut):
    """Every nibble takes every value, each time with different adjacent nibbles."""
    keys = {"DPSS": 1, "psync": 3000, "psync_duty": 30, **dut.force_feedback(LIT)}
    with dut.open_panel("gate pulses", r_losc=19_000, **keys) as panel:
        panel.wait(1.4e-3)
        panel.set(**dut.force_feedback(REGULATED))
        for iteration in range(16):
            nibbles = [(iteration * (2 * index + 1) + dut.rng.choice((0, 8)) + index) % 16 for index in range(8)]
            dut.write(**{f"SSP{n + 1}": nibbles[2 * n] | nibbles[2 * n + 1] << 4 for n in range(4)})
            panel.wait(0.2e-3)
        assert dut.scope.states == ["RUN"] * 4
