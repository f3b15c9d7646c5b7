"""Writes the machine-readable summary.json. Times are in seconds; measurements are in SI units and per cent."""

import json
from dataclasses import asdict
from pathlib import Path

from paneltwin.drafts import attach_filename
from paneltwin.results.result import Result, get_event_lamp

FORMAT = 1


def write_summary(path: Path, result: Result) -> None:
    summary = {
        "format": FORMAT,
        "verdict": result.verdict,
        "failures": result.failures,
        "command": result.command,
        "sim": result.options.sim,
        "rtl": str(result.options.cores.rtl),
        "plain": result.options.cores.plain,
        "seed": result.options.seed,
        "chips": result.hardware.chips,
        "seconds": result.seconds,
        "compared": result.compared,
        "measured": result.readings,
        "checks": [asdict(check) for check in result.checks],
        "mismatches": [asdict(mismatch) for mismatch in result.mismatches],
        "hazards": [asdict(hazard) for hazard in result.hazards],
        "events": [
            {
                "time": result.time(event.tick),
                "chip": site,
                "lamp": get_event_lamp(site, event),
                "kind": event.kind,
                "detail": event.detail,
            }
            for site, event in result.events
        ],
        "transfers": [
            {
                "start": result.time(transfer.start),
                "end": result.time(transfer.end),
                "messages": [asdict(message) | {"data": list(message.data)} for message in transfer.messages],
            }
            for transfer in result.transfers
        ],
        "recording": [
            {"time": entry.time, "lines": entry.lines, "remarks": [remark._asdict() for remark in entry.remarks]}
            for entry in result.recording
        ],
        "mistakes": [asdict(mistake) for mistake in result.mistakes],
        "notes": result.notes,
        "warnings": result.warnings,
        "unlogged": result.unlogged,
    }
    with attach_filename(path):
        path.write_text(json.dumps(summary, indent=1, ensure_ascii=False) + "\n", "utf-8", "backslashreplace")
