"""Properties that hold for any stimulus, for any batch boundaries."""

import doctest
import pickle
import random
from dataclasses import replace
from itertools import accumulate

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from paneltwin_models import stimulus
from paneltwin_models.ccfl.comparators import ComparatorPins
from paneltwin_models.controller.config import Config
from paneltwin_models.device import LOAD_TICKS
from paneltwin_models.edges import NEVER
from paneltwin_models.gamma import GammaModel
from paneltwin_models.pins import CcflPin, CoreTiming, PinLog
from paneltwin_models.registers import Chip
from scripted_chip import Script, cycle_to_tick, merge_predictions

TIMING = CoreTiming(write_us=50, quiet_us=600, timeout_shift=9)
FAST_SETTINGS = settings(derandomize=True, deadline=None, max_examples=30, database=None)
seeds = st.integers(0, 1 << 32)


def generate_intervals(rng, end, on, off):
    tick = 0
    while tick < end:
        stop = tick + rng.randint(1, on)
        yield tick, stop
        tick = stop + rng.randint(1, rng.choice([3, off, off]))


def create_random_script(seed):
    """Return (script, end tick, rng) with every input randomized, including the oscillators."""
    rng = random.Random(seed)
    chip = rng.choice([Chip.DS3994] * 3 + [Chip.DS3984])
    script = Script(150, chip, TIMING)
    script.eeprom = rng.randbytes(5) + bytes([rng.randrange(256) & 0x9F, 0, 0, *rng.choices(range(4), k=4)])
    script.eeprom += rng.randbytes(4)
    if rng.random() < 0.5:
        script.cycle_starts = list(accumulate([100, *(rng.randint(180, 300) for _ in range(152))]))
    end = script.cycle_starts[-1]
    script.supply, script.svm, script.lock = (list(generate_intervals(rng, end, 30_000, 800)) for _ in range(3))
    max_durations = {CcflPin.PSYNC_IN: (4000, 4000), CcflPin.PSYNC_OUT: (4000, 4000), CcflPin.RAMP_START: (1, 8000)}
    max_durations |= {CcflPin.POSC_IN: (9000, 30_000), CcflPin.BRIGHT_MV + 9: (9000, 9000)}
    for channel in range(4):
        max_durations[CcflPin.LCM_LIT + channel] = (100, 900)
        max_durations[CcflPin.LCM_REGULATED + channel] = (100, 3000)
        max_durations[CcflPin.LCM_OVERCURRENT + channel] = (20, 50_000)
        max_durations[CcflPin.OVD + channel] = (100, 5000)
    for pin, durations in max_durations.items():
        for interval in generate_intervals(rng, end, *durations):
            script.set_high(pin, *interval)
    script.add_pulses(CcflPin.LSYNC_IN, [tick - 5 for tick in script.cycle_starts if rng.random() < 0.97], 60)
    tick = 0
    while (tick := tick + rng.randint(50, 5000)) < end:
        tick = script.write(tick, 0x50, rng.choice([0xF0, 0xF4, 0xF4, 0xF5, 0xF8, 0xFC]), rng.randrange(256))
    script.load_delay = rng.randint(0, 80)  # over 64 is a violation
    return script, script.finalize(), rng


def generate_batch_ends(rng, end):
    tick = 0
    while (tick := tick + rng.randint(0, rng.choice([0, 3, 10, 300, 1500]))) < end:
        yield tick
    yield end


def generate_predictions(script, batch_ends):
    """Yield each batch's prediction, and check that `settled` partitions the outputs and lags at most two cycles."""
    model, settled = script.create_model(), 0
    for batch in script.split_batches(batch_ends, bus_delay=9):
        prediction = model.advance(*batch)
        starts = prediction.pulses["start"]
        assert np.all((settled <= starts) & (starts < prediction.settled))
        assert all(change.tick >= settled for change in (*prediction.levels, *prediction.states))
        ticks = [settled, *(tick for tick, _, _ in prediction.protection), prediction.settled]
        assert ticks == sorted(ticks)
        assert max(settled, batch.until - 2 * 300) <= prediction.settled <= batch.until
        settled = prediction.settled
        yield prediction


@FAST_SETTINGS
@given(seeds)
@example(2)  # a receiver with a bad lock becomes a source, and a receiver again
def test_controller_prediction_is_independent_of_batch_boundaries(seed):
    script, end, rng = create_random_script(seed)
    script.timing = replace(TIMING, extra_protection=seed % 4 != 3)
    unsplit = script.create_model().advance(*script.create_batch(end))
    split = merge_predictions(list(generate_predictions(script, generate_batch_ends(rng, end))))
    assert np.array_equal(split.pulses, unsplit.pulses)
    for name in ("settled", "levels", "replies", "events", "violations", "states", "actions", "busy", "bursts"):
        assert getattr(split, name) == getattr(unsplit, name), name
    assert (split.protection, split.protection_cycles) == (unsplit.protection, unsplit.protection_cycles)


