"""The recent past of a run, as arrays in seconds."""

from array import array
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from paneltwin_models.pins import CcflPin, PinLog
from paneltwin_tb.analysis.spool import Spool
from paneltwin_tb.board import Hardware, records
from paneltwin_tb.board.layout import LAYOUT, Line, State
from paneltwin_tb.board.records import Batch
from paneltwin_tb.scoreboard.board import Observation

PULSE_TIMES = np.dtype([("start", "f8"), ("width", "f8")])


class _Span(NamedTuple):
    """What a history keeps of one or more consecutive observations."""

    batch: Batch
    pulses: list[NDArray[np.void]]  # by controller
    before: dict[int, int]  # each stream's word before the batch
    start: int  # tick
    cache: dict[tuple[int, ...], NDArray[Any]]  # what queries have extracted, by their arguments
    observation_count: int = 1


def _join_spans(first: _Span, second: _Span) -> _Span:
    streams = first.batch.streams | second.batch.streams
    for source in first.batch.streams.keys() & second.batch.streams.keys():
        streams[source] = records.concatenate_logs(first.batch.streams[source], second.batch.streams[source])
    pulses = [np.concatenate(pair) for pair in zip(first.pulses, second.pulses, strict=True)]
    count = first.observation_count + second.observation_count
    return _Span(Batch(second.batch.until, streams), pulses, first.before, first.start, {}, count)


