"""Opens a recording of gate pins: selects its channels, and determines its time scale and resolution."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from paneltwin.captures import timebase
from paneltwin.captures.channels import format_names, resolve_channel, select_outermost
from paneltwin.captures.formats import open_recording
from paneltwin.captures.recording import Levels, LevelStream, Recording, check_length
from paneltwin.errors import InputError
from paneltwin_models.pins import CcflPin, PinLog
from paneltwin_tb.board.records import get_last_word

#: `GA1` counts from 1 as the datasheet does, and `ga_o[0]` from 0 as the RTL does.
_PIN_NAME = re.compile(r"(?<![a-z0-9])g([ab])(?:[ _-]?([1-4])|(?:_[a-z]{1,2})?\[([0-3])\])(?:\[0:0\])?$", re.IGNORECASE)
_BUS_BITS = ("ga[0]", "gb[0]", "ga_o[0]", "gb_o[0]")  # A vector is split if one of its bits is requested.


def get_pin_name(pin: int) -> str:
    return f"G{'AB'[pin // 4]}{pin % 4 + 1}"


def _convert_to_pins(levels: Levels, pins: Iterable[int]) -> PinLog:
    """Move bit n of each word in `levels` to the nth of `pins`."""
    words = np.zeros(len(levels.words), np.uint64)
    for position, pin in enumerate(pins):
        words |= ((levels.words >> position & 1) << pin).astype(np.uint64)
    return PinLog(levels.ticks, words)


@dataclass(frozen=True)
class GateCapture(LevelStream):
    pins: Sequence[int]  # the bit of CcflPin for each of `channel_indices`
    resolution: float  # seconds
    initial_changes: PinLog

    @property
    def channels(self) -> list[int]:
        """The controller's channels that were recorded, from 0."""
        return [pin for pin in self.pins if pin < CcflPin.GB]

    def read_pins(self, start_tick: int) -> Iterator[PinLog]:
        """Yield the levels from `start_tick` on, as words of CcflPin. Consecutive words may be equal."""
        ticks = words = np.zeros(0, np.int64)
        for chunk in self.read_levels():
            ticks, words = np.append(ticks[-1:], chunk.ticks), np.append(words[-1:], chunk.words)
            if ticks[-1] > start_tick:
                first_row = max(int(np.searchsorted(ticks, start_tick, "right")) - 1, 0)
                yield _convert_to_pins(Levels(np.maximum(ticks[first_row:], start_tick), words[first_row:]), self.pins)
                ticks, words = ticks[:0], words[:0]


def _find_by_name(recording: Recording) -> dict[int, list[int]]:
    candidates: dict[int, list[int]] = {}
    for index, name in enumerate(recording.channels):
        if match := _PIN_NAME.search(name.strip()):
            channel = int(match[2]) - 1 if match[2] else int(match[3])
            candidates.setdefault(channel + CcflPin.GB * (match[1] in "bB"), []).append(index)
    outermost = set(select_outermost(recording, [index for indices in candidates.values() for index in indices]))
    return {pin: sorted(kept) for pin, indices in candidates.items() if (kept := outermost.intersection(indices))}


def _select_sources(recording: Recording, ga_names: Sequence[str], gb_names: Sequence[str]) -> dict[int, int]:
    path, names = recording.path, recording.channels
    candidates = {} if ga_names or gb_names else _find_by_name(recording)
    for option, first_pin, requested in ("--ga", CcflPin.GA, ga_names), ("--gb", CcflPin.GB, gb_names):
        if len(requested) > 4:
            raise InputError(f"{option} has {len(requested)} names, and a controller has 4 channels.")
        candidates |= {
            first_pin + n: resolve_channel(recording, name, option) for n, name in enumerate(requested) if name
        }
    if not candidates:
        raise InputError(
            f"{path}: no one-bit channel is named like GA1 or GB1. The file has {format_names(names) or 'none'}. "
            "Name the pins in channel order, as in --ga D0,D1,D2,D3 --gb D4,D5,D6,D7."
        )
    for pin, indices in candidates.items():
        if len(indices) > 1:
            first, second = (names[index] for index in indices[:2])
            raise InputError(f"{path}: {get_pin_name(pin)} may be {first!r} or {second!r}. Choose with --ga and --gb.")
        if (partner := pin ^ CcflPin.GB) not in candidates:
            raise InputError(
                f"{path}: there is a channel for {get_pin_name(pin)} but none for {get_pin_name(partner)}. "
                "Record both gates of a channel, and name them with --ga and --gb."
            )
    sources = {pin: indices[0] for pin, indices in sorted(candidates.items())}
    if len(set(sources.values())) < len(sources):
        raise InputError(f"{path}: --ga and --gb name one channel twice. Give each pin its own.")
    return sources


def open_gate_capture(path: Path, ga_names: Sequence[str], gb_names: Sequence[str], rate: float | None) -> GateCapture:
    """Open `path`. Without `ga_names` and `gb_names`, the pins are found by their own names."""
    recording = open_recording(path, None, rate, [*ga_names, *gb_names] or _BUS_BITS)
    sources = _select_sources(recording, ga_names, gb_names)
    stream = LevelStream(recording, list(sources.values()), timebase.get_tick_duration(recording, rate))
    check_length((recording.last_tick - recording.first_tick) * stream.tick, path)

    changes = stream.read_initial_changes()
    pins = _convert_to_pins(changes, sources)
    if len(pins.ticks) < 3:
        high_pins = ", ".join(get_pin_name(pin) for pin in sources if get_last_word(pins, 0) >> pin & 1)
        raise InputError(
            f"{path}: there is no gate pulse; {f'{high_pins} stay high' if high_pins else 'every pin stays low'}. "
            "Check the probes, and that the chip has both supplies and no fault."
        )
    resolution = timebase.estimate_resolution(stream, changes, rate)
    return GateCapture(recording, stream.channel_indices, stream.tick, list(sources), resolution, pins)
