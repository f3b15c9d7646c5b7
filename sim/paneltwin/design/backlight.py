"""Resistors and registers for a DS3994 or a DS3984."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from paneltwin.design.parts import (
    Code,
    Resistor,
    choose_resistor,
    format_range,
    is_within,
    list_nearby_e96,
    require_in_range,
)
from paneltwin.errors import InputError
from paneltwin.inputs.values import format_quantity
from paneltwin_models import formulas
from paneltwin_models.registers import Chip, register_map
from paneltwin_tb.board.settings import SETTINGS

R1 = 10e3  # Ω, from SVM to ground (Table 6)
_SUGGESTED_R2 = (12.5e3, 105e3)  # Table 6
_TRIP_RANGE = (2.1, 24.0)
_TRANSFORMER_CURRENT = 8e-3  # Table 5
_LOFS_THRESHOLD_HZ = 40e3
_CHANNEL_COUNT = 4

Stagger = Literal["even"] | Sequence[float]


@dataclass(frozen=True)
class Backlight:
    chip: Chip
    resistors: Mapping[str, Resistor] = field(hash=False)
    registers: Mapping[str, int] = field(hash=False)
    stagger: tuple[Code, ...]
    notes: tuple[str, ...]


def _compute_sine_current(ohms: float) -> float:
    return formulas.compute_sense_resistor(1.0) / ohms


def _choose_losc(chip: Chip, lamp: float) -> Resistor:
    limits = formulas.LAMP_RANGE[chip]
    require_in_range("--lamp", lamp, "Hz", limits, f"the {chip.name}'s range of lamp frequencies")
    exact = formulas.compute_losc_resistor(lamp)
    return choose_resistor("R_LOSC", exact, "lamp frequency", "Hz", formulas.compute_lamp_frequency, limits)


def _choose_posc(dim: float, poscr: int) -> Resistor:
    compute_frequency = partial(formulas.compute_dimming_frequency, poscr=poscr)
    exact = formulas.compute_posc_resistor(dim, poscr)
    limits = formulas.DIMMING_RANGES[poscr]
    return choose_resistor("R_POSC", exact, "dimming frequency", "Hz", compute_frequency, limits)


def _choose_r8(current: float) -> Resistor:
    limits = _compute_sine_current(SETTINGS["r_sense"].high), _compute_sine_current(SETTINGS["r_sense"].low)
    require_in_range("--current", current, "A", limits, "what the board's sense resistor can set")
    exact = formulas.compute_sense_resistor(current)
    return choose_resistor("R8", exact, "lamp current", "A", _compute_sine_current, limits)


def _choose_r2(trip: float) -> Resistor:
    reason = "the span from just over SVM's 2 V threshold to the highest supply"
    require_in_range("--trip", trip, "V", _TRIP_RANGE, reason)
    exact = R1 * (trip / formulas.SVM_THRESHOLD - 1)
    return choose_resistor("R2", exact, "trip point", "V", lambda ohms: formulas.compute_trip_voltage(R1, ohms))


def _find_dimming_ranges(dim: float) -> list[int]:
    """Return the POSCR values whose range contains `dim`, ordered by the distance of `dim` from the range's centre."""
    ranges = formulas.DIMMING_RANGES
    require_in_range("--dim", dim, "Hz", (ranges[0][0], ranges[-1][1]), "the range of dimming frequencies")
    candidates = [poscr for poscr, limits in enumerate(ranges) if is_within(dim, limits)]
    return sorted(candidates, key=lambda poscr: abs(math.log(dim**2 / math.prod(ranges[poscr]))))


def _get_delays(stagger: Stagger, dim: float) -> Sequence[float]:
    return [index / dim / _CHANNEL_COUNT for index in range(_CHANNEL_COUNT)] if isinstance(stagger, str) else stagger


def _compute_nearest_codes(delays: Sequence[float], lamp: float, poscr: int) -> list[int]:
    return [math.floor(round(delay / formulas.compute_stagger_delay(1, poscr, lamp), 6) + 0.5) for delay in delays]


def _compute_exact_codes(stagger: Stagger, lamp: float, dim: float, poscr: int) -> list[int]:
    """Return the BDS codes for exact resistors.

    The period of `dim` is rounded up to whole lamp cycles, as in Table 3, where 167 Hz is 6 ms.
    """
    return _compute_nearest_codes(_get_delays(stagger, lamp / math.ceil(round(lamp / dim, 6))), lamp, poscr)


