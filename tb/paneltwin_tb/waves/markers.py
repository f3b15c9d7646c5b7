"""The named markers of a view: the failure, faults, strikes and steps."""

from dataclasses import dataclass
from enum import IntEnum

from paneltwin_models.prediction import EventKind
from paneltwin_tb.board.layout import get_lamp_number
from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.waves.mismatch_location import locate_mismatch

MAX_MARKERS = 26  # GTKWave has one for each letter


class MarkerPriority(IntEnum):
    """If there are more than MAX_MARKERS, those with the highest values are dropped."""

    FAILURE = 0
    FAULT = 1
    STRIKE = 2
    STEP = 3


@dataclass(frozen=True, order=True)
class Marker:
    priority: MarkerPriority
    time: float  # seconds
    name: str
    group: str = ""  # the signal group that shows a failure
    chip: str = ""  # the site of a failure that is not specific to a lamp
    block: str = ""  # the instances in that chip or channel to expand first, separated by spaces


class Markers:
    """Retains the markers from `start` to `end` seconds."""

    def __init__(self, start: float, end: float) -> None:
        self._start, self._end = start, end
        self.retained: list[Marker] = []

    @property
    def failure(self) -> Marker | None:
        """The earliest failure marker, or None."""
        return self.retained[0] if self.retained and self.retained[0].priority is MarkerPriority.FAILURE else None

    def add(self, marker: Marker) -> None:
        if self._start <= marker.time <= self._end and marker not in self.retained:
            self.retained = sorted([*self.retained, marker])[:MAX_MARKERS]

    def observe(self, observation: Observation, clk_hz: int, offset: float) -> None:
        for mismatch in observation.mismatches[:1]:
            time, name = offset + mismatch.time, f"MISMATCH {mismatch.source}"
            self.add(Marker(MarkerPriority.FAILURE, time, name, *locate_mismatch(mismatch)))
        for site, event in observation.events:
            if event.channel is not None and event.kind in (EventKind.FAULT, EventKind.STRUCK):
                lamp, time = get_lamp_number(site, event.channel), offset + event.tick / clk_hz
                if event.kind is EventKind.FAULT:
                    self.add(Marker(MarkerPriority.FAULT, time, f"lamp {lamp} fault: {event.detail}"))
                else:
                    self.add(Marker(MarkerPriority.STRIKE, time, f"lamp {lamp} struck"))
