"""Determines whether a board meets its targets, and the cause if it does not."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from paneltwin.design import experiments
from paneltwin.design.experiments import HIGH_THRESHOLDS, LAMP_RETURN, SteadyState, Transients
from paneltwin.design.parts import Range, format_range
from paneltwin.inputs.values import format_quantity
from paneltwin_models import formulas
from paneltwin_models.registers import Chip
from paneltwin_tb.board.layout import PIN_BIAS
from paneltwin_tb.board.settings import CCFL_DEFAULTS, get_number, merge_settings
from paneltwin_tb.hazards.current import LOW_CURRENT_RATIO

CURRENT_TOLERANCE = 0.12  # the formula for R8 assumes a sine wave
RANGE_TOLERANCE = 0.2  # at the limits of the supply range, and while dimmed
SETTLED_BURST = 80  # cycles; in a shorter burst the discharge may not reach its target current
UNEQUAL_BELOW_HZ, UNEQUAL_ABOVE_AMPS = 48e3, 7e-3  # with the default tank, steady dimming can give unequal light there
_MARGIN = 0.015  # fraction of the target current: one tick of pulse width, the variation between runs
_SUPPLY_TOLERANCE = 0.1  # Table 5
_START_SUPPLY_RATIO = 1.075  # times the trip point: SVM's rising threshold
_MIN_OVERCURRENT_VOLTS = 1.8  # volts over the bias
_NEAR_LIMIT_RATIO = 0.97  # of a limit, for a peak that depends on the moment of its event
_MAX_OPEN_RATIO = 2.5  # an opened lamp's voltage, divided by the OVD level
_SLOW_RELIGHTING = 0.1  # of the lamp-out timeout


@dataclass(frozen=True)
class Request:
    chip: Chip
    keys: tuple[tuple[str, float], ...]  # board keys that differ from the ccfl lamp's defaults
    amps: float
    dimming_hz: float


@dataclass(frozen=True)
class Verdict:
    shortfall: str | None  # with typical parts
    warnings: tuple[str, ...]  # for worst-case parts or minimum brightness
    needs_extra_protection: bool | None = None  # None if the board was not simulated without it


@lru_cache(maxsize=16)
def get_verdict(request: Request) -> Verdict:
    chip, keys = request.chip, dict(request.keys)
    settings = merge_settings(CCFL_DEFAULTS, keys)
    lamp_hz, vinv = formulas.compute_lamp_frequency(get_number(settings, "r_losc")), get_number(settings, "vinv")
    period = lamp_hz / request.dimming_hz
    low = max((1 - _SUPPLY_TOLERANCE) * vinv, _START_SUPPLY_RATIO * get_number(settings, "svm_trip"))
    high = (1 + _SUPPLY_TOLERANCE) * vinv

    def format_shortfall(source: str, reason: str) -> str:
        return (
            f"the datasheet's transformer cannot deliver {format_quantity(request.amps, 'A')} at "
            f"{format_quantity(lamp_hz, 'Hz')} from {source}. {reason}. "
            "Table 5 rates it for 40–80 kHz, 10.8–13.2 V and up to 8 mA."
        )

    for volts in vinv, low, high:
        steady = experiments.measure_steady_state(chip, keys | {"vinv": volts}, period)
        if reason := _describe_current_error(steady, request.amps, volts == vinv, period):
            reason += ", so the scenario is likely to fail" * (volts == vinv)
            return Verdict(format_shortfall(format_quantity(volts, "V"), reason), ())

    def measure_transients(overcurrent_volts: float, extra_protection: bool = True) -> Transients:
        board = keys | {"v_loc": PIN_BIAS + overcurrent_volts, "extra_protection": extra_protection}
        return experiments.measure_transients(chip, board, (low, high), period)

    # The events run at the worst regulation threshold, so this is the lowest overcurrent level of a typical chip.
    typical_overcurrent = _MIN_OVERCURRENT_VOLTS * (HIGH_THRESHOLDS[chip]["v_lrt"] - PIN_BIAS)
    worst = measure_transients(_NEAR_LIMIT_RATIO * _MIN_OVERCURRENT_VOLTS)
    typical = measure_transients(typical_overcurrent) if worst.overcurrent_events else worst
    if failure := _describe_failure(typical.failed_event, typical.overcurrent_events):
        return Verdict(format_shortfall(format_range((low, high), "V"), failure[0].upper() + failure[1:]), ())

    warnings = list(_get_warnings(chip, keys | {"vinv": low}, worst, period))
    if "c_lamp" not in keys and lamp_hz < UNEQUAL_BELOW_HZ and request.amps > UNEQUAL_ABOVE_AMPS:
        warnings.append(
            "in short bursts the twin's extra protection can act on sound lamps, whose light then differs by up to "
            f"about 35 %. Choose {format_quantity(UNEQUAL_BELOW_HZ, 'Hz')} or more, or a lower --current."
        )
    if failure := _describe_unprotected_failure(measure_transients(typical_overcurrent, extra_protection=False)):
        warnings.append(
            f"this board works only with the twin's extra protection, which no Maxim document describes. With "
            f"extra_protection = false, {failure}. Check that on a real chip."
        )
    return Verdict(None, tuple(warnings), needs_extra_protection=failure is not None)


def _describe_failure(failed_event: str | None, overcurrent_events: Sequence[str]) -> str | None:
    if failed_event:
        return f"after {failed_event} the channel does not run"
    if overcurrent_events:
        return f"{overcurrent_events[0]} can be taken for an overcurrent if LOC = 1"
    return None


def _describe_unprotected_failure(transients: Transients) -> str | None:
    """A lamp's return is left out: the datasheets do not promise that a reconnected lamp runs on."""
    failed_event = None if transients.failed_event == LAMP_RETURN else transients.failed_event
    overcurrent_events = [event for event in transients.overcurrent_events if event != LAMP_RETURN]
    failure = _describe_failure(failed_event, overcurrent_events)
    if failure is None and transients.open_ratio > _MAX_OPEN_RATIO:
        return f"a lamp that opens reaches {transients.open_ratio:.1f} times the OVD level"
    return failure