class History:
    """Keeps at least the last `seconds` in memory. With `spills`, what is older goes to a file and is not lost."""

    def __init__(self, hardware: Hardware, seconds: float, spills: bool = False) -> None:
        self.hardware = hardware
        self.clk_hz = hardware.timing.clk_hz
        self._ticks, self._spills = seconds * self.clk_hz, spills
        self._spans: deque[_Span] = deque()
        self._spool: Spool[_Span] | None = None
        self._spilled_until, self._spilled_offsets = array("q"), array("q")  # of each span in the file
        self._latest: dict[int, int] = {}
        self.start = 0.0
        self.end = 0.0

    def add(self, observation: Observation) -> None:
        batch = observation.batch
        start = self._spans[-1].batch.until if self._spans else 0
        span = _Span(batch, [gates.pulses for gates in observation.gates], self._latest, start, {})
        # As the digits of a binary counter do, short spans join in pairs. A query then reads few, however they came.
        while (
            self._spans
            and self._spans[-1].observation_count <= span.observation_count
            and batch.until - self._spans[-1].start <= self._ticks / 2
        ):
            span = _join_spans(self._spans.pop(), span)
        self._spans.append(span)
        self.end = batch.until / self.clk_hz
        self._latest = self._latest | {source: int(log.words[-1]) for source, log in batch.streams.items()}
        while self._spans[0].batch.until < batch.until - self._ticks:
            oldest = self._spans.popleft()
            if self._spills:
                self._spool = self._spool or Spool()
                self._spilled_until.append(oldest.batch.until)
                self._spilled_offsets.append(self._spool.end)
                self._spool.append(oldest._replace(cache={}))
            else:
                self.start = oldest.batch.until / self.clk_hz

    def _get_spans(self, since: float = 0) -> Iterator[_Span]:
        """Yield the spans in order. Some that end before `since` seconds may be left out."""
        first = bisect_left(self._spilled_until, since * self.clk_hz)
        if self._spool and first < len(self._spilled_offsets):
            yield from self._spool.read(self._spilled_offsets[first])
        yield from (span for span in self._spans if span.batch.until >= since * self.clk_hz)

    def log(self, kind: str, index: int = 0, since: float = 0) -> PinLog:
        """Return one stream of the board's log: all that is retained from `since` seconds on, and possibly more."""
        logs = (span.batch.get_stream(kind, index) for span in self._get_spans(since))
        return records.concatenate_logs(records.EMPTY_LOG, *logs)

    def latest(self, kind: str, index: int = 0) -> int:
        return self._latest.get(LAYOUT[f"REC_{kind}"] + index, 0)

    def edges(
        self, pin: CcflPin | Line, level: int = 1, *, controller: int = 0, channel: int = 1, since: float = 0
    ) -> NDArray[np.float64]:
        """Return the times at which `pin`, a controller's pin or a shared line, changed to `level`."""
        kind, index = ("LINES", 0) if isinstance(pin, Line) else ("CCFL", controller)
        source, position = LAYOUT[f"REC_{kind}"] + index, pin + channel - 1

        def extract_edges(span: _Span) -> NDArray[np.float64]:
            log, previous_word = span.batch.get_stream(kind, index), span.before.get(source, 0)
            return records.find_edge_ticks(log, position, previous_word, level) / self.clk_hz

        times = np.concatenate([[], *self._extract((source, position, level), extract_edges, since)])
        return times[np.searchsorted(times, since) :]

    def _extract(
        self, key: tuple[int, ...], extract: Callable[[_Span], NDArray[Any]], since: float
    ) -> Iterator[NDArray[Any]]:
        """Yield `extract` of each span, which is computed once for each `key`."""
        for span in self._get_spans(since):
            if key not in span.cache:
                span.cache[key] = extract(span)
            yield span.cache[key]

    def _locate_channel(self, lamp: int) -> tuple[int, int]:
        """Return the zero-based controller and channel indices of `lamp`."""
        if lamp not in self.hardware.channels:
            raise ValueError(
                f"there is no lamp {lamp}. Lamps count from 1, and the board has {len(self.hardware.channels)}"
            )
        return divmod(lamp - 1, 4)

    def pulses(self, lamp: int, gate: str = "A", since: float = 0) -> NDArray[np.void]:
        """Return the completed pulses of `lamp` on `gate` A or B: `start` and `width`."""
        controller, channel = self._locate_channel(lamp)
        gate_index = "AB".index(gate)

        def extract_pulses(span: _Span) -> NDArray[np.float64]:
            pulses = span.pulses[controller]
            pulses = pulses[(pulses["channel"] == channel) & (pulses["gate"] == gate_index)]
            return np.column_stack((pulses["start"], pulses["width"])) / self.clk_hz

        rows = np.concatenate([np.empty((0, 2)), *self._extract((lamp, gate_index), extract_pulses, since)])
        return rows[np.searchsorted(rows[:, 0], since) :].view(PULSE_TIMES)[:, 0]

    def states(self, lamp: int) -> list[tuple[float, State]]:
        """Return the state changes of `lamp`."""
        controller, channel = self._locate_channel(lamp)
        previous_word = next((span.before.get(LAYOUT["REC_STATE"] + controller, 0) for span in self._get_spans()), 0)
        changes = records.extract_changes(self.log("STATE", controller), 3 * channel, previous_word, 3)
        return [(tick / self.clk_hz, State(word)) for tick, word in records.iterate_records(changes)]

    def state(self, lamp: int) -> State:
        controller, channel = self._locate_channel(lamp)
        return State(self.latest("STATE", controller) >> 3 * channel & 7)

    def _get_log_since(self, kind: str, index: int, since: float) -> PinLog:
        log = self.log(kind, index, since)
        first = np.searchsorted(log.ticks, since * self.clk_hz)
        return PinLog(log.ticks[first:], log.words[first:])

    def lamp_cycles(self, lamp: int, lamp_index: int = 0, since: float = 0) -> NDArray[np.void]:
        """Return rows of `records.LAMP_CYCLE`. `lamp_index` selects among the lamps of a channel."""
        controller, channel = self._locate_channel(lamp)
        log = self._get_log_since("LAMP", 16 * controller + 4 * channel + lamp_index, since)
        return records.decode_lamp_cycles(log)

    def supply_cycles(self, since: float = 0) -> NDArray[np.void]:
        """Return rows of `records.SUPPLY_CYCLE`."""
        return records.decode_supply_cycles(self._get_log_since("SUPPLY", 0, since))

    def gamma_volts(self) -> list[float]:
        """Return the current voltages from GM1 on; the second DS3508 has GM9 to GM16."""
        words = np.array([self.latest("VOLTS", index) for index in range(8 * self.hardware.gammas)], np.uint64)
        return list(words.view(np.float64).tolist())
