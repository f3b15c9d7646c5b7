"""Collects what the checks find: mismatches for the verdict, and the intervals of difference for the view."""

from dataclasses import dataclass

from paneltwin_tb.board.layout import get_lamp_number

#: The tick, the channel if there is one, and 1 where the pins begin to differ from the model or -1 where that ends.
Difference = tuple[int, int | None, int]

_DIFFERENCE_SECONDS = 1e-6  # the duration of the difference that marks a mismatch


@dataclass(frozen=True, order=True)
class Mismatch:
    time: float  # seconds
    source: str  # a lamp, a chip or the bus
    message: str

    def __str__(self) -> str:
        return f"{self.source}, {self.time * 1e3:.3f} ms: {self.message}"


class MismatchLog:
    """Retains the first `max_count` mismatches of `source`, since later ones are mostly their consequences."""

    def __init__(self, source: str, clk_hz: int, max_count: int = 20) -> None:
        self._source, self._clk_hz, self._max_count = source, clk_hz, max_count
        self.mismatches: list[Mismatch] = []
        self.differences: list[Difference] = []

    def report(self, tick: int, channel: int | None, message: str, since: int | None = None, source: str = "") -> None:
        """Add a mismatch at `tick`, and a difference that marks it from `since`. `source` overrides the log's."""
        self.add_difference(tick if since is None else since, tick + round(_DIFFERENCE_SECONDS * self._clk_hz), channel)
        if channel is not None:
            source = f"lamp {get_lamp_number(self._source, channel)}"
        if len(self.mismatches) < self._max_count:
            self.mismatches.append(Mismatch(tick / self._clk_hz, source or self._source, message))

    def add_difference(self, start_tick: int, end_tick: int, channel: int | None) -> None:
        self.differences += [(start_tick, channel, 1), (end_tick, channel, -1)]

    def take_differences(self) -> list[Difference]:
        """Return and clear the differences found since the last call."""
        differences, self.differences = self.differences, []
        return differences
