"""The result of a run."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from signal import SIGINT

from paneltwin.measure import Reading
from paneltwin.results.bus_log import LogEntry
from paneltwin.results.options import RunOptions
from paneltwin_models.prediction import Event, EventKind
from paneltwin_tb.board import Hardware
from paneltwin_tb.board.layout import get_lamp_number
from paneltwin_tb.bus.monitor import SeenTransfer
from paneltwin_tb.hazards.kinds import Hazard, HazardKind
from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.scoreboard.chips import format_counts
from paneltwin_tb.scoreboard.mismatches import Mismatch

MAX_LOGGED = 5000  # of each list; later ones are only counted, which keeps memory flat
LOST_WRITES = (EventKind.PAGE_WRAP, EventKind.WRITE_BLOCKED, EventKind.WRITE_DROPPED)
HOST_MISTAKES = (EventKind.BUSY_NACK, *LOST_WRITES)
#: A current or voltage that can destroy a MOSFET, a transformer or a lamp. No other kind of hazard fails a run.
DAMAGING_HAZARDS = (HazardKind.SHOOT_THROUGH, HazardKind.LAMP_OVERVOLTAGE, HazardKind.LAMP_OVERCURRENT)


@dataclass(frozen=True)
class Check:
    """One expectation of a scenario or a capture."""

    place: str
    time: float
    name: str
    expected: str
    measured: str
    passed: bool
    reading: Reading = None  # of a measurement
    margin: float | None = None  # as Expectation.margin gives it

    def __str__(self) -> str:
        return f"{self.place}, at {self.time * 1e3:.3f} ms: {self.name} is {self.measured}, expected {self.expected}"


@dataclass(frozen=True, order=True)
class Mistake:
    """Something that a recorded host or a step should not have done."""

    time: float
    kind: str  # one of HOST_MISTAKES, "unmapped_write", "broken_byte" or "timing"
    text: str

    @property
    def loses_data(self) -> bool:
        return self.kind != "timing"

    def __str__(self) -> str:
        return self.text if self.kind == "timing" else f"{self.time * 1e3:.3f} ms: {self.text}"


def format_event_source(site: str, event: Event) -> str:
    """Return the name of the lamp that `event` concerns, or else `site`."""
    return site if event.channel is None else f"lamp {get_event_lamp(site, event)}"


def get_event_lamp(site: str, event: Event) -> int | None:
    return None if event.channel is None else get_lamp_number(site, event.channel)


@dataclass
class Result:
    command: list[str]  # the subcommand and its file
    options: RunOptions
    hardware: Hardware
    seconds: float = 0.0
    interrupted: bool = False
    readings: dict[str, Reading] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    mismatches: list[Mismatch] = field(default_factory=list)
    compared: Counter[str] = field(default_factory=Counter)
    hazards: list[Hazard] = field(default_factory=list)
    events: list[tuple[str, Event]] = field(default_factory=list)
    transfers: list[SeenTransfer] = field(default_factory=list)
    unlogged: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    mistakes: list[Mistake] = field(default_factory=list)
    expected_hazards: set[str] = field(default_factory=set)
    recording: list[LogEntry] = field(default_factory=list)  # of a replay
    steps: list[tuple[float, str]] = field(default_factory=list)  # the start time and name of each step with a marker
    warnings: list[str] = field(default_factory=list)  # from ngspice
    eeprom_start: list[str] = field(default_factory=list)  # the options that reproduce the EEPROM file's first state

    def add(self, observation: Observation) -> None:
        self.seconds = self.time(observation.batch.until)
        self.hazards += observation.hazards
        # Polling could otherwise fill the list, and crowd out a fault that comes later.
        other_events = [pair for pair in observation.events if pair[1].kind is not EventKind.BUSY_NACK]
        poll_count = len(observation.events) - len(other_events)
        is_near_limit = len(self.events) + poll_count > MAX_LOGGED // 2
        self.unlogged["events"] += poll_count * is_near_limit
        self.log("events", other_events if is_near_limit else observation.events)
        self.log("transfers", observation.transfers)

    def add_late(self, observation: Observation) -> None:
        """Take an observation from after the run's end, which shows the effect of its last step."""
        self.hazards += [hazard for hazard in observation.hazards if hazard.kind in DAMAGING_HAZARDS]

    def log(self, name: str, items: Sequence[object]) -> None:
        """Append `items` to the list `name` up to `MAX_LOGGED`, and count the rest."""
        entries: list[object] = getattr(self, name)
        free_count = max(MAX_LOGGED - len(entries), 0)
        entries += items[:free_count]
        self.unlogged[name] += len(items[free_count:])

    def time(self, tick: int) -> float:
        return tick / self.hardware.timing.clk_hz

    def _list_failures(self) -> list[tuple[float, str]]:
        """Return the time and the text of each failure, in order of priority."""
        failures = [(mismatch.time, str(mismatch)) for mismatch in self.mismatches[:1]]
        first_hazards = {hazard.kind: hazard for hazard in reversed(self.hazards)}
        failures += [
            (hazard.time, f"no step expects the hazard {kind}: {hazard}")
            for kind in DAMAGING_HAZARDS
            if kind not in self.expected_hazards and (hazard := first_hazards.get(kind))
        ]
        failures += [(check.time, str(check)) for check in self.checks if not check.passed]
        failures += [(mistake.time, f"host mistake at {mistake}") for mistake in self.mistakes if mistake.loses_data]
        if not self.compared.total() and not self.interrupted:
            failures.append((0.0, "nothing was compared with the model: the chips never had power"))
        return failures

    @property
    def failures(self) -> list[str]:
        """Why the run failed. It has passed only if all that was asked for happened and was checked."""
        return [text for _, text in self._list_failures()]

    @property
    def failure_time(self) -> float:
        """When the first of `failures` happened."""
        return next((time for time, _ in self._list_failures()), 0.0)

    @property
    def tally(self) -> str:
        """A short summary of the checks' results."""
        if not self.checks or (self.recording and self.interrupted):
            return ""
        if self.recording:
            return f"{self.checks[-1].measured} messages answered as recorded"
        return f"{sum(check.passed for check in self.checks)} of {len(self.checks)} expectations met"

    @property
    def comparisons(self) -> str:
        """How much was compared with the model, in words."""
        return format_counts(self.compared)

    @property
    def verdict(self) -> str:
        return "interrupted" if self.interrupted else "failed" if self.failures else "passed"

    @property
    def status(self) -> int:
        return {"passed": 0, "failed": 1, "interrupted": 128 + SIGINT}[self.verdict]
