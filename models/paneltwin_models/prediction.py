"""Outputs of the reference models. Times are ticks, and channel indices start at 0."""

from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum, auto

import numpy as np
from numpy.typing import NDArray

PULSE = np.dtype(
    [
        ("channel", "u1"),
        ("gate", "u1"),  # 0 GA, 1 GB
        ("start", "f8"),  # ideal, not rounded to the clock
        ("width", "f8"),
        ("start_slack", "f4"),
        ("width_slack", "f4"),  # a pulse no wider than this may be absent
        ("duty", "u1"),  # 512ths of the period
        ("stage", "u1"),  # STAGE_STRIKE, soft-start cycle 1…16, or STAGE_REGULATED
        ("period", "u1"),  # thirty-seconds of a lamp cycle
        ("end", "i8"),  # the exact tick at which an overvoltage turns it off (TIME-33), or 0
    ]
)
PULSE_TIMES = np.dtype([("start", "f8"), ("width", "f8")])  # a pulse in seconds, as the public API returns it
SOFT_START_CYCLES = 16  # DUTY-5
STAGE_STRIKE = 0
STAGE_REGULATED = SOFT_START_CYCLES + 1


@dataclass(frozen=True)
class Level:
    """A change of "fault_n", "gate_oe", "lsync_oe", "psync_oe", or "inverted" (the effective IGO)."""

    tick: int
    pin: str
    value: bool
    slack: int


class ChannelState(IntEnum):
    """A channel's state, numbered as on `state_o`."""

    OFF = 0
    WAIT = 1
    STRIKE = 2
    RUN = 3
    RETRY = 4
    FAULT = 5


@dataclass(frozen=True)
class StateChange:
    """A change of `state_o`: at a lamp-cycle start, or to OFF as soon as a supply is lost."""

    tick: int
    channel: int
    state: ChannelState
    slack: int


@dataclass(frozen=True)
class Reply:
    """Whether the chip holds SDA low in the bit that ends at `tick`. `pull` is None if either is valid."""

    tick: int
    pull: bool | None
    what: str


class EventKind(StrEnum):
    POWER_UP = auto()
    POWER_DOWN = auto()
    SUPPLY_LOW = auto()  # SVM
    SUPPLY_GOOD = auto()
    STRIKE = auto()
    STRUCK = auto()
    ATTEMPT_FAILED = auto()
    FAULT = auto()
    FAULT_CLEARED = auto()
    DARK_STAGGER = auto()
    CONFIGURED = auto()
    EEPROM_WRITE = auto()
    UNDOCUMENTED_WRITE = auto()  # BUS-5
    # Host errors:
    BUSY_NACK = auto()
    PAGE_WRAP = auto()
    WRITE_BLOCKED = auto()
    WRITE_DROPPED = auto()


class Action(StrEnum):
    """Channel actions, counted because they are too frequent for events. All but the first four are PROT rules."""

    # The rows of TIME-11:
    OVERVOLTAGE_STEP = auto()
    STRIKE_RAMP = auto()
    STEP_DOWN = auto()
    STEP_UP = auto()
    # The rows of TIME-34, and a step up that only its shorter sample interval gives:
    DARK_OVERVOLTAGE = auto()
    LAMP_RETURNED = auto()
    EXCESS = auto()
    RELIGHT_STEP = auto()
    # TIME-30: a change of the open flag, except by a regulated cycle, which is LAMP_RETURNED:
    OPEN_BY_OVERVOLTAGE = auto()
    OPEN_BY_LAMP_OUT = auto()
    OPEN_BY_STREAK = auto()
    RELIT_BY_STREAK = auto()
    # TIME-31: a pair that would have had a width:
    DROPPED_FOR_OVERVOLTAGE = auto()
    DROPPED_FOR_EXCESS = auto()
    OPEN_EXCESS = auto()  # TIME-32: a peak of at most 7/32 of a cycle, at a share of 0
    SHORTENED = auto()  # TIME-33: a pair that keeps some of its width
    RAMP_FOR_PROFILE = auto()  # TIME-35: the rising ceiling, instead of a code of 0–6
    BURST_EXTENDED = auto()  # TIME-35: a running cycle, instead of an undriven one


@dataclass(frozen=True)
class Event:
    tick: int
    kind: EventKind
    channel: int | None
    detail: str
    registers: bytes = b""  # on CONFIGURED: every register, by address


@dataclass(frozen=True)
class Violation:
    """An oscillator output or EEPROM load that violates its specification. `tick` is the time of detection."""

    tick: int
    message: str


@dataclass(frozen=True)
class Codes:
    """A change of the eight DAC codes. None while the chip has no power or has not loaded them."""

    tick: int
    values: bytes | None
    slack: int
    may_cancel_previous: bool = False  # TIME-28: this change and the previous one may both be absent


@dataclass(frozen=True)
class CcflPrediction:
    pulses: NDArray[np.void]  # of PULSE, in start order
    settled: int  # exactly the pulses that start before this tick have been returned
    levels: list[Level]
    replies: list[Reply]
    events: list[Event]
    violations: list[Violation]
    states: list[StateChange] = field(default_factory=list)  # in tick order, and complete up to `settled` at least
    actions: Counter[Action] = field(default_factory=Counter)  # in this batch, by all four channels
    busy: list[tuple[int, bool]] = field(default_factory=list)  # BUS-3: each change, with its tick
    # (tick, channel, value): each change of whether the lamp cycles lie in the channel's burst, in any state
    bursts: list[tuple[int, int, bool]] = field(default_factory=list)
    pending_reply: Reply | None = None  # for the bit in progress at the batch's end; None while a symbol is pending
    # TIME-36: each channel's count since tick 0, through power cycles, of the lamp cycles that start before `settled`
    protection_cycles: tuple[int, ...] = (0, 0, 0, 0)
    # (tick, channel, value): each change of a level that is high throughout those cycles. Ordered as `states` is.
    protection: list[tuple[int, int, bool]] = field(default_factory=list)


@dataclass(frozen=True)
class GammaPrediction:
    replies: list[Reply]
    events: list[Event]
    codes: list[Codes]
    settled: int  # every change before this tick has been returned
    busy: list[tuple[int, bool]] = field(default_factory=list)  # BUS-3: each change, with its tick
    pending_reply: Reply | None = None  # for the bit in progress at the batch's end; None while a symbol is pending
