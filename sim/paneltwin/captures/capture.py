"""Opens a capture: detects its format, finds the bus, determines the time scale, and validates the whole file once."""

from bisect import bisect_left
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from paneltwin.captures import timebase
from paneltwin.captures.analog import AnalogExport
from paneltwin.captures.channels import BusSearch, NoBusError, Pair
from paneltwin.captures.decoded import DecodedRecording
from paneltwin.captures.decoder import transfers
from paneltwin.captures.events import MAX_SPIKE_SECONDS, Event, classify_edges
from paneltwin.captures.formats import open_recording
from paneltwin.captures.recording import Edges, Levels, LevelStream, check_length
from paneltwin.errors import InputError
from paneltwin.inputs.values import format_quantity


def _convert_to_edges(levels: Levels, tick: float) -> Edges:
    return Edges(levels.ticks * tick, levels.words & 1 != 0, levels.words & 2 != 0)


def _read_edges(bus: LevelStream) -> Iterator[Edges]:
    return (_convert_to_edges(chunk, bus.tick) for chunk in bus.read_changes())


@dataclass(frozen=True)
class Capture:
    path: Path
    format: str
    scl: str
    sda: str
    resolution: float | None  # seconds per sample; None if the edges are synthesized, so that timing cannot be checked
    duration: float
    first_start: float  # of the first transfer; what comes before may be the rest of one whose START was missed
    notes: tuple[str, ...]
    ignored_channels: tuple[str, ...]
    _bus: LevelStream = field(repr=False, compare=False)

    def edges(self) -> Iterator[Edges]:
        """Yield the edges from time zero, rereading the file on every call. SCL and SDA may change in the same row."""
        return _read_edges(self._bus)

    def is_ack_known(self, time: float) -> bool:
        """Return False if a table omits the ACK clocked at `time`. That slot's edges are then assumed."""
        recording, tick = self._bus.recording, round(time / self._bus.tick)
        unknown = recording.unknown_acks if isinstance(recording, DecodedRecording) else ()
        index = bisect_left(unknown, tick)
        return index == len(unknown) or unknown[index] != tick


def _find_first_start(bus: LevelStream, scl: str, sda: str) -> float:
    first = None
    for transfer in transfers(_read_edges(bus)):
        if first is None and transfer.messages:
            first = transfer.start
        # Nothing but zeros is a line that stays low through the clocks, as SPI's chip select does.
        has_content = any(message.address or message.read or any(message.data) for message in transfer.messages)
        if first is not None and has_content:
            return first
    raise InputError(
        f"{bus.recording.path}: there is no I²C on {scl!r} and {sda!r}: no START is followed by an address. "
        "Check the probes and the sample rate, or name other channels with --scl and --sda."
    )


def _find_bus(search: BusSearch, scl: str | None, sda: str | None) -> tuple[Pair, bool]:
    try:
        return search.find(scl, sda)
    except NoBusError:  # With a wrong time unit, every pulse may look like a spike.
        return replace(search, spike_ticks=0).find(scl, sda)


def _measure_clock(initial_changes: Levels, tick: float) -> float | None:
    """Return SCL's frequency without its spikes, or with them if filtering leaves no message."""
    edges = _convert_to_edges(initial_changes, tick)
    if any(transfer.messages for transfer in transfers([edges])):
        rises = [chunk.edges.time[chunk.kind == Event.RISE] for chunk in classify_edges([edges])]
        return timebase.measure_clock(np.concatenate(rises))
    return timebase.measure_clock(edges.time[1:][edges.scl[1:] > edges.scl[:-1]])


def open_capture(
    path: Path,
    *,
    scl: str | None = None,
    sda: str | None = None,
    rate: float | None = None,
    addresses: Collection[int] = (),
) -> Capture:
    """Open and validate `path`. Raise InputError for any defect, so that `edges` does not fail halfway.

    If there are several buses, select the one that carries one of `addresses`.
    """
    recording = open_recording(path, scl or sda, rate, [name for name in (scl, sda) if name])
    is_table = isinstance(recording, DecodedRecording)
    tick = timebase.get_tick_duration(recording, rate)
    # The tick, if the file's times turn out to count samples under a placeholder unit
    may_count_samples = not (is_table or recording.rate or recording.sample_period)
    sample_tick = 1 / rate / recording.ticks_per_unit if rate and may_count_samples else tick
    check_length((recording.last_tick - recording.first_tick) * min(tick, sample_tick), path)

    search = BusSearch(recording, addresses, 0.999 * MAX_SPIKE_SECONDS / tick)
    pair, by_behaviour = ((0, 1), False) if is_table else _find_bus(search, scl, sda)
    scl, sda = (recording.channels[channel] for channel in pair)
    initial_changes = LevelStream(recording, pair, min(tick, sample_tick)).read_initial_changes()
    clock = None if is_table else _measure_clock(initial_changes, tick)
    counts_samples = sample_tick != tick and not timebase.is_plausible(clock)
    if counts_samples:
        tick = sample_tick
        clock = _measure_clock(initial_changes, tick)
    if rate is None or counts_samples:
        timebase.check_clock(recording, clock)
    bus = LevelStream(recording, pair, tick)
    first_start = _find_first_start(bus, scl, sda)
    resolution = None if is_table else timebase.estimate_resolution(bus, initial_changes, rate)
    duration = int(deque(bus.read_levels(), maxlen=1)[0].ticks[-1]) * tick

    notes = list(recording.notes) if isinstance(recording, DecodedRecording) else []
    if isinstance(recording, AnalogExport):
        swings = ("{:.2f} to {:.2f}".format(*recording.signal_levels[channel]) for channel in pair)
        notes.append("The thresholds come from the signals' levels: {} on SCL, and {} on SDA.".format(*swings))
    if by_behaviour:
        notes.append(f"SCL is {scl!r} and SDA is {sda!r}, found by their behaviour.")
    rate_text = format_quantity(rate or 0, "Hz")
    if counts_samples:
        notes.append(f"The file's time unit is implausible, so its times are taken as samples at {rate_text}.")
    if rate and recording.rate and rate != recording.rate:
        notes.append(f"The sample rate is taken as {rate_text}; the file says {format_quantity(recording.rate, 'Hz')}.")
    if np.any(initial_changes.words[initial_changes.ticks * tick < first_start] != 0b11):
        start_text = format_quantity(first_start, "s")
        notes.append(f"The bus is not idle at the beginning. The first whole transfer is at {start_text}.")
    ignored = (*(name for channel, name in enumerate(recording.channels) if channel not in pair), *recording.vectors)
    return Capture(path, recording.format, scl, sda, resolution, duration, first_start, tuple(notes), ignored, bus)
