"""Formats the output of `check-gates`."""

from collections.abc import Iterator

from paneltwin.gates.capture import GateCapture, get_pin_name
from paneltwin.gates.check import CheckResult
from paneltwin.gates.results import RuleResult, RunningStats
from paneltwin.inputs.values import format_quantity


def _format_range(spread: RunningStats, unit: str, scale: float = 1, digits: int = 0) -> str:
    lowest, highest = (f"{value * scale:.{digits}f}" for value in (spread.minimum, spread.maximum))
    return "-" if not spread.count else f"{lowest} {unit}" if lowest == highest else f"{lowest} to {highest} {unit}"


def _format_channels(capture: GateCapture, result: CheckResult) -> Iterator[str]:
    rows = [("Channel", "Pulses", "Duty", "Phase", "Strikes", "Bursts", "Burst length", "Dimming")]
    phases = result.phases.get_phases()
    for channel in capture.channels:
        duties, lengths = result.pulses.duties[channel], result.bursts.lengths[channel]
        periods = result.bursts.periods[channel]
        rows.append(
            (
                str(channel + 1),
                str(duties.count),
                _format_range(duties, "%", 100, 1),
                f"{round(phases[channel]) % 360}°" if channel in phases else "-",
                str(result.bursts.strike_counts[channel]),
                str(lengths.count),
                _format_range(lengths, "cycles"),
                format_quantity(periods.count / periods.total, "Hz") if periods.count else "-",
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths, strict=True)).rstrip()


def _format_rule(rule: RuleResult) -> str:
    if violation := rule.first_violation:
        time = f"{violation.time * 1e3:.4f} ms"
        return f"FAIL  {rule.name:16} at {time}, {violation.message} ({rule.violation_count} in all)"
    if rule.checked_count:
        return f"ok    {rule.name:16} {rule.unit}: {rule.checked_count}"
    return f"-     {rule.name:16} not checked: {rule.skip_reason}"


def format_report(capture: GateCapture, result: CheckResult) -> Iterator[str]:
    recording = capture.recording
    duration, resolution = format_quantity(result.duration, "s"), format_quantity(capture.resolution, "s")
    yield f"{recording.path}: {recording.format}, {duration}, resolution {resolution}"
    sources = zip(capture.pins, capture.channel_indices, strict=True)
    names = {get_pin_name(pin): recording.channels[index] for pin, index in sources}
    yield "Pins: " + ", ".join(pin if name == pin else f"{pin} = {name!r}" for pin, name in names.items())
    if frequencies := [format_quantity(frequency, "Hz") for frequency, _ in result.phases.get_frequencies()]:
        yield f"Lamp frequency: {frequencies[0]}" + (f"; also {', '.join(frequencies[1:])}" if frequencies[1:] else "")
    yield ""
    yield from _format_channels(capture, result)
    yield ""
    yield from map(_format_rule, result.rules)
    yield ""
    checked_count = sum(bool(rule.checked_count or rule.violation_count) for rule in result.rules)
    if failed_count := sum(bool(rule.violation_count) for rule in result.rules):
        yield f"FAIL: {failed_count} of {checked_count} rules violated."
    else:
        yield f"PASS: {checked_count} of {len(result.rules)} rules checked, and none violated."
