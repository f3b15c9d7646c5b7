"""One run for each corner, and one test for each statement of the DS3994 and DS3984 datasheets that it exercises.

Lamps 1 and 4 are sound, lamp 2 is opened while it runs, and lamp 3 is missing. After their timeouts lamp 4 has an
overcurrent. Then the inverter supply fails and returns, and then VCC.
"""

from dataclasses import dataclass

import numpy as np
import pytest
from pytest import approx

from ccfl.scope import OVERCURRENT, Scope
from datasheet.corners import CYCLE, OVD_LEVEL, PERIOD, R_SENSE, Corner, create_corner_params
from paneltwin_models.pins import CcflPin
from paneltwin_models.pulses import split_complete_bursts

OPEN_TIME = 0.0602  # during a burst, except at the shortest burst length
SETTLE_TIME = 0.5
HEALTHY_LAMPS = (1, 4)
MAX_LAMP_OFF_VOLTS = 0.5  # volts on LCM: the highest lamp-off threshold

DEFAULT_CORNERS = [("ds3994", 18, "quarter", "resistor"), ("ds3984", 18, "least", "psync")]


@dataclass(frozen=True)
class ScenarioRun:
    corner: Corner
    scope: Scope
    overcurrent: float  # the times of the later events
    svm_low: float
    svm_back: float
    vcc_low: float
    vcc_back: float

    def get_pulses(self, lamp, start=0.0, end=None):
        pulses = self.scope.pulses(lamp, start)
        return pulses[pulses["start"] < (end or self.overcurrent)]

    def get_lamp_cycles(self, lamp, start=0.0):
        cycles = self.scope.panel.history.lamp_cycles(lamp, since=start)
        return cycles[cycles["tick"] * self.scope.tick < self.overcurrent]

    def get_entry_times(self, lamp, *states):
        changes = self.scope.panel.history.states(lamp)
        return [time for time, state in changes if state.name in states and time < self.overcurrent]

    def get_bursts(self, lamp):
        """Return the complete bursts of `lamp` after it has settled, as arrays of pulses."""
        return split_complete_bursts(self.get_pulses(lamp, SETTLE_TIME), CYCLE)


@pytest.fixture(scope="module", params=create_corner_params(*DEFAULT_CORNERS))
def scenario(request):
    corner = request.param
    with corner.power_up(request.config, LOC=1, lamp3="open") as panel:
        panel.wait(OPEN_TIME - panel.now)
        panel.set(lamp2="open")
        panel.wait(0.67 if corner.chip == "ds3994" else 0.54)
        times = []
        for change, seconds in [
            ({"lcm4": OVERCURRENT}, 1e-6),
            ({"lcm4": "auto"}, 2 * PERIOD),
            ({"vinv": 9.9}, 2 * PERIOD),
            ({"vinv": corner.vinv}, 3 * PERIOD),
            ({"vcc": 3.7}, PERIOD),
            ({"vcc": 4.5}, 4 * PERIOD),
        ]:
            times.append(panel.now)
            panel.set(**change)
            panel.wait(seconds)
    return ScenarioRun(corner, Scope(panel), times[0], *times[2:])


def test_the_gates_alternate_and_never_pass_44_per_cent(scenario):
    scenario.scope.assert_gates_safe()
    assert all(len(scenario.get_pulses(lamp)) > 1000 for lamp in HEALTHY_LAMPS)


def test_the_oscillators_are_within_2_per_cent(scenario):
    assert np.median(np.diff(scenario.scope.cycle_starts)) == approx(CYCLE, rel=0.02)
    if scenario.corner.source == "resistor":
        assert np.median(np.diff(scenario.scope.edges(CcflPin.RAMP_START))) == approx(PERIOD, rel=0.02)


def test_the_channels_turn_on_equally_phased(scenario):
    degrees = scenario.scope.panel.hardware.timing.phase_degrees
    for channel, phases in enumerate(scenario.scope.phases(since=scenario.vcc_back)):
        assert np.abs(phases - channel * degrees).max() < 2


def test_lamps_are_driven_while_dpwm_is_high_and_not_while_it_is_low(scenario):
    for lamp in HEALTHY_LAMPS:
        if scenario.corner.brightness == "full":
            assert np.diff(scenario.get_pulses(lamp, SETTLE_TIME)["start"]).max() == approx(CYCLE)
            continue
        rises, bursts = scenario.scope.edges(CcflPin.PSYNC_IN, since=SETTLE_TIME - PERIOD), scenario.get_bursts(lamp)
        starts = np.array([burst["start"][0] for burst in bursts])
        assert np.diff(starts) == approx(PERIOD, abs=1.1 * CYCLE)
        assert starts - rises[np.searchsorted(rises, starts) - 1] == approx(2 * CYCLE, abs=1.1 * CYCLE)
        assert [len(burst) for burst in bursts] == approx(
            [scenario.corner.dpwm_duty * PERIOD / CYCLE] * len(bursts), abs=1
        )


def test_every_burst_begins_with_16_cycles_that_widen_slowly(scenario):
    if scenario.corner.brightness == "full":
        assert np.ptp(scenario.get_pulses(1, SETTLE_TIME)["width"]) < 0.02 * CYCLE  # no bursts, so no soft-start
    for burst in scenario.get_bursts(1) + scenario.get_bursts(4):
        duties = burst["width"][:16] / CYCLE
        assert len(duties) == 16
        assert duties[0] == approx(1 / 32, abs=0.003)
        assert np.diff(duties).min() > -0.005
        assert np.diff(duties[:12]).max() < 0.035