def _choose_stagger(stagger: Stagger, lamp: float, dim: float, losc: Resistor) -> tuple[int, tuple[Code, ...]]:
    """Return POSCR and the four BDS codes. Of two overlapping dimming ranges, the slower allows twice the delay."""
    for delay in _get_delays(stagger, dim):
        require_in_range("--stagger", delay, "s", (0, 1 / dim), "the dimming period, past which a channel stays dark")
    for poscr in _find_dimming_ranges(dim):
        actual_dim = _choose_posc(dim, poscr).actual
        delays = _get_delays(stagger, actual_dim)
        codes = _compute_nearest_codes(delays, losc.actual, poscr)
        if max(codes) > 0xFF:
            continue
        actual = [formulas.compute_stagger_delay(code, poscr, losc.actual) for code in codes]
        if max(actual) >= 1 / actual_dim:
            raise InputError(
                f"--stagger: with E96 resistors the delay is {format_quantity(max(actual), 's')} and the dimming "
                f"period {format_quantity(1 / actual_dim, 's')}, so a channel would stay dark. Choose a shorter delay."
            )
        exact = _compute_exact_codes(stagger, lamp, dim, poscr)
        return poscr, tuple(
            Code(f"BDS{n + 1}", codes[n], "s", delays[n], actual[n], exact[n]) for n in range(_CHANNEL_COUNT)
        )
    max_delay = formulas.compute_stagger_delay(0xFF, min(_find_dimming_ranges(dim)), losc.actual)
    raise InputError(
        f"--stagger: {format_quantity(max(delays), 's')} is more than the {format_quantity(max_delay, 's')} that a "
        "BDS register's 255 steps reach at these frequencies. Choose shorter delays, a lower --lamp or a higher --dim."
    )


def _build_notes(resistors: Mapping[str, Resistor]) -> tuple[str, ...]:
    notes = [
        f"{format_quantity(nearest, 'Ω')} is nearer for {resistor.name}, but puts the {resistor.sets} out of its range."
        for resistor in resistors.values()
        if (nearest := list_nearby_e96(resistor.exact)[0]) != resistor.e96
    ]
    if "R_LOSC" in resistors or "R_POSC" in resistors:
        notes.append("The control registers' other fields are at their factory values.")
    if "R8" in resistors:
        notes.append("R8 assumes a sinusoidal lamp current: the chip regulates the peak.")
        if resistors["R8"].wanted > _TRANSFORMER_CURRENT:
            notes.append(
                f"The datasheet's transformer is rated for {format_quantity(_TRANSFORMER_CURRENT, 'A')} at most."
            )
    if "R2" in resistors:
        notes.append(f"R2 runs from the supply to SVM, and R1 = {format_quantity(R1, 'Ω')} from SVM to ground.")
        if not is_within(resistors["R2"].exact, _SUGGESTED_R2):
            notes.append(f"The datasheet suggests an R2 of {format_range(_SUGGESTED_R2, 'Ω')}.")
    return tuple(notes)


def design_backlight(
    chip: Chip = Chip.DS3994,
    *,
    lamp: float | None = None,
    dim: float | None = None,
    stagger: Stagger | None = None,
    current: float | None = None,
    trip: float | None = None,
) -> Backlight:
    """Compute resistors and registers from targets in SI units. Raise InputError, naming the limit, if infeasible."""
    parts, fields = [], {}
    codes: tuple[Code, ...] = ()
    if lamp is not None:
        parts.append(_choose_losc(chip, lamp))
        if chip is Chip.DS3994:
            fields["LOFS"] = int(parts[0].actual < _LOFS_THRESHOLD_HZ)
    if dim is not None:
        fields["POSCR"] = _find_dimming_ranges(dim)[0]
    if stagger is not None:
        if chip is not Chip.DS3994:
            raise InputError(f"--stagger: the {chip.name} has no burst stagger. Leave it out, or give --chip ds3994.")
        if lamp is None or dim is None:
            raise InputError("--stagger: its step depends on both frequencies. Give --lamp and --dim as well.")
        fields["POSCR"], codes = _choose_stagger(stagger, lamp, dim, parts[0])
        fields |= {code.register: code.code for code in codes}
    if dim is not None:
        parts.append(_choose_posc(dim, fields["POSCR"]))
    if current is not None:
        parts.append(_choose_r8(current))
    if trip is not None:
        parts.append(_choose_r2(trip))

    layout = register_map(chip)
    image, modified_registers = layout.image(**fields), {layout.locate(name)[0].name for name in fields}
    registers = {
        r.name: image[r.address - layout.eeprom_start] for r in layout.registers if r.name in modified_registers
    }
    resistors = {resistor.name: resistor for resistor in parts}
    return Backlight(chip, resistors, registers, codes, _build_notes(resistors))
