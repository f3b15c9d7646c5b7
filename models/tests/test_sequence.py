"""A channel's sequence: strike, regulation, retry and faults."""

import pytest

from paneltwin_models.edges import NEVER
from paneltwin_models.pins import CoreTiming
from paneltwin_models.registers import Chip
from scripted_chip import FAST, LIT, OVD, OVERCURRENT, PIN_LATENCY, REGULATED, Script, cycle_to_tick


def create_driven_script(cycles, *args, **fields):
    script = Script(cycles, *args, **fields)
    script.add_burst()
    return script


def test_strike_duty_rises_one_step_per_cycle_to_maximum():
    duties = create_driven_script(250).run().get_column_by_cycle("duty")
    assert duties == {cycle: min(cycle - 1, 224) for cycle in range(2, 250 + 1)}


@pytest.mark.parametrize("channel", range(4))
@pytest.mark.parametrize(
    ("burst_cycle", "expected_duties"),
    [(0, [20, 21, 20, 21]), (21, [None, None, 1, 2])],
    ids=["last_cycle_driven", "last_cycle_undriven"],
)
def test_strike_duty_falls_after_regulated_peak_only_if_last_cycle_was_driven(channel, burst_cycle, expected_duties):
    script = Script(30)
    script.add_burst(burst_cycle)
    script.trip(REGULATED + channel, 20, 20)
    assert script.run().get_duties(21, 22, 23, 24, channel=channel) == expected_duties


def test_strike_requires_two_consecutive_regulated_driven_cycles():
    script = Script(40)
    script.add_burst(2)
    script.trip(REGULATED, 1, 2)  # the peak of cycle 1 is evaluated with cycle 2, which is not driven
    script.trip(REGULATED, 10, 10)
    script.ignite(20)
    script.run()
    assert script.get_event_cycles("struck") == [22]
    assert [script.get_column_by_cycle("stage")[cycle] for cycle in (22, 23)] == [0, 17]
    assert script.get_duties(22, 23) == [13, 13]


@pytest.mark.parametrize(("offset", "struck"), [(0, [23]), (1, [])])
def test_cycle_includes_its_end_tick(offset, struck):
    script = create_driven_script(30)
    script.trip(REGULATED, 20, 20)
    script.set_high(REGULATED, cycle_to_tick(22) - PIN_LATENCY + offset, cycle_to_tick(22) - PIN_LATENCY + offset + 1)
    assert script.run().get_event_cycles("struck") == struck


@pytest.mark.parametrize("channel", range(4))
def test_spike_across_cycle_start_does_not_end_strike(channel):
    script = create_driven_script(30)
    script.set_high(REGULATED + channel, cycle_to_tick(20.9), cycle_to_tick(21.1))
    assert script.run().get_event_cycles("struck", channel) == []


@pytest.mark.parametrize(
    ("chip", "fields", "interval"),
    [(Chip.DS3994, {"RES_CR2": 3}, 8), *((Chip.DS3984, {"LSR": lsr}, rate) for lsr, rate in enumerate((4, 8, 16, 32)))],
)
def test_the_regulator_steps_once_per_sample(chip, fields, interval):
    script = create_driven_script(130, chip, **fields)
    script.ignite(20)
    script.trip(REGULATED, 20 + 2 * interval, 20 + 2 * interval)
    for cycle in (19 + 3 * interval, 21 + 3 * interval):  # adjacent to the sampled cycle
        script.trip(REGULATED, cycle, cycle)
    duties = script.run().get_column_by_cycle("duty")
    assert [duties[22 + index * interval] for index in (1, 2, 3)] == [19, 20, 19]
    assert [duties[23 + index * interval] for index in (1, 2, 3)] == [20, 19, 20]


def test_lit_lamp_at_maximum_duty_counts_as_struck():
    script = create_driven_script(240)
    script.trip(LIT, 50)
    assert script.run().get_event_cycles("struck") == [226]  # the duty is 224 from the start of cycle 224


