"""The voltage limit (DUTY-4) and the extra protection (PROT-1 to PROT-7).

In a strike the regulator's duty is n from the start of cycle n, and the comparators of cycle n determine cycle n + 2.
"""

import pytest

from paneltwin_models import Feedback, SimpleLamps, simulate
from paneltwin_models.controller.config import Config
from paneltwin_models.edges import NEVER
from paneltwin_models.prediction import Action
from paneltwin_models.registers import Chip
from scripted_chip import CYCLE, FAST, LIT, OVD, PIN_LATENCY, REGULATED, UNPROTECTED, Script, cycle_to_tick


@pytest.mark.parametrize(
    ("chip", "lit", "duty"), [(Chip.DS3994, False, 25), (Chip.DS3984, False, 74), (Chip.DS3994, True, 99)]
)
def test_overvoltage_reduces_duty_more_for_dark_lamp(chip, lit, duty):
    script = Script(110, chip, DPD=1)
    script.trip(OVD, 100, 100)
    if lit:
        script.trip(LIT, 100, 100)
    assert script.run().get_duties(100, 101, 102, 103) == [99, None, duty, duty + 1]


@pytest.mark.parametrize(
    ("chip", "ramp_steps", "duty"), [(Chip.DS3994, 2, 100 // 4), (Chip.DS3984, 4, 100 - 100 // 4 - 1)]
)
def test_overvoltage_reduces_duty_in_undriven_cycle(chip, ramp_steps, duty):
    script = Script(150, chip, SSP1=0x77, SSP2=0x77, SSP3=0x77)
    script.add_burst(0, 0)
    script.ignite(100, lit_until=105)  # the duty is 100 after the strike's last cycle
    script.trip(OVD, 110, 110)
    script.add_burst(120)
    assert script.run().get_duties(121, 121 + duty // ramp_steps) == [ramp_steps, duty]  # PROT-7's ceiling rises first


@pytest.mark.parametrize(
    ("chip", "code", "lit", "duty"),
    [
        (Chip.DS3994, 6, False, 96 // 4),  # the result is the same with a ceiling of 96 and with none
        (Chip.DS3994, 7, False, 96 // 4),
        (Chip.DS3994, 6, True, 96 - 1),
        (Chip.DS3984, 6, False, 96 - 96 // 4 - 1),
    ],
)
def test_dark_overvoltage_in_held_back_cycle_quarters_duty(chip, code, lit, duty):
    script = Script(130, chip, SSP1=0x70 | code)
    script.add_burst(0, 0)
    script.ignite(96, lit_until=None if lit else 105)
    script.add_burst(120)
    script.trip(OVD, 121, 121)
    assert script.run().get_duties(121, 122, 123) == [96, None, duty]
    assert script.result.actions[Action.DARK_OVERVOLTAGE] == (not lit)


@pytest.mark.parametrize(("ticks", "excess"), [(52, False), (53, True), (120, True), (121, False)])
def test_excess_duration_is_7_32_to_half_of_cycle(ticks, excess):
    script = Script(110, DPD=1)
    script.set_high(REGULATED, cycle_to_tick(100.9) - ticks, cycle_to_tick(100.9))
    assert script.run().get_duties(101, 102) == ([None, 100 - 100 // 8 - 1] if excess else [100, 101])
    assert script.result.actions[Action.EXCESS] == script.result.actions[Action.DROPPED_FOR_EXCESS] == excess


@pytest.mark.parametrize(("offset", "excess_count"), [(0, 0), (1, 1)])
def test_excess_is_measured_against_last_complete_cycle(offset, excess_count):
    script = Script(60, DPD=1)
    script.cycle_starts[51:] = [tick - 40 for tick in script.cycle_starts[51:]]  # cycle 50 has 200 ticks
    fall = script.cycle_starts[51] - PIN_LATENCY + offset
    script.set_high(REGULATED, fall - 48, fall)
    assert script.run().result.actions[Action.EXCESS] == excess_count


@pytest.mark.parametrize(("cycle", "excess_count"), [(0, 0), (1, 1)])
def test_no_excess_before_first_complete_cycle(cycle, excess_count):
    script = Script(10, DPD=1)
    script.set_high(REGULATED, cycle_to_tick(cycle + 0.2), cycle_to_tick(cycle + 0.5))
    assert script.run().result.actions[Action.EXCESS] == excess_count


@pytest.mark.parametrize("cause", ["overvoltage", "excess"])
@pytest.mark.parametrize(
    ("offset", "dropped"),
    [
        (0, [{100}] * 4),
        (1, [{101}, {101}, {100, 101}, {100, 101}]),
        (CYCLE // 2, [{101}, {101}, {100, 101}, {100, 101}]),
        (CYCLE // 2 + 1, [{101}] * 4),
    ],
)
def test_pairs_are_dropped_from_next_clock_edge_until_reduced_duty_applies(cause, offset, dropped):
    script, tick = Script(110, DPD=1), cycle_to_tick(100) + offset - PIN_LATENCY
    for channel in range(4):
        if cause == "overvoltage":
            script.set_high(OVD + channel, tick, tick + 1)
        else:
            script.set_high(REGULATED + channel, tick - 60, tick)
    script.run()
    for channel, cycles in enumerate(dropped):
        assert set(range(90, 110)) - set(script.get_column_by_cycle("duty", channel)) == cycles
        assert len(script.get_pulses(channel, 0)) - len(script.get_pulses(channel, 1)) in (0, 1)


def test_dropped_pair_occupies_its_boosted_period():
    baseline, script = Script(110, DPD=1, SB=7).run(), Script(110, DPD=1, SB=7)
    script.trip(OVD, 100, 100)
    changed_starts = set(baseline.get_pulses()["start"]) ^ set(script.run().get_pulses()["start"])
    assert changed_starts == {cycle_to_tick(101), cycle_to_tick(101.5)}


def create_open_lamp(chip=Chip.DS3994):
    """Lamp 1 is dark from cycle 102, and open from the start of cycle 134, when the duty becomes 103."""
    script = Script(180, chip, DPD=1)
    script.ignite(100, lit_until=101)
    return script


def add_peak(script, cycle, ticks):
    script.set_high(REGULATED, cycle_to_tick(cycle + 0.9) - ticks, cycle_to_tick(cycle + 0.9))


@pytest.mark.parametrize(("chip", "expected"), [(Chip.DS3994, [0, 0, 0, 1, 1, 1, 2]), (Chip.DS3984, [*range(7)])])
def test_open_dark_lamp_is_sampled_early(chip, expected):
    script = create_open_lamp(chip).run()
    assert [duty - 103 for duty in script.get_duties(*range(135, 142))] == expected
    assert script.get_protected_cycles()[:2] == ([138, 141] if chip is Chip.DS3994 else [136, 137])
    assert Action.RELIGHT_STEP in script.result.actions


@pytest.mark.parametrize(("chip", "duty_before", "duty_after"), [(Chip.DS3994, 109, 54), (Chip.DS3984, 121, 90)])
def test_regulated_open_lamp_reduces_duty_once(chip, duty_before, duty_after):
    script = create_open_lamp(chip)
    script.trip(LIT, 152)
    script.trip(REGULATED, 152, 153)
    assert script.run().get_duties(135, 153, 154, 155) == [103, duty_before, duty_after, duty_after]
    assert script.result.actions[Action.OPEN_BY_STREAK] == script.result.actions[Action.LAMP_RETURNED] == 1


@pytest.mark.parametrize(("lit_cycles", "duty"), [(15, 54), (16, 110)])
def test_open_flag_clears_after_16_lit_cycles(lit_cycles, duty):
    script, cycle = create_open_lamp(), 150 + lit_cycles
    script.trip(LIT, 150)  # at a duty of 108; cycles 155 and 163 are sampled
    script.set_high(REGULATED, cycle_to_tick(cycle + 0.2), cycle_to_tick(cycle + 0.9))  # too long for an excess
    assert script.run().get_duties(cycle + 2) == [duty]
    assert script.result.actions[Action.RELIT_BY_STREAK] == (lit_cycles == 16)


@pytest.mark.parametrize(("burst", "duty"), [(165, 100), (166, 2)])
def test_quarter_of_lamp_out_timeout_sets_open_flag(burst, duty):
    script = Script(240, SSP1=0x77)
    script.add_burst(0, 0)
    script.ignite(100, lit_until=101)  # the count is 64 of 256 at the start of cycle 166
    script.add_burst(burst)
    assert script.run().get_duties(burst + 1) == [duty]
    assert script.result.actions[Action.OPEN_BY_LAMP_OUT] == 1


def test_undriven_cycle_clears_dark_streak():
    script = Script(170)
    script.add_burst(0, 125)
    script.add_burst(127, 150)
    script.ignite(100, lit_until=101)
    assert set(range(102, 152)) - set(script.run().get_column_by_cycle("duty")) == {127}
    assert script.result.protection_cycles[0] == script.result.actions[Action.OPEN_BY_STREAK] == 0


def test_share_is_latched_before_write_disables_channel():
    script = Script(160, DPD=1)
    script.ignite(100, channel=3, lit_until=101)
    script.write_fields(150, LD=1)
    script.set_high(REGULATED + 3, cycle_to_tick(150.3) - 1, cycle_to_tick(150.3))
    assert max(script.run().get_column_by_cycle("duty", 3)) == 149


@pytest.mark.parametrize(("cycle", "excess"), [(134, False), (135, True)])
def test_any_regulated_peak_of_open_lamp_is_excess(cycle, excess):
    script = create_open_lamp()
    add_peak(script, cycle, 1)
    assert (script.run().get_duties(cycle + 1) == [None]) == excess
    assert script.result.actions[Action.OPEN_EXCESS] == excess


@pytest.mark.parametrize(("cycle", "cycles"), [(153, {153: None, 154: None, 155: 47}), (154, {154: 54, 155: 54})])
def test_share_stays_0_for_one_cycle_after_open_flag_clears(cycle, cycles):
    script = create_open_lamp()
    script.trip(LIT, 152)
    add_peak(script, 152, 1)
    add_peak(script, cycle, 1)
    assert script.run().get_duties(*cycles) == list(cycles.values())


@pytest.mark.parametrize("chip", [Chip.DS3994, Chip.DS3984])
def test_overvoltage_reduces_duty_one_step_without_extra_protection(chip):
    script = Script(110, chip, UNPROTECTED, DPD=1)
    script.trip(OVD, 100, 101)
    add_peak(script, 103, 100)
    assert script.run().get_duties(*range(100, 107)) == [99, 100, 99, 98, 99, 100, 99]
    assert script.result.actions[Action.OVERVOLTAGE_STEP] == 2


def test_protection_cycles_survive_a_power_cycle():
    script = Script(140, DPD=1)
    script.supply = [(0, cycle_to_tick(51.5) - PIN_LATENCY), (cycle_to_tick(60.5), NEVER)]
    script.trip(OVD, 50, 50)
    script.trip(OVD, 100, 100)
    result = script.run().result
    assert result.protection == [
        (cycle_to_tick(51), 0, True),
        (cycle_to_tick(51.5), 0, False),
        (cycle_to_tick(101), 0, True),
        (cycle_to_tick(103), 0, False),
    ]
    assert result.protection_cycles == (3, 0, 0, 0)


def test_one_step_duty_cut_is_not_counted_as_protection():
    script = Script(20, DPD=1)
    script.trip(OVD, 1, 1)  # D/4 = D − 1 at a duty of 1
    assert script.run().get_protected_cycles() == [2]  # the dropped pair
    assert script.result.actions[Action.DARK_OVERVOLTAGE] == 1


def test_pair_cancelled_by_cut_is_not_counted_as_dropped():
    script = Script(110, DPD=1)
    script.svm = [(0, cycle_to_tick(100.4) - PIN_LATENCY)]
    script.set_high(OVD + 3, cycle_to_tick(100.2), cycle_to_tick(100.3))
    assert script.run().result.protection_cycles == (0, 0, 0, 0)


@pytest.mark.parametrize("timing", [FAST, UNPROTECTED])
@pytest.mark.parametrize("chip", [Chip.DS3994, Chip.DS3984])
def test_exactly_the_allowed_actions_are_reachable(chip, timing):
    script = Script(500, chip, timing)
    script.add_burst(0, 200)
    for start in range(220, 500, 20):
        script.add_burst(start, start)
    for channel, lit_until in enumerate((101, 139, 205, None)):
        script.ignite(100, channel, lit_until)
    script.trip(LIT, 150)
    script.trip(OVD + 1, 150, 150)
    script.set_high(REGULATED + 1, cycle_to_tick(160.5), cycle_to_tick(160.5) + 1)
    script.trip(OVD + 1, 210, 210)
    script.trip(REGULATED + 3, 110, 130)
    script.set_high(OVD + 3, cycle_to_tick(140.8), cycle_to_tick(140.9))
    script.set_high(REGULATED + 3, cycle_to_tick(150.1), cycle_to_tick(150.4))
    config = Config.decode(chip, script.eeprom, timing)
    assert set(script.run().result.actions) == set(filter(config.allows, Action))


@pytest.mark.parametrize(
    ("lcm", "extra_protection", "dropped"), [(1.29, True, False), (1.3, True, True), (1.3, False, False)]
)
def test_simulate_derives_excess_from_sine_peak(lcm, extra_protection, dropped):
    lamps, observed_duties = SimpleLamps(), {}

    def feedback(cycle):
        if cycle.lamp != 1:
            return lamps(cycle)
        cycle_index = round(cycle.start / cycle.length)
        observed_duties[cycle_index] = cycle.duty
        return Feedback(lcm, 0) if cycle_index == 230 else lamps(cycle)

    run = simulate("ds3994", 5.2e-3, registers={"DPD": 1}, feedback=feedback, extra_protection=extra_protection)
    cycles = {round(start / 20e-6) for start in run.pulses(1)["start"]}
    assert (observed_duties[231] == 0, 231 not in cycles) == (dropped, dropped)
    assert [run.protection_cycles(lamp) for lamp in (1, 2, 3, 4)] == [2 * dropped, 0, 0, 0]
