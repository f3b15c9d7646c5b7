"""The report's tables, each limited to a size that a browser renders quickly."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, starmap

from paneltwin.measure import BOARD_MEASUREMENTS, CHANNEL_MEASUREMENTS
from paneltwin.results.bus_log import LogEntry, MessageDescriber, collapse_repeats
from paneltwin.results.result import LOST_WRITES, Check, Result, format_event_source
from paneltwin_models.prediction import Event, EventKind

_MAX_CHARACTERS = 150_000  # per table
_MAX_CELL_LENGTH = 8000
_EVENT_STYLES = {EventKind.FAULT: "bad"} | dict.fromkeys((EventKind.ATTEMPT_FAILED, *LOST_WRITES), "warn")

_Line = tuple[str, list[str]]  # (CSS class, cells)


@dataclass
class Table:
    title: str
    columns: list[str]
    rows: list[_Line] = field(default_factory=list)
    left_out: int = 0


def _build_table(title: str, columns: list[str], rows: Iterable[_Line], unlogged: int = 0) -> Table:
    table = Table(title, columns, left_out=unlogged)
    remaining_characters = _MAX_CHARACTERS
    for style, cells in rows:
        cells = [cell[:_MAX_CELL_LENGTH] + " …" * (len(cell) > _MAX_CELL_LENGTH) for cell in cells]
        remaining_characters -= sum(map(len, cells)) + 10 * len(cells)
        if remaining_characters >= 0:
            table.rows.append((style, cells))
        else:
            table.left_out += 1
    return table


def _format_ms(seconds: float) -> str:
    return f"{seconds * 1e3:.3f}"


def _build_log_table(title: str, columns: list[str], rows: Iterable[_Line], unlogged: int) -> Table:
    """Return a table in which consecutive `rows` that differ only in their first cell, the time, are merged."""
    merged_rows = []
    for (style, rest), group in groupby(rows, lambda row: (row[0], row[1][1:])):
        times = [cells[0] for _, cells in group]
        merged_rows.append((style, [times[0] + f"\n{len(times)} times, until {times[-1]}" * (len(times) > 1), *rest]))
    return _build_table(title, columns, merged_rows, unlogged)


def _format_check(check: Check) -> _Line:
    style, outcome = ("good", "met") if check.passed else ("bad", "missed")
    return style, [outcome, check.name, check.measured, check.expected, _format_ms(check.time), check.place]


def build_finding_tables(result: Result) -> Iterator[Table]:
    """Yield the tables that precede the plots."""
    mismatches = (("bad", [_format_ms(item.time), item.source, item.message]) for item in result.mismatches)
    yield _build_table("Mismatches with the model", ["ms", "Where", "What"], mismatches)
    checks = map(_format_check, sorted(result.checks, key=lambda check: check.passed))
    yield _build_table("Measured against expected", ["", "Figure", "Measured", "Expected", "ms", "Place"], checks)
    hazards = (("warn", [_format_ms(item.time), item.source, item.kind, item.cause]) for item in result.hazards)
    yield _build_table("Hazards", ["ms", "Where", "Kind", "Cause"], hazards)
    mistakes = (("warn", [_format_ms(item.time), item.kind.replace("_", " "), item.text]) for item in result.mistakes)
    yield _build_log_table("Host mistakes", ["ms", "Kind", "What"], mistakes, result.unlogged["mistakes"])
    if result.readings and result.hardware.controllers:
        board = [kind.show(result.readings[name]) for name, kind in BOARD_MEASUREMENTS.items()]
        yield _build_table("The board at the end", [*map(_format_heading, BOARD_MEASUREMENTS)], [("", board)])
        lamps = []
        for lamp in result.hardware.channels:
            cells = [kind.show(result.readings[f"{name}{lamp}"]) for name, kind in CHANNEL_MEASUREMENTS.items()]
            lamps.append(("", [str(lamp), *cells]))
        yield _build_table("The lamps at the end", ["Lamp", *map(_format_heading, CHANNEL_MEASUREMENTS)], lamps)


def _format_heading(measurement: str) -> str:
    return measurement.replace("_", " ").capitalize()


def _generate_bus_entries(result: Result) -> Iterator[LogEntry]:
    narrator = MessageDescriber(result.hardware)
    resets = [(event.tick, site) for site, event in reversed(result.events) if event.kind is EventKind.POWER_UP]
    for transfer in result.transfers:
        while resets and resets[-1][0] < transfer.start:
            narrator.power_up(resets.pop()[1])
        descriptions = (
            narrator.describe_message(message.address, message.read, message.acked, bytes(message.data))
            for message in transfer.messages
        )
        lines = collapse_repeats("\n".join(description.lines) for description in descriptions)
        yield LogEntry(result.time(transfer.start), tuple(lines))


def build_log_tables(result: Result) -> list[Table]:
    def format_entry(entry: LogEntry) -> _Line:
        kinds = {remark.kind for remark in entry.remarks}
        style = "bad" if "differs" in kinds else "warn" if "mistake" in kinds else ""
        return style, [_format_ms(entry.time), "\n".join([*entry.lines, *map(str, entry.remarks)])]

    def format_event(site: str, event: Event) -> _Line:
        cells = [format_event_source(site, event), event.kind.replace("_", " "), event.detail]
        return _EVENT_STYLES.get(event.kind, ""), [_format_ms(result.time(event.tick)), *cells]

    events = starmap(format_event, result.events)
    entries = map(format_entry, result.recording or _generate_bus_entries(result))
    heading, log_name = ("Recorded transfer", "recording") if result.recording else ("Transfer", "transfers")
    return [
        _build_log_table("Events", ["ms", "Where", "Event", "Detail"], events, result.unlogged["events"]),
        _build_log_table("Bus log", ["ms", heading], entries, result.unlogged[log_name]),
    ]
