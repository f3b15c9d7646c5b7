"""External dimming: a DPWM signal on PSYNC, or a clock on POSC."""

import pytest
from pytest import approx

from boards import REAL
from ccfl.scope import FAST_STRIKE_LAMPS, LIT, OVER, get_forced_settings
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_models.pins import CcflPin


@pytest.mark.parametrize("lamp_hz", [20e3, 33e3, 80e3])
def test_a_25_microsecond_pulse_on_psync_starts_a_burst_of_16_cycles(probe, lamp_hz):
    """At 437 Hz the pulses drift through the lamp cycle, and some fall between two cycle starts."""
    keys = {"DPSS": 1, "r_losc": 1.6e9 / lamp_hz, "psync": 437, "psync_duty": 25e-6 * 437 * 100}
    with probe(**keys, **get_forced_settings(LIT)) as (panel, scope):
        scope.strike(after=20 / lamp_hz)
        panel.wait(15 / 437 + 20 / lamp_hz - panel.now)
        assert [length for _, length in scope.bursts(4)[1:]] == [16] * 15


def test_retry_returns_to_wait_without_dimming_signal(probe):
    with probe(REAL, DPSS=1, ARD=0, psync=440, **get_forced_settings(LIT, ovd=OVER)) as (panel, scope):
        panel.wait(0.1e-3)
        panel.set(psync="off")
        panel.wait(49e-3)
        assert scope.states == ["RETRY"] * 4
        panel.wait(2e-3)
        assert scope.states == ["WAIT"] * 4
        panel.wait(25e-3)  # past the end of that pause
        assert len(scope.get_entry_cycles(1, "STRIKE")) == 3
        assert not len(scope.faults)


@pytest.mark.parametrize("source", ["posc", *mark_signoff("psync")])
def test_dimming_follows_a_step_in_frequency_and_jitter(probe, source):
    keys = {"POSCS" if source == "posc" else "DPSS": 1, source: 400, "POSCR": 3, "BDS2": 30, "bright": 1.2}
    with probe(**keys, **FAST_STRIKE_LAMPS, seed=3) as (panel, scope):
        for change in {source: 400}, {source: 190}, {source: 430}, {f"{source}_jitter": 3}:
            panel.set(**change)
            since = panel.now + 11e-3
            panel.wait(30e-3)
            rises = scope.edges(CcflPin[f"{source.upper()}_IN"], since=since)[:-1]
            for lamp, delay in (1, 0), (2, 30):
                starts = [first for first, _ in scope.bursts(lamp, rises[0] + delay * 20e-6)][: len(rises)]
                assert starts - scope.cycle(rises) == approx(delay + 2.5, abs=0.5)


@pytest.mark.parametrize(
    "invalid_clock", [{"posc": "off"}, *mark_signoff({"posc_duty": 100}, {"posc": 15}, {"posc": 600}, {"posc": 50e3})]
)
def test_stopped_or_out_of_range_posc_clock_turns_lamps_off_within_50_ms(probe, invalid_clock):
    with probe(POSCS=1, POSCR=3, posc=400, bright=2) as (panel, scope):
        panel.wait(10e-3)  # to just after an edge
        assert scope.states == ["RUN"] * 4
        panel.set(**invalid_clock)
        panel.wait(0.085)
        assert scope.get_last_gate_edge(4) < 60.1e-3
        panel.set(posc=400, posc_duty=50)
        panel.wait(8e-3)
        assert len(scope.pulses(4, since=panel.now - 1e-3)) == approx(50, abs=1)
        assert not len(scope.faults)
