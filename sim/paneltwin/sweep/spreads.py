"""The tolerance range of each board value, and the corners and random samples derived from them."""

import random
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from paneltwin_tb.board import Board
from paneltwin_tb.board.limits import LIMITS

#: Per cent, from the DS3994's Table 6. Two 1 % resistors move the SVM trip point by up to 1.6 %.
TABLE_6 = {
    "r_losc": 1.0,
    "r_posc": 1.0,
    "r_sense": 1.0,
    "svm_trip": 1.6,
    "c_ovd_top": 5.0,
    "c_ovd_bottom": 5.0,
    "c_lcm": 10.0,
}

_CORNER_BITS = 6
#: A spread is at its maximum in the corners whose number shares an odd count of bits with its mask. No three odd-weight
#: masks XOR to zero, so any three spreads cover all 8 combinations; the first six cover all 64.
_MASKS = [mask for weight in (1, 5, 3) for mask in range(2**_CORNER_BITS) if mask.bit_count() == weight]
MAX_CORNER_KEYS = len(_MASKS)


@dataclass(frozen=True)
class Spread:
    low: float
    high: float
    ends_only: bool = False  # a compile-time parameter: each distinct value needs a build


def get_chip_spreads(board: Board, fixed: Collection[str]) -> dict[str, Spread]:
    """Return the spreads of the chips' keys, except those in `fixed` as `name` or `site.name`."""
    return {
        f"{site}.{name}": Spread(*limits, ends_only=name == "write_time")
        for site, chip in board.hardware.chips.items()
        for name, limits in LIMITS[chip].items()
        if name not in fixed and f"{site}.{name}" not in fixed
    }


def get_component_spreads(board: Board, tolerances: Mapping[str, float]) -> dict[str, Spread]:
    nominals = {key: board.settings[key] for key, percent in tolerances.items() if percent}
    return {
        key: Spread(nominal * (1 - tolerances[key] / 100), nominal * (1 + tolerances[key] / 100))
        for key, nominal in nominals.items()
        if not isinstance(nominal, str)
    }


def count_corners(key_count: int) -> int:
    return 1 << min(key_count, _CORNER_BITS)


def get_corner_values(spreads: Mapping[str, Spread], number: int) -> dict[str, float]:
    """Return the values of corner `number`. Corner 0 has every minimum, and the last corner every maximum."""
    return {
        key: _round_significant(spread.high if (number & mask).bit_count() % 2 else spread.low)
        for (key, spread), mask in zip(spreads.items(), _MASKS, strict=False)
    }


def sample_values(spreads: Mapping[str, Spread], seed: int, number: int) -> dict[str, float]:
    """Draw uniformly from each spread. Keys are seeded independently, so sample `number` is equal across sweeps."""
    values = {}
    for key, spread in spreads.items():
        fraction = random.Random(f"{seed} {number} {key}").random()
        fraction = round(fraction) if spread.ends_only else fraction
        values[key] = _round_significant(spread.low + (spread.high - spread.low) * fraction)
    return values


def _round_significant(value: float) -> float:
    return float(f"{value:.6g}")