@pytest.mark.parametrize(
    ("chip", "timeout", "lit"), [(Chip.DS3994, 64, False), (Chip.DS3994, 64, True), (Chip.DS3984, 256, True)]
)
@pytest.mark.parametrize("overvoltage_cycles", [1, 2])
def test_overvoltage_in_majority_of_cycles_fails_attempt(chip, timeout, overvoltage_cycles, lit):
    script = create_driven_script(3 * timeout + 20, chip)
    if lit:
        script.ignite(5)
    for cycle in range(10, script.cycles, overvoltage_cycles + 1):
        script.trip(OVD, cycle, cycle + overvoltage_cycles - 1)
    failures = [(cycle_to_tick(10 + 3 * (timeout - 2) + 2), "overvoltage")] if overvoltage_cycles == 2 else []
    assert [(event.tick, event.detail) for event in script.run().get_events("attempt_failed")] == failures


def create_dimmed_script(chip=Chip.DS3994, timing=FAST, **fields):
    """Lamp 1 is dark from cycle 51 on. Cycles 101 to 200 are not driven."""
    script = Script(600, chip, timing, **fields)
    script.add_burst(0, 99)
    script.add_burst(200)
    script.ignite(20, lit_until=30)
    script.trip(LIT, 50, 50)
    return script


@pytest.mark.parametrize(("chip", "pause"), [(Chip.DS3994, 0), (Chip.DS3984, 100)])
def test_only_the_ds3994_counts_undriven_cycles_towards_lamp_out(chip, pause):
    script = create_dimmed_script(chip).run()
    assert script.get_event_cycles("attempt_failed")[0] == 51 + 256 + pause
    assert script.get_event_details("attempt_failed")[0] == "lamp out"


@pytest.mark.parametrize("chip", [Chip.DS3994, Chip.DS3984])
def test_lamp_out_count_clears_on_lit_cycle_and_starts_on_driven_cycle(chip):
    script = create_dimmed_script(chip)
    script.trip(LIT, 150, 150)
    assert script.run().get_event_cycles("attempt_failed") == [201 + 256]


def test_lamp_out_count_pauses_while_no_bursts_are_expected():
    script = create_dimmed_script(timing=CoreTiming(quiet_us=400, timeout_shift=7)).run()
    # Cycles 120 to 199 start over 20 cycles after the last burst.
    assert script.get_event_cycles("attempt_failed") == [51 + 256 + 80]


def test_retry_makes_15_attempts_1024_cycles_apart():
    script = create_driven_script(27_000, Chip.DS3984, CoreTiming(), LD=3).run()
    assert script.get_event_cycles("strike", 2) == [attempt * (768 + 1024) for attempt in range(15)]
    assert script.get_event_details("strike", 2)[-1] == "attempt 15"
    assert script.get_levels("fault_n") == [(cycle_to_tick(14 * 1792 + 769), False)]


@pytest.mark.parametrize(("loc", "faults"), [(0, []), (1, [(cycle_to_tick(30) + 7 + PIN_LATENCY, False)])])
def test_overcurrent_faults_immediately_with_loc_1(loc, faults):
    script = create_driven_script(60, ARD=0, LOC=loc, LD=1)
    script.set_high(OVERCURRENT + 3, cycle_to_tick(10))  # on a disabled channel
    script.set_high(OVERCURRENT, cycle_to_tick(30) + 7, cycle_to_tick(30) + 8)
    script.run()
    assert script.get_levels("fault_n") == faults
    assert max(script.get_column_by_cycle("duty")) == (30 if loc else 60)
    assert max(script.get_column_by_cycle("duty", 1)) == 60


def test_loc_write_applies_one_tick_after_cycle_start():
    script = Script(20)
    script.set_high(OVERCURRENT, cycle_to_tick(2))
    script.write_fields(10, LOC=1)
    assert script.run().get_levels("fault_n") == [(cycle_to_tick(10) + 1, False)]


def test_overcurrent_at_power_up_faults_one_tick_after_eeprom_load():
    script = Script(2, LOC=1)
    script.set_high(OVERCURRENT, 0)
    assert [(level.tick, level.slack) for level in script.run().result.levels if level.pin == "fault_n"] == [(37, 3)]


def test_frs_stops_all_channels_until_faulty_channel_is_disabled():
    script = create_driven_script(60, LOC=1, FRS=1)
    script.set_high(OVERCURRENT + 3, cycle_to_tick(20.4), cycle_to_tick(20.5))
    script.write_fields(40, LD=1)
    script.run()
    assert list(script.get_column_by_cycle("duty")) == [*range(2, 21), *range(42, 61)]
    assert (script.get_event_cycles("strike"), script.get_event_cycles("fault")) == ([0, 40], [])
    assert script.get_event_cycles("fault_cleared", 3) == [40]
    assert script.get_levels("fault_n") == [(cycle_to_tick(20.4) + PIN_LATENCY, False), (cycle_to_tick(40), True)]


