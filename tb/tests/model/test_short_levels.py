"""A predicted pulse on a level pin may be absent only if it is shorter than the tolerance of an edge."""

import pytest

from paneltwin_tb.scoreboard.comparers import ChangeComparer
from paneltwin_tb.scoreboard.mismatches import MismatchLog

SLACK = 3


@pytest.mark.parametrize(
    ("width", "observed", "mismatch_count"),
    [
        (1, [], 0),
        (SLACK - 1, [], 0),
        (SLACK, [], 2),
        (1, [(101, 0), (102, 1)], 0),
        (1, [(101, 0)], 1),
        (1, [(150, 0), (151, 1)], 2),
    ],
)
def test_pulse_within_slack_is_optional(width, observed, mismatch_count):
    log = MismatchLog("ccfl0", 12_000_000)
    comparer = ChangeComparer("fault_n", log, initial=1)
    comparer.expect(100, 0, SLACK)
    comparer.expect(100 + width, 1, SLACK)
    for tick, value in observed:
        comparer.observe(tick, value)
    comparer.compare(1000, 1000)
    assert len(log.mismatches) == mismatch_count
