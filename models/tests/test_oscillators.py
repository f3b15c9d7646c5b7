"""Each oscillator check accepts a valid oscillator and reports an invalid one."""

from itertools import accumulate, pairwise

import pytest

from paneltwin_models.ccfl import CcflModel
from paneltwin_models.ccfl.receiver_check import PeriodSequence
from paneltwin_models.edges import NEVER
from paneltwin_models.pins import CcflPin, CoreTiming
from paneltwin_models.registers import Chip, register_map
from paneltwin_models.stimulus import Stimulus

DIMMING_PERIOD = 36_000  # 333 Hz: 24 kΩ in the fastest range
NOMINAL_BURST = 19_125  # 53.1 % of DIMMING_PERIOD, for BRIGHT at 1.25 V


def collect_violations(stimulus, until, chip=Chip.DS3994, r_losc=32e3, r_posc=24e3, **fields):
    def run(ends):
        eeprom = register_map(chip).image(**{"POSCR": 3, **fields})
        model = CcflModel(chip, a0=0, eeprom=eeprom, r_losc=r_losc, r_posc=r_posc, timing=CoreTiming(write_us=50))
        return [violation for batch in stimulus.split_batches(ends) for violation in model.advance(*batch).violations]

    violations = run([until])
    assert violations == run([*range(0, until, until // 23), until])
    return [violation.message for violation in violations]


def assert_first_violation(expected_message, stimulus, until, **options):
    """Assert that the first violation contains `expected_message`, or that there is none if it is None."""
    messages = collect_violations(stimulus, until, **options)
    assert expected_message in messages[0] if expected_message else messages == []


def create_lamp_clock_stimulus(rises, lock=((60, NEVER),), lsync=(), high=None, ramp_starts=(60,)):
    stimulus = Stimulus()
    stimulus.set_high(CcflPin.VCC_OK, 0)
    stimulus.set_high(CcflPin.GATE_OE, 36)
    stimulus.add_pulses(CcflPin.RAMP_START, ramp_starts, 1)
    for interval in lock:
        stimulus.set_high(CcflPin.LAMP_LOCK, *interval)
    for rise, next_rise in pairwise(rises):
        stimulus.set_high(CcflPin.LSYNC_OUT, rise, rise + (high or (next_rise - rise) // 2))
    stimulus.add_pulses(CcflPin.LSYNC_IN, lsync, 40)
    return stimulus


@pytest.mark.parametrize(
    ("chip", "r_losc", "period", "expected_message"),
    [
        (Chip.DS3994, 32e3, 240, None),
        (Chip.DS3994, 32e3, 241, "took 20.08 µs (49792.5 Hz); LOSC sets 20.00 µs (50000.0 Hz)"),
        (Chip.DS3994, 1e3, 137, None),
        (Chip.DS3994, 1e3, 135, "LOSC sets 11.36 µs"),
        (Chip.DS3994, 1e6, 648, None),
        (Chip.DS3984, 1e6, 324, None),
        (Chip.DS3984, 80e3, 600, "LOSC sets 27.00 µs"),
    ],
)
def test_source_period_is_checked(chip, r_losc, period, expected_message):
    stimulus = create_lamp_clock_stimulus(range(100, 7000, period))
    assert_first_violation(expected_message, stimulus, 5000, chip=chip, r_losc=r_losc)


@pytest.mark.parametrize(
    ("stimulus", "expected_message"),
    [
        (create_lamp_clock_stimulus(range(100, 7000, 240), high=121), None),
        (create_lamp_clock_stimulus(range(100, 7000, 240), high=122), "half its cycle"),
        (create_lamp_clock_stimulus(range(100, 7000, 240), lock=[(60, 1000), (1010, NEVER)]), "not locked"),
        (create_lamp_clock_stimulus(range(100, 7000, 240), lock=[]), "not locked"),
        (create_lamp_clock_stimulus([]), "has not risen"),
        (create_lamp_clock_stimulus(range(100, 2000, 240)), "has not risen"),
    ],
)
def test_source_duty_lock_and_stall_are_checked(stimulus, expected_message):
    assert_first_violation(expected_message, stimulus, 5000)


@pytest.mark.parametrize(("irregular_cycles", "expected_message"), [(4, None), (5, "LOSC sets")])
def test_source_may_settle_for_four_cycles_after_lfss_change(irregular_cycles, expected_message):
    stimulus = create_lamp_clock_stimulus(
        list(accumulate([100] + [300] * (5 + irregular_cycles) + [240] * 20)), lock=[(1650, NEVER)]
    )
    stimulus.write(600, 0x50, 0xF4, 0x20)
    assert_first_violation(expected_message, stimulus, 6000, LFSS=1)


@pytest.mark.parametrize(
    ("lock", "expected_message"),
    [
        ((1505, 5055), None),
        ((1505, 5075), None),
        ((1205, 5055), "was locked"),
        ((1550, 5055), "was not locked"),
        ((1505, 5000), "was not locked"),
        ((1505, 5100), "was locked"),
    ],
)
def test_receiver_lock_is_checked(lock, expected_message):
    lsync = [*range(900, 3901, 300), 4150, 4400]
    stimulus = create_lamp_clock_stimulus(range(100, 9000, 240), [lock], lsync)
    assert_first_violation(expected_message, stimulus, 8000, LFSS=1)


@pytest.mark.parametrize(("until", "expected_message"), [(2510, None), (2600, "was locked")])
def test_short_lsync_period_ends_lock(until, expected_message):
    lsync = [*range(900, 2401, 300), 2500]
    stimulus = create_lamp_clock_stimulus(range(100, 9000, 240), [(1505, until)], lsync)
    assert_first_violation(expected_message, stimulus, 8000, LFSS=1)


def test_source_with_valid_lsync_locks_immediately_as_receiver():
    stimulus = create_lamp_clock_stimulus(range(100, 12_000, 240), lsync=range(95, 12_000, 240))
    stimulus.write(3000, 0x50, 0xF4, 0x24)
    assert_first_violation(None, stimulus, 11_000)


@pytest.mark.parametrize(
    ("delay", "period", "expected_message"),
    [(0, 300, None), (11, 300, None), (12, 300, "rose 1.00 µs after"), (5, 600, "did not")],
)
def test_receiver_phase_is_checked_with_steady_input(delay, period, expected_message):
    stimulus = create_lamp_clock_stimulus(range(300 + delay, 12_000, period), [(905, NEVER)], range(300, 12_000, 300))
    assert_first_violation(expected_message, stimulus, 10_000, LFSS=1)


@pytest.mark.parametrize(
    ("period", "expected_message"), [(300, None), (320, "lost two cycles"), (280, "gained two cycles")]
)
def test_receiver_cycle_slip_is_checked_with_jittering_input(period, expected_message):
    lsync = list(accumulate([300] + [280, 320] * 50))
    stimulus = create_lamp_clock_stimulus(range(290, 32_000, period), [(905, NEVER)], lsync)
    assert_first_violation(expected_message, stimulus, 30_000, LFSS=1)


@pytest.mark.parametrize("periods", [(300, 300), (270, 330)])
def test_receiver_tracking_is_due_after_4_stale_cycles_and_12_periods(periods):
    sequence = PeriodSequence(0, stale_cycle_ticks=600)
    for period in periods:
        sequence.add(period)
    assert not sequence.is_tracking_due(4 * 600 + 6 * sum(periods) - 1)
    assert sequence.is_tracking_due(4 * 600 + 12 * max(periods))


def create_dimming_stimulus(starts, burst, until=120_000, volts=1.25, posc=()):
    stimulus = create_lamp_clock_stimulus(range(100, until + 240, 240), ramp_starts=starts)
    stimulus.add_pulses(CcflPin.PSYNC_OUT, [start + 1 for start in starts], burst)
    stimulus.add_pulses(CcflPin.POSC_IN, posc, 5000)
    stimulus.set_bright(volts, 0)
    return stimulus


@pytest.mark.parametrize(
    ("period", "burst", "options", "expected_message"),
    [
        (DIMMING_PERIOD + 170, NOMINAL_BURST + 100, {}, None),
        (DIMMING_PERIOD + 190, NOMINAL_BURST + 100, {}, "POSC sets 3000.00 µs (333.3 Hz)"),
        (DIMMING_PERIOD + 900, NOMINAL_BURST + 480, {"DPSS": 1}, None),
        (24_000, 12_750, {"r_posc": 1e3}, None),
        (DIMMING_PERIOD, NOMINAL_BURST + 150, {}, "BRIGHT at 1.250 V sets 1593.75 µs"),
        (DIMMING_PERIOD, 23_216, {"BVRS": 1, "SLOPE": 1}, None),
        (DIMMING_PERIOD, DIMMING_PERIOD, {"DPD": 1}, None),
        (DIMMING_PERIOD, DIMMING_PERIOD - 1, {"DPD": 1}, "DPD = 1 holds it high"),
        (200_000, NOMINAL_BURST, {}, "no dimming period began"),
    ],
)
def test_dimming_source_period_and_burst_are_checked(period, burst, options, expected_message):
    stimulus = create_dimming_stimulus(range(60, 120_000, period), burst)
    assert_first_violation(expected_message, stimulus, 120_000, **options)


def test_late_dpwm_rise_is_reported():
    stimulus = create_dimming_stimulus(range(60, 120_000, DIMMING_PERIOD), NOMINAL_BURST - 1000)
    stimulus.add_pulses(CcflPin.PSYNC_OUT, range(30_060, 120_000, DIMMING_PERIOD), 1000)
    assert_first_violation("rose 2500.00 µs into its period", stimulus, 120_000)


@pytest.mark.parametrize(
    ("change_offset", "expected_message"), [(-100, "2.500 V"), (-30, None), (30, None), (20_000, None)]
)
def test_bright_is_read_at_the_start_of_a_period(change_offset, expected_message):
    stimulus = create_dimming_stimulus(range(60, 120_000, DIMMING_PERIOD), NOMINAL_BURST, volts=0)
    stimulus.set_bright(1.25, 0, 60 + DIMMING_PERIOD + change_offset)
    stimulus.set_bright(2.5, 60 + DIMMING_PERIOD + change_offset)
    assert_first_violation(expected_message, stimulus, 100_000)


def test_period_with_poscr_change_is_not_checked():
    stimulus = create_dimming_stimulus([60, 60_060, 132_060], 2 * NOMINAL_BURST, 140_000)
    stimulus.write(10_000, 0x50, 0xF5, 0x0C)
    assert_first_violation(None, stimulus, 140_000)


POSC_RISES = [1000, 37_000, 73_000, 109_000]


@pytest.mark.parametrize(
    ("posc", "starts", "burst", "expected_message"),
    [
        (POSC_RISES, [37_010, 73_010, 109_010], NOMINAL_BURST, None),
        (POSC_RISES, [37_010, 73_010, 109_010], NOMINAL_BURST + 400, "BRIGHT at"),
        (POSC_RISES, [1010, 37_010, 73_010, 109_010], NOMINAL_BURST, "with no edge"),
        (POSC_RISES, [37_010, 109_010], NOMINAL_BURST, "period began at the edge of a POSC clock of 3000.00 µs"),
        (POSC_RISES, [37_050], NOMINAL_BURST, "no dimming period began at the edge"),
        ([1000, 37_000, 47_000], [37_010], 10_000, None),
        ([1000, 37_000, 47_000], [37_010], NOMINAL_BURST, "POSC has no clock"),
    ],
)
def test_dimming_from_posc_clock_is_checked(posc, starts, burst, expected_message):
    stimulus = create_dimming_stimulus(starts, burst, posc=posc)
    assert_first_violation(expected_message, stimulus, 120_000, POSCS=1)


@pytest.mark.parametrize(
    ("burst", "expected_message"), [(599_990, None), (DIMMING_PERIOD, "BRIGHT at"), (601_000, "POSC has no clock")]
)
def test_full_burst_ends_50_ms_after_posc_stops(burst, expected_message):
    stimulus = create_dimming_stimulus([37_010], burst, 650_000, 2.5, POSC_RISES[:2])
    assert_first_violation(expected_message, stimulus, 650_000, POSCS=1)


@pytest.mark.parametrize(
    ("lead", "burst", "expected_message"),
    [
        (6, NOMINAL_BURST, None),
        (36, NOMINAL_BURST, None),
        (37, NOMINAL_BURST, "POSC has no clock"),
        (1000, NOMINAL_BURST, "POSC has no clock"),
        (6, 6050, None),
        (1000, 5060, None),
    ],
)
def test_early_posc_edge_may_be_missed_only_just_before_poscs_is_cleared(lead, burst, expected_message):
    clear_tick, set_tick = 43_060, 50_260  # cycle starts, at which the writes act
    stimulus = create_dimming_stimulus([37_010], burst, 60_000, posc=[*POSC_RISES[:2], clear_tick - lead])
    for tick, cr1 in ((clear_tick, 0x20), (set_tick, 0x22)):
        stimulus.write(tick - 100 - 28 * stimulus.bit_ticks, 0x50, 0xF4, cr1)
    assert_first_violation(expected_message, stimulus, 60_000, POSCS=1)
