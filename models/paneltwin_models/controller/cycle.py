"""A channel's lamp cycle: how it is driven, and which comparators trip in it."""

from dataclasses import dataclass
from functools import cache

from ..prediction import STAGE_REGULATED, STAGE_STRIKE, Action
from .config import CHANNELS, FULL_PERIOD

NO_CEILING = 252  # TIME-13: above any duty of the regulator's
LATE_POSITION = 1 / 2  # TIME-31, TIME-37: a pair or slot at this position or after it is late


@dataclass(frozen=True, slots=True)
class Tripped:
    """The results of a channel's four comparators for one cycle."""

    lit: bool = False
    regulated: bool = False
    overcurrent: bool = False
    overvoltage: bool = False
    excess: Action | None = None  # PROT-2: its kind, if there was one
    drop_cause: Action | None = None  # PROT-4: why pairs are dropped, if they are


NOTHING_TRIPPED = (Tripped(),) * CHANNELS


@dataclass(frozen=True, slots=True)
class Drive:
    """A channel's drive for one cycle. Duties are in steps."""

    driven: bool
    duty: int = 0
    ceiling: int = 0
    held_back: bool = False  # it runs at its ceiling, and not at the regulator's duty
    stage: int = STAGE_REGULATED  # or STAGE_STRIKE, or its number in the soft-start, from 1
    period: int = FULL_PERIOD  # of its pairs, in thirty-seconds of the cycle
    protected: bool = False  # TIME-36: the extra protection changed it, or the regulator's duty for it


UNDRIVEN = Drive(driven=False)


@cache
def create_strike_drive(duty: int, period: int) -> Drive:
    return Drive(driven=True, duty=duty, ceiling=NO_CEILING, stage=STAGE_STRIKE, period=period)


@cache
def create_run_drive(stage: int, duty: int, ceiling: int) -> Drive:
    """TIME-13: return a drive at the regulator's `duty`, limited to `ceiling`."""
    return Drive(driven=True, duty=min(duty, ceiling), ceiling=ceiling, held_back=ceiling <= duty, stage=stage)
