"""The supplies, signals and resistors of a standalone simulation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from .arguments import check_number


@dataclass(frozen=True)
class Conditions:
    """The supplies and signals, which may change during a run. A frequency of None is no clock."""

    vcc: float = 5.0
    vinv: float = 12.0
    bright: float = 1.25
    lsync: float | None = None
    posc: float | None = None
    psync: float | None = None
    psync_duty: float = 0.5

    def __post_init__(self) -> None:
        for field in fields(self):
            check_number(field.name, getattr(self, field.name))


@dataclass(frozen=True)
class Resistors:
    r_losc: float = 32e3
    r_posc: float = 24e3
    svm_trip: float | None = 10.0  # the inverter supply that the divider scales to 2 V; None ties SVM to VCC
    posc_delay: float = 0.0  # from the first lamp cycle to the first period that `r_posc` times

    def __post_init__(self) -> None:
        for field in fields(self):
            check_number(field.name, getattr(self, field.name))


@dataclass(frozen=True)
class Thresholds:
    """A supply monitor's comparator, in volts."""

    rising: float
    falling: float

    def is_good(self, volts: float, *, was_good: bool) -> bool:
        return volts >= (self.falling if was_good else self.rising)


def create_timeline(initial: Conditions, changes: Iterable[tuple[int, Mapping[str, Any]]]) -> dict[int, Conditions]:
    """Return the conditions at tick 0 and at each tick at which they change."""
    names = [field.name for field in fields(Conditions)]
    conditions = {0: (latest := initial)}
    for tick, values in changes:
        if unknown := [name for name in values if name not in names]:
            raise ValueError(f"changes can set {', '.join(names)}, not {unknown[0]!r}")
        conditions[tick] = latest = replace(latest, **values)
    return conditions