def test_setting_frs_during_fault_cuts_other_channels():
    script = create_driven_script(60, LOC=1)
    script.set_high(OVERCURRENT, cycle_to_tick(20.4), cycle_to_tick(20.5))
    script.write_fields(40, FRS=1)
    assert max(script.run().get_column_by_cycle("duty", 1)) == 39


@pytest.mark.parametrize(("lead", "last"), [(0, 20), (-1, 21)])
def test_write_applies_at_next_cycle_start_and_keeps_planned_cycle(lead, last):
    script = create_driven_script(30)
    script.write_fields(20, lead, LD=3)
    script.run()
    assert max(script.get_column_by_cycle("duty")) == last
    assert script.get_event_cycles("configured", None)[1] == last
    assert script.get_events("configured", None)[1].registers.hex() == "2143657728680000" + "00" * 8


def test_svm_low_clears_fault_and_failure_count():
    script = create_driven_script(320, ARD=0, LOC=1)
    script.set_high(OVERCURRENT, cycle_to_tick(270), cycle_to_tick(271))
    script.svm = [(0, cycle_to_tick(280.5)), (cycle_to_tick(290) - PIN_LATENCY, NEVER)]
    script.run()
    fault_tick, clear_tick = cycle_to_tick(270) + PIN_LATENCY, cycle_to_tick(280.5) + PIN_LATENCY
    assert script.get_levels("fault_n") == [(fault_tick, False), (clear_tick, True)]
    assert (script.get_event_cycles("strike"), script.get_event_details("strike")[-1]) == ([0, 264, 290], "attempt 1")
    assert (len(script.get_events("supply_low", None)), script.get_event_cycles("supply_good", None)) == (1, [290])


def test_nothing_is_driven_or_counted_without_lock():
    script = create_driven_script(300)
    script.lock = [(50, cycle_to_tick(20.6)), (cycle_to_tick(30.6), NEVER)]
    script.run()
    assert [cycle for cycle in script.get_column_by_cycle("duty") if 19 < cycle < 34] == [20, 32, 33]
    assert [cycle for cycle in script.get_column_by_cycle("duty", 3) if 18 < cycle < 34] == [19, 32, 33]
    assert script.get_event_cycles("attempt_failed") == [266]


@pytest.mark.parametrize("ard", [0, 1])
def test_strike_stops_50_ms_after_last_burst(ard):
    script = Script(3100, Chip.DS3984 if not ard else Chip.DS3994, CoreTiming(), ARD=ard)
    script.add_burst(0, 4)
    script.add_burst(3000)
    script.run()
    assert max(cycle for cycle in script.get_column_by_cycle("duty") if cycle < 3000) == 4 + 2500 + 1
    assert (script.get_event_cycles("strike")[-1], script.get_event_cycles("fault")) == (3000, [])


def test_output_enables_follow_registers_and_supply():
    script = Script(40, DPSS=0, IGO=1)
    script.write_fields(10, RGSO=1)
    script.write_fields(20, LFSS=1)
    script.write_fields(30, IGO=0)
    script.supply = [(0, cycle_to_tick(35))]
    script.run()
    assert script.get_levels("gate_oe") == [(36, True), (cycle_to_tick(35) + PIN_LATENCY, False)]
    for pin, cycle in (("psync_oe", 10), ("lsync_oe", 20), ("inverted", 30)):
        assert script.get_levels(pin) == [(36, True), (cycle_to_tick(cycle), False)]


def test_busy_time_lasts_from_stop_to_write_end_or_power_loss():
    script = Script(40)
    script.write_fields(10, lead=0, LOC=1)
    script.write_fields(30, lead=0, LOC=0)
    script.supply = [(0, cycle_to_tick(31))]
    busy_end_tick = cycle_to_tick(10) + FAST.write_ticks
    assert script.run().result.busy == [
        (cycle_to_tick(10), True),
        (busy_end_tick, False),
        (cycle_to_tick(30), True),
        (cycle_to_tick(31) + PIN_LATENCY, False),
    ]
