"""A bench's history keeps only its last part in memory, and loses nothing."""

import numpy as np
import pytest

from paneltwin import Panel
from paneltwin_models.pins import CcflPin
from paneltwin_tb.analysis.history import History
from paneltwin_tb.board import Hardware


@pytest.mark.parametrize("since", [0, 3.3e-3, 19.5e-3])
def test_spilled_history_equals_in_memory_history(since):
    whole, spilling = History(Hardware(), 1), History(Hardware(), 1e-3, spills=True)
    with Panel(eeprom={"ccfl0": {"DPD": 1}}, observers=[whole.add, spilling.add]) as panel:
        for _ in range(20):
            panel.wait(1e-3)
            panel.sync()
    assert spilling.start == 0
    assert spilling.states(1) == whole.states(1)
    for query in (
        lambda history: history.pulses(2, "B", since),
        lambda history: history.edges(CcflPin.LSYNC_OUT, since=since),
        lambda history: history.lamp_cycles(3, since=since),
    ):
        assert len(query(whole)) > 10
        np.testing.assert_array_equal(query(spilling), query(whole))


def test_short_waits_leave_few_spans_and_the_same_measurements():
    with Panel() as stepped, Panel() as whole:
        for _ in range(130):
            stepped.wait(1e-4)
            stepped.measure()
        whole.wait(13e-3)
        assert stepped.measure() == whole.measure()
        assert len(list(stepped.history._get_spans())) <= 8
