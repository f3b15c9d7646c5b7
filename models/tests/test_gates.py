"""Gate pulse positions, widths and cuts."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from paneltwin_models.edges import NEVER
from paneltwin_models.pins import CcflPin
from scripted_chip import FAST, PIN_LATENCY, Script, cycle_to_tick, merge_predictions


@pytest.mark.parametrize(("degrees", "slots"), [(90, [0, 60, 120, 180]), (45, [0, 30, 60, 90])])
def test_ga_starts_at_slot_and_gb_half_cycle_later(degrees, slots):
    script = Script(10, timing=replace(FAST, phase_degrees=degrees), DPD=1).run()
    for channel, slot in enumerate(slots):
        ga, gb = script.get_pulses(channel, 0)[3], script.get_pulses(channel, 1)[3]
        assert (ga["start"], gb["start"]) == (cycle_to_tick(5) + slot, cycle_to_tick(5) + slot + 120)
        assert ga["width"] == gb["width"] == 4 / 512 * 240
        assert (ga["start_slack"], ga["width_slack"], ga["period"]) == (1, 0.5, 32)


def test_maximum_width_is_43_75_percent_with_rounding_slack():
    widest = Script(240, DPD=1).run().get_pulses()[-1]
    assert (widest["width"], widest["width_slack"]) == (105, 1.5)


def test_unequal_cycles_scale_positions_and_use_shorter_width():
    script = Script(140, DPD=1)
    script.cycle_starts[131:] = [tick + 80 for tick in script.cycle_starts[131:]]
    script.cycle_starts[132:] = [tick - 40 for tick in script.cycle_starts[132:]]
    script.run()
    ga, gb = (script.get_pulses(3, gate)[127:131] for gate in (0, 1))
    assert list(ga["start"] - cycle_to_tick(129)) == [180, 240 + 240, 560 + 150, 760 + 180]
    assert list(gb["start"] - cycle_to_tick(129)) == [240 + 80, 560 + 50, 760 + 60, 1000 + 60]
    assert list(ga["width"] / ga["duty"] * 512) == approx([240, 200, 200, 240])


def test_boosted_channel_returns_to_slot_after_last_period():
    script = Script(30, DPD=1, SB=3)
    script.ignite(19)
    ga = script.run().get_pulses()
    assert ga["start"][0] == cycle_to_tick(2.5)  # the pairs at 1 and 1.75 have no duty
    last = np.flatnonzero(ga["stage"] == 0)[-1]
    assert list(ga["start"][last : last + 3]) == [cycle_to_tick(21.25), cycle_to_tick(22), cycle_to_tick(23)]

    script = Script(30, DPD=1, SB=3)
    script.ignite(20)
    ga = script.run().get_pulses()
    last = np.flatnonzero(ga["stage"] == 0)[-1]
    assert list(ga["start"][last : last + 2]) == [cycle_to_tick(22.75), cycle_to_tick(24)]


@pytest.mark.parametrize(
    ("cut", "last_ga", "last_gb"),
    [
        (30, (129, 30, 2.5), (128, 127 * 240 / 512, 0.5)),
        (61, (129, 60, 2.5), (128, 127 * 240 / 512, 0.5)),
        (100, (129, 60, 0.5), (128, 127 * 240 / 512, 0.5)),
        (118, (129, 60, 0.5), (129, 0, 2.5)),
        (150, (129, 60, 0.5), (129, 30, 2.5)),
        (239, (130, 0, 2.5), (129, 60, 0.5)),
    ],
)
@pytest.mark.parametrize("cause", ["overcurrent", "svm", "supply"])
def test_cut_truncates_current_pulse_and_cancels_later_pulses(cause, cut, last_ga, last_gb):
    script = Script(140, DPD=1, LOC=1)
    pin_tick = cycle_to_tick(129) + cut - PIN_LATENCY
    if cause == "overcurrent":
        script.set_high(CcflPin.LCM_OVERCURRENT, pin_tick)
    else:
        setattr(script, cause, [(0, pin_tick)])
    script.run()
    for gate, expected in enumerate((last_ga, last_gb)):
        last = script.get_pulses(0, gate)[-1]
        assert ((last["start"] - cycle_to_tick(0)) // 240, last["width"], last["width_slack"]) == expected


def test_fault_after_failed_attempt_cuts_at_cycle_start():
    script = Script(270, DPD=1).run()
    ga, gb = script.get_pulses(3, 0)[-1], script.get_pulses(3, 1)[-1]
    assert (ga["start"], ga["width"], gb["start"]) == (cycle_to_tick(256.75), 60, cycle_to_tick(256.25))


def test_short_svm_dip_restarts_boosted_strike_at_slot():
    script = Script(40, DPD=1, SB=1)
    script.svm = [(0, cycle_to_tick(20.1)), (cycle_to_tick(20.2), NEVER)]
    starts = script.run().get_pulses()["start"]
    assert starts[starts > cycle_to_tick(20.2)][0] == cycle_to_tick(22 + 2 * 28 / 32)


@pytest.mark.parametrize("length", [180, 240, 420])
@pytest.mark.parametrize("lock", [[(50, NEVER)], [(50, cycle_to_tick(128.9)), (cycle_to_tick(129.3), NEVER)]])
def test_receiver_slack_covers_unobserved_cycle_at_power_loss(length, lock):
    def run(**losses):
        script = Script(140, DPD=1, LFSS=1)
        script.add_pulses(CcflPin.LSYNC_IN, range(cycle_to_tick(0) - 5, cycle_to_tick(140), 240), 120)
        script.cycle_starts[130:] = [cycle_to_tick(129) + n * length for n in range(1, 6)]
        vars(script).update(losses, lock=lock)
        return script.run()

    loss = [(0, cycle_to_tick(129) + 170)]
    supply_loss, svm_loss = run(supply=loss), run(svm=loss)
    for channel in range(4):
        for gate in range(2):
            exact, estimate = svm_loss.get_pulses(channel, gate), supply_loss.get_pulses(channel, gate)
            extra, estimate = estimate[len(exact) :], estimate[: len(exact)]
            assert np.all(abs(estimate["start"] - exact["start"]) <= estimate["start_slack"])
            assert np.all(abs(estimate["width"] - exact["width"]) <= estimate["width_slack"])
            assert np.all(extra["width"] <= extra["width_slack"])
            assert np.all(estimate["width_slack"][:-3] == 0.5)


@pytest.mark.parametrize("step", [None, 97])
@pytest.mark.parametrize(("old_cycles", "covered"), [(4, True), (8, False)])  # at 8, the extra rises are discarded too
def test_unobserved_cycle_may_track_input_from_four_cycles_earlier(old_cycles, covered, step):
    change = cycle_to_tick(0) + 40 * 600
    hidden_start = change + old_cycles * 600
    end = hidden_start + 1000

    def get_last_pulses(cause):
        script = Script(0, DPD=1, LFSS=1)
        script.cycle_starts = [*range(cycle_to_tick(0), hidden_start, 600), *range(hidden_start, end, 140)]
        for first, stop, period in (
            (cycle_to_tick(0), change, 600),
            (change, change + 560, 140),
            (change + 560, end, 600),
        ):
            script.add_pulses(CcflPin.LSYNC_IN, range(first, stop, period), 40)
        setattr(script, cause, [(0, hidden_start + 100)])
        script.finalize()
        model, batches = script.create_model(), script.split_batches([*range(0, end, step or end), end])
        script.result = merge_predictions([model.advance(*batch) for batch in batches])
        pulses = script.get_pulses(1)
        return pulses[pulses["start"] > hidden_start]

    (exact,), estimates = get_last_pulses("svm"), get_last_pulses("supply")
    assert any(abs(estimate["start"] - exact["start"]) <= estimate["start_slack"] for estimate in estimates) == covered