@FAST_SETTINGS
@given(seeds)
def test_comparators_match_tick_by_tick_reference(seed):
    rng, end, latency = random.Random(seed), 1500, 4
    pins, levels = stimulus.Stimulus(), np.zeros((16, end), np.bool_)
    for bit in rng.sample(range(16), rng.choice([3, 16])):
        for start, stop in generate_intervals(rng, end, rng.choice([3, 40, 400]), rng.choice([40, 400])):
            pins.set_high(CcflPin.LCM_LIT + bit, start, stop)
            levels[bit, start + latency : stop + latency] = True
    clock_edges = sorted(rng.sample(range(1, end), rng.choice([5, 200])))  # the first is rising
    expected = []
    for index, tick in enumerate(clock_edges):
        two_edges_before, one_edge_before = [0, 0, *clock_edges][index : index + 2]
        tripped = levels[:, (one_edge_before if index % 2 else two_edges_before) + 1 : tick + 1].any(axis=1)
        before, during = levels[4:8, two_edges_before:tick], levels[4:8, two_edges_before + 1 : tick + 1]
        tripped[4:8] = (during & ~before).any(axis=1) | during[:, -1]
        expected.append(sum(1 << bit for bit in range(16) if tripped[bit]))

    for ends in ([end], range(1, end + 1), generate_batch_ends(rng, end)):
        comparators, words, start = ComparatorPins(latency), [], 0
        for log, _, until in pins.split_batches(ends):
            batch_edges = [tick for tick in clock_edges if start <= tick < until]
            comparators.add_pins(log)
            words += comparators.compute_tripped(batch_edges, len(words) % 2, until)
            start = until
        assert words == expected


@FAST_SETTINGS
@given(seeds)
def test_ga_and_gb_alternate_without_overlap(seed):
    script, end, _ = create_random_script(seed)
    pulses = script.create_model().advance(*script.create_batch(end)).pulses
    for channel in range(4):
        channel_pulses = pulses[pulses["channel"] == channel]
        exact = channel_pulses[channel_pulses["start_slack"] == 1]
        assert np.all((exact["start"] + exact["width"])[:-1] < exact["start"][1:])
        assert not np.any(channel_pulses["gate"][1:] & channel_pulses["gate"][:-1])
        assert np.all(channel_pulses["duty"] <= 224)


@FAST_SETTINGS
@given(seeds)
def test_no_protection_rule_acts_when_disabled(seed):
    script, end, _ = create_random_script(seed)
    script.timing = replace(TIMING, extra_protection=False)
    prediction = script.create_model().advance(*script.create_batch(end))
    assert all(map(Config.decode(script.chip, script.eeprom, script.timing).allows, prediction.actions))
    assert (prediction.protection, prediction.protection_cycles) == ([], (0, 0, 0, 0))
    assert not prediction.pulses["end"].any()


def test_model_ignores_predicted_pins_except_gate_oe_during_eeprom_load():
    script, end, _ = create_random_script(1)
    pins, bus, _ = script.create_batch(end)
    predicted = np.uint64(0x3FF | 1 << CcflPin.LSYNC_OE | 1 << CcflPin.PSYNC_OE)
    noise = np.random.default_rng(1).integers(0, 1 << 16, len(pins.words), np.uint64) & predicted
    for start, _ in script.supply:
        is_loading = (start <= pins.ticks) & (pins.ticks <= start + script.timing.input_latency + LOAD_TICKS)
        noise[is_loading] &= ~np.uint64(1 << CcflPin.GATE_OE)
    clean, noisy = (
        script.create_model().advance(PinLog(pins.ticks, words), bus, end) for words in (pins.words, pins.words | noise)
    )
    assert len(clean.pulses) > 100
    assert np.array_equal(clean.pulses, noisy.pulses)
    assert (clean.levels, clean.events, clean.violations) == (noisy.levels, noisy.events, noisy.violations)


@FAST_SETTINGS
@given(seeds)
def test_gamma_prediction_is_independent_of_batch_boundaries(seed):
    rng, traffic, tick = random.Random(seed), stimulus.Stimulus(), 0
    for interval in generate_intervals(rng, 30_000, 9000, 300):
        traffic.set_high(0, *interval)
    while (tick := tick + rng.randint(20, 900)) < 28_000:
        tick = traffic.write(tick, 0x74, rng.randrange(10), *rng.randbytes(rng.randrange(6)))
        tick = traffic.read(tick + rng.randint(20, 900), 0x74, 2)

    def run(batches):
        model = GammaModel(a0=0, eeprom=bytes(8), timing=TIMING)
        predictions = [model.advance(*batch) for batch in batches]
        lists = [
            [item for prediction in predictions for item in getattr(prediction, name)]
            for name in ("replies", "events", "codes", "busy")
        ]
        return lists, model.eeprom

    assert run(traffic.split_batches(generate_batch_ends(rng, 35_000), bus_delay=9)) == run(
        [traffic.create_batch(35_000)]
    )


def test_model_memory_is_bounded():
    def get_pickled_size(model):
        gates = model._predictor.controller.gates
        return len(pickle.dumps((model._inputs, model._comparators, model._checks, model._outputs, gates)))

    script = Script(4000, DPD=1, LFSS=1)
    script.lock = [(cycle_to_tick(3.4), NEVER)]
    for pin in (CcflPin.LSYNC_IN, CcflPin.LCM_LIT, CcflPin.LCM_OVERCURRENT, CcflPin.POSC_IN, CcflPin.BRIGHT_MV):
        script.add_pulses(pin, range(cycle_to_tick(0) - 5, cycle_to_tick(4000), 240), 100)
    script.ignite(20)
    script.finalize()
    model, sizes = script.create_model(), []
    for batch in script.split_batches(range(cycle_to_tick(500), cycle_to_tick(4000), 500 * 240)):
        assert len(model.advance(*batch).pulses) > 900
        sizes.append(get_pickled_size(model))
    assert sizes[-1] < sizes[1] + 500


def test_stimulus_doctest_passes():
    assert doctest.testmod(stimulus) == (0, 8)