def _format_amps(amps: float) -> str:
    return format_quantity(float(f"{amps:.3g}"), "A")


def _describe_current_error(steady: SteadyState, amps: float, is_nominal: bool, period: float) -> str | None:
    def find_outlier(readings: Range, tolerance: float) -> float | None:
        worst = max(readings, key=lambda reading: abs(reading - amps))
        return worst if abs(worst / amps - 1) > tolerance - _MARGIN else None

    worst = find_outlier(steady.full_amps, CURRENT_TOLERANCE if is_nominal else RANGE_TOLERANCE)
    if not steady.has_struck:
        return "The lamps do not strike"
    if not steady.is_regulated and (is_nominal or worst is not None):
        return f"The duty reaches its limit at {_format_amps(steady.full_amps[1])}"
    if steady.full_amps[1] - steady.full_amps[0] > CURRENT_TOLERANCE * amps:
        return f"The current hunts from {_format_amps(steady.full_amps[0])} to {_format_amps(steady.full_amps[1])}"
    if worst is not None:
        return f"The lamps get about {_format_amps(worst)}"
    dimmed = steady.dimmed_amps if period / 2 >= SETTLED_BURST else (amps, max(amps, steady.dimmed_amps[1]))
    if (worst := find_outlier(dimmed, RANGE_TOLERANCE)) is not None:
        return f"Dimmed, the lamps get about {_format_amps(worst)}"
    return None


def _get_warnings(chip: Chip, keys: Mapping[str, object], transients: Transients, period: float) -> Iterator[str]:
    if transients.overcurrent_events:
        yield (
            f"on a chip at the ends of its thresholds, {transients.overcurrent_events[0]} takes LCM to about "
            f"{_MIN_OVERCURRENT_VOLTS} V over its bias or more, where LOC = 1 may trip. Leave LOC at 0, or choose a "
            "higher --current."
        )
    if experiments.has_loose_contact_overcurrent(chip, {**keys, "v_loc": PIN_BIAS + _MIN_OVERCURRENT_VOLTS}):
        yield (
            "a lamp that loses contact for a few cycles returns to a charged tank, and LOC = 1 may take that for an "
            "overcurrent. A lamp frequency further from the tank's resonance avoids it."
        )
    if (peak_volts := transients.dimmest_lcm_volts) < LOW_CURRENT_RATIO / _NEAR_LIMIT_RATIO:
        yield (
            f"at least brightness on a low supply, even the highest duty gives only about {100 * peak_volts:.0f} "
            "% of the peak current, because the burst is so short. Choose a lower --dim, or dim less far."
        )
    if (relighting := experiments.measure_relighting(chip, keys, period)) > _SLOW_RELIGHTING:
        yield (
            "the voltage limit leaves an open lamp little duty, so at least brightness one that returns may need about "
            f"{100 * relighting:.0f} % of the lamp-out timeout to light. If it returns later than that allows, "
            "the attempt fails. With ARD = 0 a retry lights it."
        )
