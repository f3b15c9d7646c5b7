"""Sweeps of the gate drive: over the lamp period, and over the time of a write or of a power loss."""

import numpy as np
import pytest

from ccfl.scope import CYCLE, DARK, FAST_CLOCKS, LIT, TICK, get_forced_settings
from paneltwin_models.pins import CcflPin
from paneltwin_tb.board.records import extract_changes


@pytest.mark.parametrize("period_ticks", [*range(169, 177), 261])
def test_gb_follows_ga_by_the_same_ticks_on_every_channel(probe, period_ticks):
    cycle = period_ticks * TICK
    with probe(r_losc=cycle * 1.6e9, DPD=1, **get_forced_settings(LIT)) as (panel, scope):
        panel.wait(20 * cycle)
        for lamp in scope.lamps:
            gb = panel.history.pulses(lamp, "B")
            delays = np.rint((gb["start"] - scope.pulses(lamp)["start"][: len(gb)]) / TICK)
            assert set(delays) == {(period_ticks + 1) // 2}


def test_a_boost_written_at_any_phase_leaves_the_gates_safe(probe):
    """The writes drift through the cycle, and the scoreboard checks every pulse."""
    with probe(**FAST_CLOCKS, DPD=1, LST=3, ARD=0, **get_forced_settings(DARK)) as (panel, scope):
        panel.wait(240 * CYCLE)
        for index in range(60):
            panel.transfer(f"w2@0x50 0xFC {(7 + 3 * index) % 8 << 3 | 0x06}")
            panel.wait(34 * CYCLE + 7 * TICK)
        spacings = set(np.rint(np.diff(scope.pulses(3)["start"]) / TICK))
        assert {75, 150} <= spacings
        assert min(spacings) == 75


def test_channel_in_a_pulse_until_power_loss_never_inverts(probe):
    """TIME-21: VCC fails as IGO takes effect. At that cycle start channel 1 begins a pulse, and channel 2 is idle."""
    cycle, inverted = 20e-6, set()
    for ticks in range(-8, 5):
        with probe(DPD=1) as (panel, scope):
            panel.wait(1e-3)
            start_time = panel.now
            panel.transfer("w2@0x50 0x00 0x40")  # writes nothing, and has the duration of the next transfer
            transfer_time = panel.now - start_time
            effective_time = scope.cycle_starts[-1] + 10 * cycle
            panel.wait(effective_time - cycle / 2 - transfer_time - panel.now)
            panel.transfer("w2@0x50 0xfc 0x40")
            panel.wait(effective_time + ticks * TICK - panel.now)
            panel.set(vcc=0)
            panel.wait(20e-6)
            pins = extract_changes(panel.history.log("CCFL"), CcflPin.GA, 0, 8).words
        both_high = np.bitwise_or.reduce(pins & pins >> np.uint64(CcflPin.GB)) & np.uint64(0xF)
        inverted.add((bool(both_high & 1), bool(both_high & 2)))
    assert inverted == {(False, False), (False, True)}
