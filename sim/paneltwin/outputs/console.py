"""Messages while a run lasts, and a short table after it."""

import shlex
import sys
from pathlib import Path
from typing import TextIO

from paneltwin.inputs.values import format_quantity
from paneltwin.measure import CHANNEL_MEASUREMENTS, get_measurement_types
from paneltwin.outputs.progress import hide_bars
from paneltwin.results.bus_log import LogEntry, MessageDescriber
from paneltwin.results.options import format_path
from paneltwin.results.result import LOST_WRITES, Result, format_event_source
from paneltwin_models.prediction import EventKind
from paneltwin_tb.runner import tracing

_MAX_LINES = 12  # of faults, hazards or failures; summary.json has the rest


def announce(text: str) -> None:
    with hide_bars():
        print(text, file=sys.stderr)


def _print_measurements(result: Result) -> None:
    types = get_measurement_types(result.hardware)
    text = {name: measurement_type.show(result.readings[name]) for name, measurement_type in types.items()}
    if result.hardware.controllers:
        print(f"lamp clock {text['lamp_frequency']}, dimming {text['dimming_frequency']} at {text['dimming_duty']}")
        print(f"supply {text['supply_mean']} mean, {text['supply_peak']} peak, {text['supply_ripple']} RMS ripple")
        print(f"FAULT is {'asserted' if result.readings['fault'] else 'not asserted'}\n")
        rows = [["lamp", *CHANNEL_MEASUREMENTS]]
        rows += [[str(n), *(text[f"{name}{n}"] for name in CHANNEL_MEASUREMENTS)] for n in result.hardware.channels]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
        print()
    for chip in range(result.hardware.gammas):
        volts = "  ".join(f"{result.readings[f'gm{8 * chip + n}']:.3f}" for n in range(1, 9))
        print(f"GM{8 * chip + 1}–GM{8 * chip + 8}  {volts} V")


def _print_list(label: str, lines: list[str], file: TextIO | None = None) -> None:
    for line in lines[:_MAX_LINES]:
        print(f"{label}: {line}", file=file)
    if len(lines) > _MAX_LINES:
        print(f"{label}: and {len(lines) - _MAX_LINES} more", file=file)


def _format_events(result: Result, *kinds: EventKind) -> list[str]:
    return [
        f"{format_event_source(site, event)}, {result.time(event.tick) * 1e3:.3f} ms: {event.detail}"
        for site, event in result.events
        if event.kind in kinds
    ]


def print_entry(entry: LogEntry) -> None:
    lines = [*entry.lines, *map(str, entry.remarks)]
    timestamp = f"{entry.time * 1e3:10.3f} ms  "
    with hide_bars():
        print(timestamp + f"\n{' ' * len(timestamp)}".join(lines))


def _list_unmapped_writes(result: Result) -> list[str]:
    describer, lines = MessageDescriber(result.hardware), []
    for transfer in result.transfers:
        for message in transfer.messages:
            description = describer.describe_message(message.address, message.read, message.acked, bytes(message.data))
            if description.dropped:
                site, time_ms = describer.sites[message.address], result.time(transfer.end) * 1e3
                lines.append(f"{site}, {time_ms:.3f} ms: {description.dropped}")
    return lines


def print_findings(result: Result) -> None:
    """Print the host mistakes, faults, hazards and first mismatch of `result` to stderr, leaving stdout unchanged."""
    lost = _format_events(result, *LOST_WRITES) + _list_unmapped_writes(result)
    _print_list("paneltwin: host mistake", lost, sys.stderr)
    _print_list("paneltwin: busy (shown once)", _format_events(result, EventKind.BUSY_NACK)[:1], sys.stderr)
    _print_list("paneltwin: fault", _format_events(result, EventKind.FAULT), sys.stderr)
    _print_list("paneltwin: hazard", [str(hazard) for hazard in result.hazards], sys.stderr)
    _print_list("paneltwin: FAILED, the RTL left the model", [*map(str, result.mismatches[:1])], sys.stderr)


def print_result(result: Result) -> None:
    if result.readings:
        _print_measurements(result)
    _print_list("note", result.notes)
    _print_list("fault", _format_events(result, EventKind.FAULT))
    _print_list("hazard", [str(hazard) for hazard in result.hazards])
    _print_list("host mistake", [str(mistake) for mistake in result.mistakes if not mistake.loses_data])
    nack_count = sum(not message.acked for transfer in result.transfers for message in transfer.messages)
    if nack_count and not result.recording:
        print(f"bus: {len(result.transfers)} transfers, {nack_count} not acknowledged (polling included)")
    _print_list("WARNING", result.warnings)
    _print_list("FAILED", result.failures)

    options = result.options
    if result.verdict == "failed":
        rerun_arguments = [*result.command, *options.cores.cli_arguments]
        rerun_arguments += ["--sim", options.sim, "--seed", str(options.seed), *result.eeprom_start]
        start, end = tracing.get_failure_window(result.failure_time)
        rerun_arguments += ["--waves", "rtl", "--waves-from", start, "--waves-to", end]
        print(f"rerun: paneltwin {shlex.join([*rerun_arguments, '--out', format_path(options.out or Path('out'))])}")
    summary = f"; {result.tally}" if result.tally else ""
    summary += "; ngspice gave warnings" * bool(result.warnings)
    print(f"\n{result.verdict.upper()}: {format_quantity(result.seconds, 's')} on {options.sim}{summary}")
    if result.recording:  # The twin's own gate pulses would be mistaken for the capture's.
        print("compared with the capture: only the chips' ACKs and read bytes, on SCL and SDA")
    else:
        print(f"compared with the model: {result.comparisons}")
    if options.out:
        print(f"outputs are in {options.out}")
