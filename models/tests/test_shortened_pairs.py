"""An overvoltage ends a pulse on GA, and GB gets the same width (PROT-3, TIME-33).

In a strike the pair of cycle 129 has a duty of 128, which is 60 ticks.
"""

import pytest
from pytest import approx

from paneltwin_models import Feedback, simulate
from paneltwin_models.pins import CcflPin
from paneltwin_models.prediction import Action
from scripted_chip import CYCLE, PIN_LATENCY, Script, cycle_to_tick

GA_START = cycle_to_tick(129.25)  # ideal start of channel 2's GA pulse


def create_overvoltage_script(first, last):
    """Return a script in which channel 2's comparator is high from GA_START + `first` to GA_START + `last`."""
    script = Script(135, DPD=1)
    script.set_high(CcflPin.OVD + 1, GA_START + first - PIN_LATENCY, GA_START + last + 1 - PIN_LATENCY)
    return script


def run_and_get_pair(script):
    pulses = script.run().result.pulses
    return pulses[(pulses["channel"] == 1) & (abs(pulses["start"] - GA_START - CYCLE / 4) < CYCLE / 2)]


def get_width_bounds(pulses):
    return [(pulse["width"] - pulse["width_slack"], pulse["width"] + pulse["width_slack"]) for pulse in pulses]


@pytest.mark.parametrize("ticks", [1, 2, 30, 58])
@pytest.mark.parametrize("length", [1, 100])
def test_overvoltage_ends_ga_and_gb_has_equal_width(ticks, length):
    script = create_overvoltage_script(ticks, ticks + length - 1)
    pulses = run_and_get_pair(script)
    assert pulses["start"].tolist() == [GA_START, GA_START + CYCLE / 2]
    assert get_width_bounds(pulses) == [(ticks - 1, ticks + 1)] * 2  # since GA may start a tick early or late
    assert pulses["end"].tolist() == [GA_START + ticks, 0]
    assert script.result.actions[Action.SHORTENED] == 1
    assert script.get_protected_cycles(1)[0] == 129


@pytest.mark.parametrize(("first", "last"), [(-30, -2), (62, 200), (125, 130)])
def test_overvoltage_outside_ga_pulse_does_not_shorten_pair(first, last):
    script = create_overvoltage_script(first, last)
    pulses = run_and_get_pair(script)
    assert get_width_bounds(pulses) == [(59.5, 60.5)] * 2
    assert not pulses["end"].any()
    assert Action.SHORTENED not in script.result.actions


def test_overvoltage_at_first_ga_tick_suppresses_pair():
    script = create_overvoltage_script(-1, 1)
    assert len(run_and_get_pair(script)) == 0
    assert script.get_protected_cycles(1) == [129, 130, 131]


@pytest.mark.parametrize(("first", "last", "bounds"), [(0, 9, (0, 1)), (-9, -1, (0, 60.5)), (60, 70, (59, 60.5))])
def test_slack_covers_every_possible_ga_start_tick(first, last, bounds):
    assert get_width_bounds(run_and_get_pair(create_overvoltage_script(first, last))) == [bounds] * 2


def test_cut_truncates_gb_of_shortened_pair():
    script = create_overvoltage_script(30, 30)
    script.svm = [(0, GA_START + CYCLE // 2 + 10 - PIN_LATENCY)]
    assert run_and_get_pair(script)["width"].tolist() == [30, 10]


def test_simulate_truncates_pulse_at_end_of_overvoltage_cycle():
    def feedback(cycle):
        return Feedback(0, 1.1 * (round(cycle.start / cycle.length) == 161))

    run = simulate("ds3994", 162.9 * 20e-6, registers={"DPD": 1}, feedback=feedback)
    for gate in "AB":
        assert [run.pulses(lamp, gate)["width"][-1] / 20e-6 for lamp in (3, 4)] == approx([160 / 512, 1 / 4])
