"""The peak's window (TIME-37), and the samples and hold flag of TIME-11.

After `ignite(20)` the duty is 19. Cycles 28, 36, … are sampled, and determine the duty of cycles 31, 39, …
"""

from collections import Counter
from dataclasses import replace
from itertools import accumulate

import pytest

from paneltwin_models import Feedback, simulate
from paneltwin_models.controller.config import Config
from paneltwin_models.controller.cycle import NO_CEILING, Tripped, create_run_drive
from paneltwin_models.controller.protection import Protection
from paneltwin_models.controller.regulator import Regulator
from paneltwin_models.edges import NEVER
from paneltwin_models.prediction import STAGE_REGULATED, Action
from paneltwin_models.registers import Chip
from scripted_chip import CYCLE, FAST, LIT, OVD, PIN_LATENCY, REGULATED, UNPROTECTED, Script, cycle_to_tick

# Each channel's window delay, in cycles. At 90° the slots of channels 3 and 4 are at positions 1/2 and 3/4.
PHASINGS = pytest.mark.parametrize(("phase_degrees", "window_delays"), [(90, [0, 0, 0.5, 0.5]), (45, [0, 0, 0, 0])])


def create_running_script(timing=FAST):
    script = Script(50, timing=timing, DPD=1)
    for channel in range(4):
        script.ignite(20, channel)
    return script


def run_with_level_in_window(phase_degrees, window_delays, first_offset, last_offset):
    """Return each channel's duties in cycles 30 and 31. Offsets are ticks from the edge before cycle 28's window."""
    script = create_running_script(replace(FAST, phase_degrees=phase_degrees))
    for channel, delay in enumerate(window_delays):
        edge_tick = cycle_to_tick(28 + delay) - PIN_LATENCY
        script.set_high(REGULATED + channel, edge_tick + first_offset, edge_tick + last_offset + 1)
    script.run()
    return [script.get_duties(30, 31, channel=channel) for channel in range(4)]


@PHASINGS
@pytest.mark.parametrize(("offset", "duty"), [(0, 20), (1, 18), (CYCLE, 18), (CYCLE + 1, 20)])
def test_peak_window_excludes_its_start_tick_and_includes_its_end_tick(phase_degrees, window_delays, offset, duty):
    assert run_with_level_in_window(phase_degrees, window_delays, offset, offset) == [[19, duty]] * 4


@PHASINGS
@pytest.mark.parametrize(("last_offset", "duty"), [(10, 20), (CYCLE - 1, 20), (CYCLE, 18)])
def test_level_from_before_peak_window_counts_only_if_high_at_its_end_tick(
    phase_degrees, window_delays, last_offset, duty
):
    assert run_with_level_in_window(phase_degrees, window_delays, 0, last_offset) == [[19, duty]] * 4


@pytest.mark.parametrize("phase_degrees", [90, 45])
def test_strike_ends_in_same_cycle_for_every_slot(phase_degrees):
    script = Script(30, timing=replace(FAST, phase_degrees=phase_degrees), DPD=1)
    for channel in range(4):
        peak_position = channel * phase_degrees / 360 + 0.55  # in the following cycle for a late slot
        script.add_pulses(REGULATED + channel, [cycle_to_tick(cycle + peak_position) for cycle in (20, 21)], 5)
    script.run()
    assert [script.get_event_cycles("struck", channel) for channel in range(4)] == [[23]] * 4


@pytest.mark.parametrize("channel", [2, 3])
def test_late_peak_of_last_burst_cycle_is_sampled(channel):
    script = Script(70, SSP1=0x77)
    script.add_burst(0, 32)  # cycle 33 is the last driven one
    script.add_burst(50)
    script.ignite(20, channel)
    script.set_high(REGULATED + channel, cycle_to_tick(34.2), cycle_to_tick(34.3))
    assert script.run().get_duties(33, 51, channel=channel) == [20, 19]


@pytest.mark.parametrize("phasing", [90, 45])
def test_simulate_regulates_every_slot_with_same_delay(phasing):
    def feedback(cycle):
        return Feedback(lcm=1.1 if round(cycle.start / cycle.length) in (19, 20, 28) else 0.5)

    run = simulate("ds3994", 45 * 20e-6, registers={"DPD": 1}, phasing=phasing, feedback=feedback)
    for lamp in range(1, 5):
        duties = {int(start / 20e-6 + 0.01): round(width / 20e-6 * 512) for start, width in run.pulses(lamp).tolist()}
        assert [duties[cycle] for cycle in (30, 31, 38, 39)] == [19, 18, 18, 19]


