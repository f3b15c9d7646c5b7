"""Applies every rule to a capture, in one pass."""

from dataclasses import dataclass

import numpy as np

from paneltwin.errors import InputError
from paneltwin.gates.burst_checks import BurstChecks
from paneltwin.gates.capture import GateCapture
from paneltwin.gates.phase_checks import PhaseChecks
from paneltwin.gates.pulse_checks import PulseChecks
from paneltwin.gates.pulses import MAX_CYCLE, PulseStream, Window
from paneltwin.gates.results import RuleResult, Violation
from paneltwin.gates.settings import GateSettings
from paneltwin.inputs.values import format_quantity
from paneltwin_models.formulas import BOOST_PERIODS, LAMP_RANGE
from paneltwin_models.pins import CcflPin, PinLog

_MIN_SAMPLES_PER_CYCLE = 32  # A soft-start's first pulse lasts 1/32 of a cycle.
_FREQUENCY_TOLERANCE = 0.05  # the oscillators' largest tolerance


@dataclass(frozen=True)
class CheckResult:
    duration: float  # seconds
    rules: list[RuleResult]
    pulses: PulseChecks
    phases: PhaseChecks
    bursts: BurstChecks

    @property
    def first_violation(self) -> Violation | None:
        return min((rule.first_violation for rule in self.rules if rule.first_violation), default=None)


def _is_too_coarse(capture: GateCapture, cycle: float) -> bool:
    return capture.resolution * _MIN_SAMPLES_PER_CYCLE > 1.001 * cycle


def _keep_overlap_only(capture: GateCapture, result: CheckResult) -> CheckResult:
    """Reduce `result` to the overlap rule for an undersampled `capture`; overlap is a violation at any resolution."""
    overlap, *other_rules = result.rules
    if not overlap.first_violation:
        is_inferred = not (capture.recording.rate or capture.recording.sample_period)
        raise InputError(
            f"{capture.recording.path}: a resolution of {format_quantity(capture.resolution, 's')} "
            f"is too coarse, since a lamp cycle needs {_MIN_SAMPLES_PER_CYCLE} samples. Record at 8 MS/s or more."
            + (" If the edges are exact, as a simulator's are, give its clock with --rate." if is_inferred else "")
        )
    rules = [overlap, *(RuleResult(rule.name, rule.unit, "the resolution is too coarse") for rule in other_rules)]
    return CheckResult(result.duration, rules, PulseChecks(capture.tick), PhaseChecks(), BurstChecks(False, {}))


def _require_known_polarity(capture: GateCapture) -> None:
    """Raise InputError if the gates of `capture` idle high: that is either inverting drivers or shoot-through."""
    for channel in capture.channels:
        levels = capture.initial_changes.words >> np.uint64(channel) & np.uint64(1 | 1 << CcflPin.GB)
        levels = levels[np.append(True, levels[1:] != levels[:-1])]
        if np.count_nonzero(levels == 1 | 1 << CcflPin.GB) > 4 * max(int(np.count_nonzero(levels == 0)), 1):
            raise InputError(
                f"{capture.recording.path}: GA{channel + 1} and GB{channel + 1} are both high between their pulses. "
                "If the gate drivers invert, give --set IGO=1. If they do not, both MOSFETs are on: "
                "--set IGO=0 shows where."
            )


def _check_frequency(frequencies: list[tuple[float, float]], settings: GateSettings, is_dimmed: bool) -> RuleResult:
    """Check `frequencies` against the chip's range.

    A strike is not dimmed, so unless `is_dimmed`, even the lowest frequency may be boosted.
    """
    result = RuleResult("Frequency range", "frequencies", "there are too few consecutive cycles", len(frequencies))
    min_frequency, max_frequency = LAMP_RANGE[settings.chip]
    max_boost = 32 / BOOST_PERIODS[-1 if settings.sb is None else settings.sb]
    for index, (frequency, time) in enumerate(frequencies):
        limit = max_frequency * (max_boost if index or (settings.sb and not is_dimmed) else 1)
        if not min_frequency * (1 - _FREQUENCY_TOLERANCE) <= frequency <= limit * (1 + _FREQUENCY_TOLERANCE):
            message = (
                f"the gates run at {format_quantity(frequency, 'Hz')}, outside "
                f"{format_quantity(min_frequency, 'Hz')} to {format_quantity(limit, 'Hz')}"
            )
            result.add_violation(Violation(time, message))
    return result


def check_capture(capture: GateCapture, settings: GateSettings, start: float) -> CheckResult:
    """Check `capture` from `start` seconds. Raise InputError if it is insufficient for a verdict."""
    if settings.igo is None:
        _require_known_polarity(capture)
    inversion = np.uint64(sum(1 << pin for pin in capture.pins) if settings.igo else 0)
    pulses, phases = PulseChecks(capture.tick), PhaseChecks()
    bursts = BurstChecks(settings.has_factory_profile, settings.delays)

    def check_window(window: Window) -> None:
        if not _is_too_coarse(capture, MAX_CYCLE):
            for checks in pulses, phases, bursts:
                checks.check(window)

    start_tick, last_tick = round(start / capture.tick), 0
    stream = PulseStream(capture.tick, capture.resolution, start_tick * capture.tick)
    for pins in capture.read_pins(start_tick):
        last_tick = int(pins.ticks[-1])
        for window in stream.advance(pulses.remove_overlaps(PinLog(pins.ticks, pins.words ^ inversion))):
            check_window(window)
    check_window(stream.finish(last_tick + 1))

    frequencies = phases.get_frequencies()
    is_dimmed = any(spread.count for spread in bursts.lengths.values())
    phasing = phases.get_result(may_boost=settings.sb != 0)
    if phasing.violation_count and settings.sb and len(frequencies) == 1 and not is_dimmed:
        phasing = RuleResult(phasing.name, phasing.unit, "the capture may hold only a boosted strike")
    frequency = _check_frequency(frequencies, settings, is_dimmed)
    rules = [pulses.overlap, pulses.duty, pulses.pairing, frequency, phasing, bursts.soft_start, bursts.stagger]
    result = CheckResult(last_tick * capture.tick, rules, pulses, phases, bursts)
    if _is_too_coarse(capture, MAX_CYCLE) or (frequencies and _is_too_coarse(capture, 1 / frequencies[0][0])):
        return _keep_overlap_only(capture, result)
    if not frequencies and not result.first_violation:
        raise InputError(
            f"{capture.recording.path}: {pulses.duty.checked_count} gate pulses were found, with too few consecutive "
            "lamp cycles to check. Record at least 1 ms while the lamps are driven."
        )
    return result
