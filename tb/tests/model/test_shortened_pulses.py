"""The checker accepts a shortened pair (TIME-33) only if its timing is correct."""

import numpy as np
import pytest

from paneltwin_models.ccfl import CcflModel
from paneltwin_models.pins import CcflPin
from paneltwin_models.registers import Chip, register_map
from paneltwin_models.stimulus import START_UP_TICKS, Stimulus
from paneltwin_tb.decoder.gates import OBSERVED_PULSE, GateActivity
from paneltwin_tb.scoreboard.comparers import PulseComparer
from paneltwin_tb.scoreboard.mismatches import MismatchLog

CYCLE = 240
GA = START_UP_TICKS + 129 * CYCLE  # a strike pulse of 60 ticks
END = GA + 5 * CYCLE


@pytest.mark.parametrize(
    ("start", "ga", "gb", "expected_error"),
    [
        (0, 30, 30, None),
        (1, 29, 29, None),
        (0, 60, 60, "GA was 5.00 µs wide"),
        (0, 31, 31, "GA ended +0.08 µs"),
        (0, 29, 29, "GA ended -0.08 µs"),
        (0, 30, 60, "GB was 5.00 µs wide"),
    ],
)
def test_only_a_pair_that_ends_at_its_overvoltage_matches(start, ga, gb, expected_error):
    stimulus = Stimulus()
    stimulus.add_power_interval(0, END, lamp_period=CYCLE, dimming_period=288_000, burst=153_000)
    stimulus.set_high(CcflPin.OVD, GA + 30 - stimulus.timing.input_latency, GA + 50)
    model = CcflModel(Chip.DS3994, a0=0, eeprom=register_map(Chip.DS3994).image(DPD=1), r_losc=32e3, r_posc=24e3)
    pulses = model.advance(*stimulus.create_batch(END)).pulses
    predicted = pulses[(pulses["channel"] == 0) & (pulses["start"] >= GA) & (pulses["start"] < GA + CYCLE)]

    observed = np.array([(0, 0, GA + start, ga), (0, 1, GA + CYCLE // 2 + start, gb)], OBSERVED_PULSE)
    log = MismatchLog("ccfl0", stimulus.timing.clk_hz)
    comparer = PulseComparer(stimulus.timing.clk_hz, CYCLE, log)
    comparer.compare(predicted, END, GateActivity(observed, [], [None] * 4), END)
    assert comparer.compared == 2
    assert expected_error in log.mismatches[0].message if expected_error else not log.mismatches
