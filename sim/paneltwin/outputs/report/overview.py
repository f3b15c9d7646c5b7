"""The overview plot of the entire run."""

from collections.abc import Mapping
from html import escape

import numpy as np

from paneltwin.outputs.report.envelope import Envelope
from paneltwin.outputs.report.plot import ALARM_COLOUR, NEUTRAL_COLOUR, Plot, Row, Trace, get_colour
from paneltwin.results.result import HOST_MISTAKES, Result, format_event_source, get_event_lamp
from paneltwin_models.prediction import EventKind
from paneltwin_tb.board.layout import State
from paneltwin_tb.board.settings import LAMP_LETTERS

_ALARM_EVENTS = {EventKind.ATTEMPT_FAILED, EventKind.FAULT, EventKind.SUPPLY_LOW, EventKind.POWER_DOWN, *HOST_MISTAKES}
_ALARM_EVENTS.remove(EventKind.BUSY_NACK)  # mostly ACK polling
_MAX_TEXT_LENGTH = 120


def _build_timeline(result: Result) -> Row:
    """Return a row of markers for the bus and for each chip and lamp that has events."""
    marks = [("bus", NEUTRAL_COLOUR, result.time(transfer.start), "transfer") for transfer in result.transfers]
    for site, event in result.events:
        lamp = get_event_lamp(site, event)
        colour = ALARM_COLOUR if event.kind in _ALARM_EVENTS else get_colour(lamp) if lamp else NEUTRAL_COLOUR
        text = f"{event.kind.replace('_', ' ')} {event.detail}"[:_MAX_TEXT_LENGTH]
        marks.append((format_event_source(site, event), colour, result.time(event.tick), escape(text)))
    sources = tuple(sorted({source for source, *_ in marks}, reverse=True))
    traces = []
    for colour in sorted({mark[1] for mark in marks}, key=lambda colour: (colour == ALARM_COLOUR, colour)):
        levels, _, times, texts = zip(*(mark for mark in marks if mark[1] == colour), strict=True)
        heights = np.array([sources.index(level) for level in levels], np.float64)
        traces.append(Trace("", colour, np.array(times), heights, dots=True, texts=texts))
    return Row("events", traces, 20 + 16 * len(sources), sources)


def build_overview_plot(result: Result, envelopes: Mapping[str, Envelope]) -> Plot:
    hardware = result.hardware

    def build_trace(signal: str, name: str, colour: str, scale: float = 1.0, shift: float = 0.0) -> Trace:
        ticks, values = envelopes[signal].get_points()
        first = np.searchsorted(ticks, 0, "right") - 1  # the last of the values at time zero
        ticks, values = ticks[first:], values[first:]
        times = np.append(ticks / hardware.timing.clk_hz, result.seconds)
        return Trace(name, colour, times, np.append(values, values[-1]) * scale + shift)

    def build_lamp_traces(measurement: str, scale: float) -> list[Trace]:
        names = [(n, f"{n}{letter}") for n in hardware.channels for letter in ("", *LAMP_LETTERS[1:])]
        present = [(n, name) for n, name in names if f"lamp{name}_{measurement}" in envelopes]
        return [build_trace(f"lamp{name}_{measurement}", f"lamp {name}", get_colour(n), scale) for n, name in present]

    rows = [_build_timeline(result)]
    if hardware.controllers:
        # A small offset keeps lamps in the same state from overlapping.
        shifts = np.linspace(0.18, -0.18, len(hardware.channels))
        lamps = zip(hardware.channels, shifts, strict=True)
        states = [build_trace(f"lamp{n}_state", f"lamp {n}", get_colour(n), shift=shift) for n, shift in lamps]
        supply_peak = build_trace("supply_peak", "highest", get_colour(5))
        rows += [
            Row("state", states, 130, tuple(state.name.lower() for state in State)),
            Row("FAULT", [build_trace("fault_n", "FAULT", ALARM_COLOUR)], 34, ()),
            Row("lamps<br>mA RMS", build_lamp_traces("current", 1e3)),
            Row("lamps<br>V peak", build_lamp_traces("voltage", 1.0)),
            Row("supply<br>A", [supply_peak, build_trace("supply_current", "mean", NEUTRAL_COLOUR)]),
        ]
    if hardware.gammas:
        outputs = [build_trace(f"gm{n}", f"GM{n}", get_colour(n)) for n in range(1, 8 * hardware.gammas + 1)]
        rows.append(Row("gamma<br>V", outputs, 110 if hardware.controllers else 260))
    caption = "The model's events over what the board did."
    if any(envelope.is_decimated for envelope in envelopes.values()):
        caption += " Long traces keep only the lowest and highest value of each short stretch."
    cursor = result.mismatches[0].time if result.mismatches else None
    return Plot("The whole run", caption, 0.0, result.seconds, rows, cursor)
