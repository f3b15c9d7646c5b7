"""A controller's registers, decoded into lamp cycles and gate duties."""

from dataclasses import dataclass
from typing import Self

from .. import formulas
from ..pins import CoreTiming
from ..prediction import SOFT_START_CYCLES, Action
from ..registers import Chip, register_map

CHANNELS = 4
ENABLED_CHANNELS = ((0, 1, 2, 3), (0, 1, 2), (0, 2), (2,))  # by LD
DUTY_STEPS = 512  # in a period
MAX_DUTY = 224  # GATE-1
FULL_PERIOD = 32  # GATE-4: thirty-seconds of a lamp cycle
RETRY_CYCLES = 1024  # FAULT-5
MOST_RECENT_VALUE = 7  # DUTY-7: the soft-start code that gives the regulator's duty
MIN_DIMMING_PERIOD_US, MAX_DIMMING_PERIOD_US = 2_000, 50_000  # DIM-4, DIM-6
FAST_MARGIN = 1.1  # CLOCK-1: on the chip's fastest lamp frequency
SLOW_MARGIN = 1.08  # CLOCK-1: on its slowest period
MAX_STALE_CYCLES = 4  # TIME-23: cycles that may keep their old length after LSYNC changes
RECOVERED_CYCLE_BOUNDS = (0.75, 1.75)  # in periods of LSYNC: bounds on TIME-23's phase-correcting cycle
SETTLING_CYCLES = 4  # the lamp clock may be irregular for this many cycles after LFSS changes


@dataclass(frozen=True, slots=True)
class Config:
    """The first twelve fields are the datasheet's, by name. Times are in lamp cycles."""

    loc: bool
    poscs: bool
    lfss: bool
    dpss: bool
    rgso: bool
    ard: bool
    frs: bool
    dpd: bool
    igo: bool
    poscr: int
    bvrs: int
    slope: int
    enabled: tuple[int, ...]  # channels, from 0
    profile: tuple[int | None, ...]  # the ceiling of each soft-start cycle's duty; code 7 sets none
    delays: tuple[int, ...]  # each channel's stagger
    strike_period: int  # in thirty-seconds of a cycle
    strike_timeout: int
    lamp_out_timeout: int
    overvoltage_timeout: int
    retry_pause: int
    sample_interval: int
    chip: Chip
    extra_protection: bool
    lamp_out_in_pauses: bool = True  # whether undriven cycles count towards lamp out (PART-5)

    @classmethod
    def decode(cls, chip: Chip, registers: bytes, timing: CoreTiming) -> Self:
        fields = {
            field.name: field.get(byte)
            for register, byte in zip(register_map(chip).registers, registers, strict=True)
            for field in register.fields
        }
        if chip is Chip.DS3994:  # PART-3, PART-4
            strike_timeout = formulas.compute_strike_timeout(fields["LST"], fields["LOFS"]) >> timing.timeout_shift
            lamp_out_timeout, overvoltage_timeout, sample_interval = strike_timeout, 64, 8
        else:
            strike_timeout, lamp_out_timeout, overvoltage_timeout, sample_interval = 768, 256, 256, 4 << fields["LSR"]
        codes = [fields[f"MDC{cycle // 2 + 1}"] & 7 for cycle in range(SOFT_START_CYCLES)]  # DUTY-6
        factor = formulas.get_stagger_factor(fields["POSCR"])
        # The DS3984 behaves as if the fields that it lacks were zero (PART-6).
        return cls(
            loc=bool(fields["LOC"]),
            poscs=bool(fields["POSCS"]),
            lfss=bool(fields["LFSS"]),
            dpss=bool(fields["DPSS"]),
            rgso=bool(fields["RGSO"]),
            ard=bool(fields["ARD"]),
            frs=bool(fields["FRS"]),
            dpd=bool(fields["DPD"]),
            igo=bool(fields.get("IGO", 0)),
            poscr=fields["POSCR"],
            bvrs=fields.get("BVRS", 0),
            slope=fields.get("SLOPE", 0),
            enabled=ENABLED_CHANNELS[fields["LD"]],
            profile=tuple(None if code == MOST_RECENT_VALUE else code * DUTY_STEPS // 32 for code in codes),  # DUTY-7
            delays=tuple(fields.get(f"BDS{channel + 1}", 0) * factor for channel in range(CHANNELS)),  # DIM-8
            strike_period=formulas.BOOST_PERIODS[fields.get("SB", 0)],  # GATE-4
            strike_timeout=strike_timeout,
            lamp_out_timeout=lamp_out_timeout,
            overvoltage_timeout=overvoltage_timeout,
            retry_pause=RETRY_CYCLES >> timing.timeout_shift,
            sample_interval=sample_interval,
            lamp_out_in_pauses=chip is Chip.DS3994,
            chip=chip,
            extra_protection=timing.extra_protection,
        )

    def allows(self, action: Action) -> bool:
        """Return whether the rule behind `action` applies in this configuration."""
        if action in (Action.OVERVOLTAGE_STEP, Action.STRIKE_RAMP, Action.STEP_DOWN, Action.STEP_UP):  # TIME-11
            return True
        if action is Action.RAMP_FOR_PROFILE:  # PART-11
            return self.extra_protection and self.chip is Chip.DS3994
        return self.extra_protection


@dataclass(frozen=True)
class LampPeriods:
    """Lengths of a lamp cycle, in ticks."""

    source: float  # from the LOSC resistor, clamped to the two limits (CLOCK-2)
    shortest: float
    longest: float

    @classmethod
    def from_resistor(cls, chip: Chip, r_losc: float, timing: CoreTiming) -> Self:
        slowest_hz, fastest_hz = formulas.LAMP_RANGE[chip]
        shortest, longest = timing.clk_hz / (FAST_MARGIN * fastest_hz), SLOW_MARGIN * timing.clk_hz / slowest_hz
        return cls(min(max(timing.clk_hz * r_losc / formulas.LAMP_K, shortest), longest), shortest, longest)


def compute_dimming_period(r_posc: float, poscr: int, clk_hz: int) -> float:
    """Return the dimming period that `r_posc` sets, in ticks, clamped to its limits (DIM-3, DIM-4)."""
    seconds = 1 / formulas.compute_dimming_frequency(r_posc, poscr)
    return clk_hz * min(max(seconds, MIN_DIMMING_PERIOD_US / 1e6), MAX_DIMMING_PERIOD_US / 1e6)
