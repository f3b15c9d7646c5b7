"""Codes for a DS3508."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from paneltwin.design.parts import Code, require_in_range
from paneltwin.errors import InputError
from paneltwin.inputs.values import format_quantity
from paneltwin_models.formulas import gamma_voltage

_VDD_RANGE = (9.0, 15.5)
_HEADROOM = 0.2  # V, from either rail
_MIN_SPAN = 3.0  # V


@dataclass(frozen=True)
class References:
    vdd: float
    vhh: float
    vhm: float
    vlm: float
    vll: float

    def compute_voltage(self, channel: int, code: int) -> float:
        return gamma_voltage(channel, code, self.vhh, self.vhm, self.vlm, self.vll)


@dataclass(frozen=True)
class Gamma:
    references: References
    codes: tuple[Code, ...]

    @property
    def registers(self) -> dict[str, int]:
        return {code.register: code.code for code in self.codes}


def _validate_references(references: References) -> None:
    vdd = references.vdd
    require_in_range("--vdd", vdd, "V", _VDD_RANGE, "the DS3508's range of analog supplies")
    halves = {("vhh", "vhm"): (vdd / 2 - 1, vdd - _HEADROOM), ("vlm", "vll"): (_HEADROOM, vdd / 2 + 1)}
    for names, limits in halves.items():
        upper, lower = (getattr(references, name) for name in names)
        for name, volts in zip(names, (upper, lower), strict=True):
            reason = f"what {name.upper()} may be with --vdd {format_quantity(vdd, 'V')}"
            require_in_range(f"--{name}", volts, "V", limits, reason)
        if round(upper - lower, 9) < _MIN_SPAN:
            raise InputError(
                f"--{names[0]} and --{names[1]}: the first is {format_quantity(upper - lower, 'V')} above the second, "
                f"and the DS3508 needs {format_quantity(_MIN_SPAN, 'V')}. Move them apart."
            )


def design_gamma(volts: Sequence[float], references: References) -> Gamma:
    """Return the codes nearest to `volts`, from GM1. Raise InputError, naming the limit, if infeasible."""
    _validate_references(references)
    codes = []
    for channel, target_volts in enumerate(volts, 1):
        first, last = references.compute_voltage(channel, 0), references.compute_voltage(channel, 0xFF)
        reason = "the span of --vhm and --vhh" if channel <= 4 else "the span of --vll and --vlm"
        require_in_range(f"--gamma, GM{channel}", target_volts, "V", (min(first, last), max(first, last)), reason)
        code = math.floor(0xFF * (target_volts - first) / (last - first) + 0.5)
        codes.append(Code(f"GM{channel}", code, "V", target_volts, references.compute_voltage(channel, code)))
    return Gamma(references, tuple(codes))