def test_each_channel_holds_its_lamps_current(scenario):
    """A discharge needs longer than the shortest burst to reach its current, so a low supply reduces its peak.

    The peak may be below 0.7 V only if the duty is saturated, at 44 % in every cycle that the profile does not fix,
    and the board reports the hazard.
    """
    for lamp in HEALTHY_LAMPS:
        volts = scenario.get_lamp_cycles(lamp, SETTLE_TIME)["peak_amps"] * R_SENSE
        if scenario.get_pulses(lamp, SETTLE_TIME)["width"].max() > 0.43 * CYCLE:
            assert (scenario.corner.lamp_model, scenario.corner.brightness) == ("ccfl", "least")
            is_saturated = all(burst["width"][12:].min() > 0.43 * CYCLE for burst in scenario.get_bursts(lamp))
            reported_sources = [
                hazard.source for hazard in scenario.scope.panel.hazards if hazard.kind == "low-current"
            ]
            is_reported = f"lamp {lamp}" in reported_sources or f"lamp {lamp}a" in reported_sources
            assert (MAX_LAMP_OFF_VOLTS if is_saturated and is_reported else 0.7) < volts.max() < 1.05
        else:
            assert 0.97 < volts.max() < 1.15


def test_pause_does_not_extinguish_healthy_lamp(scenario):
    for lamp in HEALTHY_LAMPS:
        assert scenario.get_lamp_cycles(lamp, start=0.03)["ionized"].all()
        assert len(scenario.get_entry_times(lamp, "RUN")) == 1
        assert not scenario.get_entry_times(lamp, "RETRY", "FAULT")


def test_a_strike_stops_at_the_voltage_limit(scenario):
    assert 1300 < scenario.get_lamp_cycles(3)["peak_volts"].max() < 1.1 * OVD_LEVEL


def test_the_duty_always_keeps_an_opened_lamp_within_the_voltage_limit(scenario):
    assert 1300 < scenario.get_lamp_cycles(2, start=OPEN_TIME + 0.1)["peak_volts"].max() < 1.1 * OVD_LEVEL


def test_a_strike_times_out(scenario):
    cycles = 32_768 if scenario.corner.chip == "ds3994" else 768
    assert scenario.get_entry_times(3, "RETRY", "FAULT")[0] - scenario.get_entry_times(3, "STRIKE")[0] == approx(
        cycles * CYCLE
    )


def test_a_lamp_is_out_after_its_timeout(scenario):
    """The DS3984 counts only driven cycles, including those whose pulse pair it drops."""
    failure_time = scenario.get_entry_times(2, "RETRY", "FAULT")[0]
    if scenario.corner.chip == "ds3994":
        assert failure_time - OPEN_TIME == approx(32_768 * CYCLE + PERIOD / 2, abs=PERIOD / 2 + 16 * CYCLE)
    else:
        gaps = np.rint(np.diff(scenario.get_pulses(2, OPEN_TIME, failure_time)["start"]) / CYCLE)
        assert np.where(gaps < 16, gaps, 1).sum() + 1 == approx(256, abs=16)


def test_a_retry_makes_14_more_attempts_1024_cycles_apart_if_it_is_enabled(scenario):
    """With factory settings, retry is enabled only on the DS3984."""
    attempts, failures = scenario.get_entry_times(3, "STRIKE"), scenario.get_entry_times(3, "RETRY")
    assert len(attempts) == (1 if scenario.corner.chip == "ds3994" else 15)
    for failure_time, retry_time in zip(failures, attempts[1:], strict=True):
        assert retry_time - failure_time == approx(1024 * CYCLE)
        assert not len(scenario.get_pulses(3, failure_time + CYCLE, retry_time + CYCLE))


def test_the_fault_state_asserts_fault_and_stops_that_channel_alone(scenario):
    (fault_time,) = scenario.get_entry_times(3, "FAULT")
    assert scenario.scope.faults[0] == approx(fault_time + CYCLE, abs=1e-6)
    assert not len(scenario.get_pulses(3, fault_time + CYCLE, scenario.svm_back))
    assert len(scenario.get_pulses(1, scenario.svm_low - PERIOD, scenario.svm_low)) >= 16


def test_overcurrent_disables_channel_immediately_and_latches(scenario):
    assert len(scenario.get_pulses(4, scenario.overcurrent - PERIOD))
    assert not len(scenario.get_pulses(4, scenario.overcurrent + 1e-6, scenario.svm_back))


def test_no_lamp_is_driven_below_either_supply_threshold_and_crossing_one_ends_the_fault_state(scenario):
    assert scenario.scope.edges(CcflPin.FAULT_N, since=0.1) == approx([scenario.svm_low], abs=1e-6)
    for low_time, restore_time, end in (
        (scenario.svm_low, scenario.svm_back, scenario.vcc_low),
        (scenario.vcc_low, scenario.vcc_back, 2.0),
    ):
        for lamp in scenario.scope.lamps:
            assert not len(scenario.get_pulses(lamp, low_time + 1e-6, restore_time))
            assert len(scenario.get_pulses(lamp, restore_time, end))
