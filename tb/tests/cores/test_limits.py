"""The limits on current and voltage, on all four channels of both controllers. The model checks each pulse."""

import pytest

from ccfl.scope import TICK
from paneltwin_tb.stimulus.disturbances import DARK, LIT, NO_VOLTAGE, OVERVOLTAGE, REGULATED

pytestmark = pytest.mark.signoff


def power_up_undimmed(dut, ticks, lcm, **keys):
    """Power up with a period of `ticks`, LCM forced to `lcm`, no dimming and the longest timeout."""
    return dut.open_panel("gate pulses", r_losc=round(ticks * 400 / 3), DPD=1, LST=3, **keys, **dut.force_feedback(lcm))


def pulse_pins(dut, ticks, start, length, *, idle_lcm=LIT, lcm=None, ovd=NO_VOLTAGE):
    """Force `lcm` or `ovd` for `length` ticks from `start` ticks into a lamp cycle. A change takes 2 ticks."""
    panel = dut.panel
    panel.wait((dut.scope.cycle_starts[-1] + start * TICK - panel.now) % (ticks * TICK))
    panel.set(**dut.force_feedback(lcm or idle_lcm, ovd))
    panel.wait((length - 2) * TICK)
    panel.set(**dut.force_feedback(idle_lcm))


@pytest.mark.parametrize(
    ("dut", "ticks"),
    [*(("ds3994", ticks) for ticks in (170, 255, 341, 440, 598)), *(("ds3984", ticks) for ticks in (170, 255, 276))],
    indirect=["dut"],
)
def test_a_peak_is_an_excess_from_7_32nds_to_a_half_of_the_cycle(dut, ticks):
    """The lamps stay in STRIKE, whose ramp compensates for each duty reduction. One peak lasts for many cycles."""
    lengths = [limit + offset for limit in (7 * ticks // 32, ticks // 2) for offset in (0, 1, -1, 2)]
    lengths += [3, *(1 << bit for bit in range(2, 9) if 1 << bit < ticks), ticks // 4]
    with power_up_undimmed(dut, ticks, LIT) as panel:
        panel.wait(120 * ticks * TICK)
        for length in lengths:
            pulse_pins(dut, ticks, dut.rng.randrange(ticks - length), length, lcm=REGULATED)
            panel.wait(5 * ticks * TICK)
        for wrap_ticks in 512, 1024, 1536:
            pulse_pins(dut, ticks, 9, wrap_ticks + ticks // 4, lcm=REGULATED)
            panel.wait(4 * ticks * TICK)


def test_every_peak_of_an_open_lamp_is_an_excess(dut):
    ticks = 200
    with power_up_undimmed(dut, ticks, LIT) as panel:
        panel.wait(232 * ticks * TICK)
        for dark_cycles, start, length in (40, 20, 2), (30, 20, 2), (40, 120, 9), (40, 195, 9), (40, 30, 101):
            panel.set(**dut.force_feedback(DARK))
            panel.wait(dark_cycles * ticks * TICK)
            for _ in range(3):  # the limit returns a cycle after the lamp
                pulse_pins(dut, ticks, start, length, lcm=REGULATED)
            panel.wait(4 * ticks * TICK)


@pytest.mark.parametrize("ticks", [160, 300])
def test_an_overvoltage_shortens_a_pair_to_any_width(dut, ticks):
    """The lamps are lit, so the duty stays near its maximum."""
    ticks *= dut.max_period_ticks // 324
    with power_up_undimmed(dut, ticks, LIT) as panel:
        panel.wait(232 * ticks * TICK)
        for start in *range(ticks - 8, ticks), *range(8), *(dut.rng.randrange(ticks) for _ in range(24)):
            pulse_pins(dut, ticks, start, dut.rng.choice((2, 3, 40)), ovd=OVERVOLTAGE)
            panel.wait(3 * ticks * TICK)


@pytest.mark.parametrize("strike", [232, 171, 86])
def test_dark_lamp_backs_off_further_while_ceiling_limits_duty(dut, strike):
    """A lamp opens between bursts, and has an overvoltage early in one, late in one, or in a pause."""
    ticks = 200
    keys = {"DPSS": 1, "LST": 3, "psync": 1000, "psync_duty": 100, **dut.force_feedback(LIT)}
    with dut.open_panel("gate pulses", r_losc=round(ticks * 400 / 3), **keys) as panel:
        panel.wait(strike * ticks * TICK)
        for lcm, psync_duty, cycles in (REGULATED, 100, 4), (DARK, 100, 34), (DARK, 0, 4):
            panel.set(psync_duty=psync_duty, **dut.force_feedback(lcm))
            panel.wait(cycles * ticks * TICK)
        for psync_duty, cycles in (100, 10), (100, 30), (0, 50):
            panel.set(psync_duty=psync_duty)
            panel.wait(cycles * ticks * TICK)
            pulse_pins(dut, ticks, 50, 4, idle_lcm=DARK, ovd=OVERVOLTAGE)
        panel.set(psync_duty=100)
        panel.wait(20 * ticks * TICK)


@pytest.mark.parametrize("sb", [0, 5])
def test_an_overvoltage_at_any_phase_drops_the_next_pairs(dut, sb):
    ticks = 160
    with power_up_undimmed(dut, ticks, LIT, SB=sb) as panel:
        panel.wait(60 * ticks * TICK)
        for start in *range(0, ticks, 10), *range(70, 84), *range(150, 160):
            pulse_pins(dut, ticks, start, 2, ovd=OVERVOLTAGE)
            panel.wait(3 * ticks * TICK)


def test_an_open_lamp_backs_off_from_any_duty(dut):
    with power_up_undimmed(dut, dut.max_period_ticks, DARK) as panel:
        for cycles in 230, 70, 41, 9, 3, 3, 3, 3, 3, 2, 2, 2, 2, 27:
            panel.wait(cycles * dut.max_period_ticks * TICK)
            pulse_pins(dut, dut.max_period_ticks, 50, 4, idle_lcm=DARK, ovd=OVERVOLTAGE)
        panel.wait(4 * dut.max_period_ticks * TICK)


@pytest.mark.parametrize("lcm", [LIT, REGULATED])
def test_the_overvoltage_integrator_counts_down_from_any_level(dut, lcm):
    """The integrator counts nearly to its limit, down to zero, and then up intermittently."""
    ticks, max_count = 140, 64 if dut.chip == "ds3994" else 256
    with power_up_undimmed(dut, ticks, LIT, ARD=1) as panel:
        panel.wait(20 * ticks * TICK)
        panel.set(**dut.force_feedback(REGULATED))
        panel.wait(4 * ticks * TICK)
        for cycles, ovd in (max_count - 2, 1), (max_count + 3, 0), *[(max_count // 4 + 3, 1), (5, 0)] * 5:
            panel.set(**dut.force_feedback(lcm, OVERVOLTAGE if ovd else NO_VOLTAGE))
            panel.wait(cycles * ticks * TICK)
        assert dut.scope.states == ["FAULT"] * 4


@pytest.mark.parametrize("psync_duty", [100, 45, 12])
def test_a_lamp_that_is_open_or_merely_dark_comes_back_in_any_way(dut, psync_duty):
    ticks, rng = 200, dut.rng
    keys = {"DPSS": 1, "LST": 3, "ARD": 0, "psync": 1000, "psync_duty": psync_duty, **dut.force_feedback(LIT)}
    with dut.open_panel("gate pulses", r_losc=round(ticks * 400 / 3), **keys) as panel:
        panel.wait(170 * ticks * TICK)
        panel.set(**dut.force_feedback(REGULATED))
        panel.wait(4 * ticks * TICK)
        for iteration, dark_cycles in enumerate((28, 36, 130, 45, 100, 70)):
            dut.write(LSR=iteration % 4)
            panel.set(**dut.force_feedback(DARK))
            panel.wait(dark_cycles * ticks * TICK)
            panel.set(**dut.force_feedback(LIT))
            panel.wait((0, 15, 0, 40, 16, 17)[iteration] * ticks * TICK)
            panel.set(**dut.force_feedback(REGULATED))
            panel.wait(rng.uniform(3, 9) * ticks * TICK)
            panel.set(**dut.force_feedback(LIT))
            panel.wait(30 * ticks * TICK)