@pytest.mark.parametrize("supply", ["supply", "svm"])
def test_supply_loss_discards_peaks_and_hold_flag(supply):
    script = create_running_script()
    setattr(script, supply, [(0, cycle_to_tick(26.1)), (cycle_to_tick(26.3), NEVER)])
    for channel in range(4):
        script.trip(OVD + channel, 24, 24)
        for cycle in (24, 25, 26):
            script.trip(REGULATED + channel, cycle, cycle)
        script.ignite(35, channel)
    script.run()
    for channel in range(4):
        assert script.get_event_cycles("struck", channel) == [22, 37]
        assert script.get_duties(45, 46, channel=channel) == [7, 8]


@pytest.mark.parametrize(
    ("overvoltage_cycle", "duties"),
    [
        (22, [18, 19, 20]),
        (28, [18, 19, 20]),
        (29, [18, 19, 20]),  # evaluated with the sample, so the flag stays clear
        (30, [20, 19, 20]),
    ],
)
def test_overvoltage_flag_blocks_step_up_of_next_sample_only(overvoltage_cycle, duties):
    script = create_running_script(UNPROTECTED)
    script.trip(OVD, overvoltage_cycle, overvoltage_cycle)
    assert script.run().get_duties(31, 39, 47) == duties


@pytest.mark.parametrize(("overvoltage_cycle", "duties"), [(18, [17, 18]), (21, [19, 20])])
def test_hold_flag_is_clear_on_entering_run(overvoltage_cycle, duties):
    script = create_running_script()
    script.trip(LIT, 18)
    script.trip(OVD, overvoltage_cycle, overvoltage_cycle)
    assert script.run().get_duties(30, 31) == duties


def test_hold_flag_blocks_step_up_of_early_sample():
    script = Script(40, DPD=1)
    script.ignite(20, lit_until=23)
    script.trip(OVD, 24, 24)  # opens the lamp, and gives a duty of 4. Early samples follow at starts 26 and 29
    assert script.run().get_duties(26, 27, 29, 30) == [4, 4, 4, 5]


@pytest.mark.parametrize(
    ("burst_lengths", "regulated_cycle", "steps"),
    [
        ((24, 24, 24), None, [3, 3, 3]),  # three samples in each series
        ((16, 16, 16), None, [2, 1, 1]),  # two: a cycle that is both the eighth and the last is one sample
        ((17, 25, 24), None, [3, 4, 2]),  # the series restarts with each burst
        ((16, 24, 24), None, [2, 2, 3]),  # a blocked sample counts in its series
        ((16, 16, 16), 88, [2, 0, 1]),  # the flag allows a step down
    ],
)
def test_series_of_even_length_blocks_step_up_of_next_sample(burst_lengths, regulated_cycle, steps):
    script = Script(165, SSP1=0x77, SSP2=0x77, SSP3=0x77)
    script.add_burst(0, 0)
    script.ignite(20)  # a series of one sample follows, which gives a duty of 20
    for start, length in zip((40, 80, 120, 160), (*burst_lengths, 1), strict=True):
        script.add_burst(start, start + length - 1)
    if regulated_cycle:
        script.trip(REGULATED, regulated_cycle, regulated_cycle)
    assert script.run().get_duties(41, 81, 121, 161) == list(accumulate(steps, initial=20))


def test_early_sample_of_regulated_peak_steps_down_and_counts_as_protection():
    actions = Counter()
    config = Config.decode(Chip.DS3984, Script(0, Chip.DS3984).eeprom, FAST)
    protection = Protection(config, actions)
    protection.lamp_open = True
    regulator = Regulator(protection, actions)
    regulator.duty = 100
    drive = create_run_drive(STAGE_REGULATED, 100, NO_CEILING)
    regulator.update_run_duty(drive, True, drive, Tripped(), config)
    assert (regulator.duty, regulator.overridden, actions) == (99, True, {Action.STEP_DOWN: 1})
