"""The hazard kinds and the `Hazard` record."""

from dataclasses import dataclass
from enum import StrEnum


class HazardKind(StrEnum):
    SHOOT_THROUGH = "shoot-through"
    SYNC_CONFLICT = "sync-conflict"
    DARK_STAGGER = "dark-stagger"
    CLOCK_RANGE = "clock-range"
    VOLTAGE_RANGE = "voltage-range"
    SOFT_START_STEP = "soft-start-step"
    RESERVED_BITS = "reserved-bits"
    GAMMA_REFERENCE = "gamma-reference"
    EEPROM_WEAR = "eeprom-wear"
    LAMP_OVERVOLTAGE = "lamp-overvoltage"
    DARK_LAMP = "dark-lamp"
    HUNTING_CURRENT = "hunting-current"
    HIGH_CURRENT = "high-current"
    LOW_CURRENT = "low-current"
    LAMP_OVERCURRENT = "lamp-overcurrent"
    LONG_BURST = "long-burst"


@dataclass(frozen=True, order=True)
class Hazard:
    time: float  # seconds
    kind: HazardKind
    source: str
    cause: str

    def __str__(self) -> str:
        return f"{self.source}, {self.time * 1e3:.3f} ms: {self.cause}"


#: A hazard without its time: the kind, the source and the cause.
type Finding = tuple[HazardKind, str, str]
#: A hazard without its source: the tick, the kind and the cause.
type LampFinding = tuple[int, HazardKind, str]
