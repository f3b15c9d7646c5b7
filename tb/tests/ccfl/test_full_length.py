"""The timeouts at the real chips' lengths."""

import numpy as np
import pytest
from pytest import approx

from boards import REAL
from ccfl.scope import CYCLE, DARK, LIT, OVER, TWIN_LAMPS, get_forced_settings
from paneltwin_flows.fixtures import mark_signoff


@pytest.mark.parametrize(
    "lofs, lst, timeout",
    [
        (1, 0, 16_384),
        *mark_signoff((1, 1, 32_768), (1, 2, 49_152), (1, 3, 65_536)),
        *mark_signoff((0, 0, 32_768), (0, 1, 65_536), (0, 2, 98_304), (0, 3, 131_072)),
    ],
)
def test_strike_and_lamp_out_timeouts_follow_the_table_of_cr3(probe, lofs, lst, timeout):
    """Lamp 1 is open, and lamp 3 is extinguished immediately after it strikes."""
    cycle = CYCLE * 2**lofs
    keys = {"r_losc": 1.6e9 * cycle, "LOFS": lofs, "LST": lst, "LD": 2, "lamp1": "open", "ovd1": DARK}
    with probe(REAL, history=5e-3, DPD=1, **keys, **get_forced_settings(DARK, lamps=[3])) as (panel, scope):
        panel.wait(10 * cycle)
        scope.show(2, lcm3=OVER)
        panel.wait(cycle)
        start = scope.cycle_starts[scope.get_entry_cycles(1, "STRIKE")[0]]
        strike_time = scope.cycle_starts[scope.get_entry_cycles(3, "RUN")[0]]
        panel.wait(timeout * cycle - 1e-3 - panel.now)
        assert not panel.measure()["fault"]
        panel.wait(2e-3)
        (fault_time,) = scope.faults
        assert (fault_time - start) / cycle == approx(timeout + 1, abs=0.1)
        assert (scope.cycle_starts[scope.get_last_driven_cycle(3)] - strike_time) / cycle == approx(timeout, abs=0.1)
        assert [panel.measure()[f"cause{lamp}"] for lamp in (1, 3)] == ["strike timeout", "lamp out"]


def test_the_ds3984_times_out_after_768_256_and_256_cycles_and_pauses_for_1024(probe):
    """Lamp 1 never strikes, 2 is extinguished, 3 has an overvoltage, and 4 has no fault."""
    with probe(TWIN_LAMPS, r_losc=20e3, DPD=1, **get_forced_settings(DARK)) as (panel, scope):
        panel.wait(10 * CYCLE)
        scope.show(2, lcm2=OVER, lcm3=OVER, lcm4=OVER)
        panel.set(lcm3=LIT, lcm4=LIT)
        overvoltage_cycle = scope.show(300, ovd3=OVER)
        panel.wait(1500 * CYCLE)

        start = [scope.get_entry_cycles(1, "STRIKE")[0], scope.get_entry_cycles(2, "RUN")[0], overvoltage_cycle]
        failure_cycles = [scope.get_entry_cycles(lamp, "RETRY")[0] for lamp in (1, 2, 3)]
        retry_cycles = [scope.get_entry_cycles(lamp, "STRIKE")[1] for lamp in (1, 2, 3)]
        assert np.subtract(failure_cycles, start).tolist() == [768, 256, 256]
        assert np.subtract(retry_cycles, failure_cycles).tolist() == [1024] * 3
        assert scope.widths(1)[failure_cycles[0]]
        assert not scope.widths(1)[failure_cycles[0] + 1 : retry_cycles[0] + 1].any()
        assert scope.states[3] == "RUN"
        assert not len(scope.faults)
