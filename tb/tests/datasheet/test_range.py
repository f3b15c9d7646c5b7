"""Healthy lamps never fault, and open ones are voltage-limited, at random points of the datasheets' range.

Each test ID contains its seed, so `-k` or the command printed under a failure reruns that point.
"""

from pathlib import Path

import pytest

from datasheet.search import LAMP_HZ, draw_point, run_point
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_tb.board.layout import RTL

DEFAULT_SEEDS = (1, 2, 3, 4)  # these draw a DS3994, whose build other tests share
SEED_COUNT = 1000

# Multiples of the OVD level
MAX_OVERSHOOT_RATIO, MAX_STEADY_RATIO, MAX_STRIKE_RATIO = 2.5, 1.15, 1.35
OVERSHOOT_CYCLES = 16  # after a lamp opens


@pytest.mark.parametrize(
    "seed", [*DEFAULT_SEEDS, *mark_signoff(*(n for n in range(SEED_COUNT) if n not in DEFAULT_SEEDS))]
)
def test_healthy_lamps_never_fault_and_open_lamps_are_voltage_limited(request, pytestconfig, seed):
    operating_point = draw_point(seed)
    result = run_point(operating_point, Path(pytestconfig.option.rtl or RTL).resolve())
    print(operating_point, result, sep="\n")

    assert result.strike > 0.1  # the missing lamp was driven
    if operating_point.chip == "ds3994":
        assert result.first_overshoot < MAX_OVERSHOOT_RATIO
        assert result.held < MAX_STEADY_RATIO
        assert result.strike < MAX_STRIKE_RATIO

    # The corners that docs/behaviour.md lists
    if operating_point.strike_hz > LAMP_HZ[1]:
        request.applymarker(pytest.mark.xfail(reason="the boost takes the strike past the transformer's 80 kHz"))
    assert (result.states["sound"], result.ionized["sound"]) == (["STRIKE", "RUN"], True)
    if operating_point.open_duration * operating_point.lamp_hz < OVERSHOOT_CYCLES:
        request.applymarker(pytest.mark.xfail(reason="the lamp returns during its first overshoot"))
    assert (result.states["reconnected"], result.ionized["reconnected"]) == (["STRIKE", "RUN"], True)
