"""Four healthy lamps in steady dimming lose no pulse and give equal light, if stable without extra protection."""

import math
import random
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from datasheet.search import AMPS, LAMP_HZ, SUPPLY
from paneltwin import Panel
from paneltwin.design.verdict import UNEQUAL_ABOVE_AMPS, UNEQUAL_BELOW_HZ
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_models import formulas
from paneltwin_models.prediction import SOFT_START_CYCLES
from paneltwin_tb.board.layout import RTL
from paneltwin_tb.board.settings import get_ovd_level

SEED_COUNT = 300
MAX_LCM_VOLTS, MAX_OVD_RATIO = 1.2, 0.95  # of the board without the extra protection
MAX_SPREAD = 0.025
LAMPS = (1, 2, 3, 4)
MEASURED_BURSTS = 40


@dataclass(frozen=True)
class Point:
    lamp_hz: float
    amps: float
    vinv: float
    bright: float = 0.8
    dimming_hz: float = 200
    chip: str = "ds3994"

    @property
    def burst_cycles(self):
        return max(formulas.compute_burst_duty(self.bright) * self.lamp_hz / self.dimming_hz, SOFT_START_CYCLES)


@dataclass(frozen=True)
class Measurement:
    lcm_volts: float
    ovd_ratio: float
    gap_count: int
    light: list[float]  # by lamp: the sum of the lamp cycles' RMS currents
    rms_amps: list[float]  # by lamp, over the whole run

    @property
    def spread(self):
        return max(self.light) / min(self.light) - 1

    @property
    def rms_spread(self):
        return max(self.rms_amps) / min(self.rms_amps) - 1


def draw_point(seed):
    """Return the point for `seed`. A third of the values are range limits; short and long bursts are equally likely."""
    rng = random.Random(seed)

    def draw_value(low, high):
        return rng.choice([low, high, *[rng.uniform(low, high)] * 4])

    bright = 0.5 + 1.6 * (math.exp(draw_value(math.log(1 / 16), math.log(0.75))) - 1 / 16)
    chip = rng.choice(["ds3994", "ds3984"])
    return Point(draw_value(*LAMP_HZ), draw_value(*AMPS), draw_value(*SUPPLY), bright, draw_value(180, 440), chip)


def measure_point(point, rtl, extra_protection=True):
    r_sense, period = formulas.compute_sense_resistor(point.amps), 1 / point.dimming_hz
    board = {"controllers": [point.chip], "svm_trip": "off", "vinv": point.vinv, "bright": point.bright}
    board |= {
        "r_losc": formulas.compute_losc_resistor(point.lamp_hz),
        "r_posc": formulas.compute_posc_resistor(point.dimming_hz, 3),
    }
    board |= {"r_sense": r_sense, "extra_protection": extra_protection}
    with Panel(**board, eeprom={"ccfl0": {"POSCR": 3}}, checks=False, history=1, rtl=rtl) as panel:
        # A short burst changes the duty by one step, and a long one by a step in 8 cycles.
        settling_bursts = 3 + math.ceil(160 / max((point.burst_cycles - 12) / 8, 1))
        panel.wait((settling_bursts + 0.95) * period)
        start = panel.now
        panel.wait(MEASURED_BURSTS * period)
        cycles = [panel.history.lamp_cycles(lamp, since=start) for lamp in LAMPS]
        intervals = [np.diff(panel.history.pulses(lamp, since=start)["start"]) * point.lamp_hz for lamp in LAMPS]
        level = get_ovd_level(panel.scenario.board.settings, "ccfl0")
    cycle_count = MEASURED_BURSTS * period * point.lamp_hz
    pause_cycles = point.lamp_hz * period - point.burst_cycles
    return Measurement(
        lcm_volts=max(rows["peak_amps"].max() for rows in cycles) * r_sense,
        ovd_ratio=max(rows["peak_volts"].max() for rows in cycles) / level,
        gap_count=sum(((interval > 1.5) & (interval < pause_cycles / 2)).sum() for interval in intervals),
        light=[float(rows["rms_amps"].sum()) for rows in cycles],
        rms_amps=[float(np.linalg.norm(rows["rms_amps"])) / math.sqrt(cycle_count) for rows in cycles],
    )


@pytest.fixture
def rtl(pytestconfig):
    return Path(pytestconfig.option.rtl or RTL).resolve()


@pytest.mark.parametrize(
    "point", [Point(50e3, 5e-3, 12), Point(70e3, 5e-3, 12), Point(70e3, 6e-3, 13.2), Point(80e3, 6e-3, 13.2)], ids=str
)
def test_quarter_brightness_has_no_gap_and_equal_light(rtl, point):
    measured = measure_point(point, rtl)
    assert measured.gap_count == 0
    assert measured.spread < MAX_SPREAD


def test_the_light_of_each_lamp_rises_with_bright(rtl):
    lights = [measure_point(Point(50e3, 8e-3, 12, bright), rtl).light for bright in (0.6, 0.62, 0.64, 0.66)]
    for dimmer, brighter in pairwise(lights):
        assert np.all(np.array(brighter) > dimmer)


@pytest.mark.parametrize("seed", [0, *mark_signoff(*range(1, SEED_COUNT))])
def test_a_random_point_has_no_gap_and_equal_light(request, rtl, seed):
    """The corners are those that docs/behaviour.md lists."""

    def expect_failure(reason):
        request.applymarker(pytest.mark.xfail(reason=reason))

    point = draw_point(seed)
    measured = measure_point(point, rtl)
    print(point, measured, sep="\n")
    if measured.gap_count or max(measured.spread, measured.rms_spread) >= MAX_SPREAD:
        unprotected = measure_point(point, rtl, extra_protection=False)
        if unprotected.lcm_volts >= MAX_LCM_VOLTS or unprotected.ovd_ratio >= MAX_OVD_RATIO:
            expect_failure("without the extra protection this board exceeds the limit at LCM or OVD")
    if point.lamp_hz < UNEQUAL_BELOW_HZ and point.amps > UNEQUAL_ABOVE_AMPS:
        expect_failure("the extra protection can act on a sound lamp that is so slow and has such flat peaks")
    assert measured.gap_count == 0
    assert measured.rms_spread < MAX_SPREAD
    if point.burst_cycles < SOFT_START_CYCLES + 1:
        expect_failure("so few cycles carry the current that the sum of their RMS values depends on the channel's slot")
    assert measured.spread < MAX_SPREAD
