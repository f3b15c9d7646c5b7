"""Drives the board and passes its log to the checks. It runs in the simulator's process, on any engine."""

from collections.abc import Callable, Coroutine, Mapping, Sequence
from concurrent.futures import Executor, Future
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from paneltwin_tb.board import Board
from paneltwin_tb.board.records import Batch, split_streams
from paneltwin_tb.board.settings import Value, merge_settings, pack_settings
from paneltwin_tb.bus import i2c
from paneltwin_tb.decoder.board import BoardDecoder
from paneltwin_tb.scoreboard.board import Observation, Scoreboard

IDLE_BUS = 0b11
EEPROM_LOAD_SECONDS = 10e-6  # seconds in which the chips load their EEPROM


class Link(Protocol):
    """An engine's interface to the board."""

    @property
    def now(self) -> int:
        """The next tick to be simulated."""

    def apply(self, settings: bytes) -> None: ...

    async def play(self, ticks: NDArray[np.int64], lines: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """Hold each of `lines` (bit 0 SCL, bit 1 SDA) for its `ticks`, and return the level of SDA after each."""

    async def drain(self) -> NDArray[np.uint64]:
        """Return the records logged since the last call."""


def run_synchronously[T](coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a `coroutine` that never awaits a simulator trigger, and return its result."""
    try:
        coroutine.send(None)
    except StopIteration as stop:
        result: T = stop.value
        return result
    coroutine.close()
    raise RuntimeError("the job waits for a cocotb trigger, and the native engine has none")


class BoardDriver:
    """A sequence's interface to a board: change its settings, advance time, and drive the host side of its bus."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.settings = dict(board.settings)
        self._has_new_settings = False
        self._tick_fraction = 0.5  # the rounding remainder, carried so that edge times are exact on average

    @property
    def now(self) -> int:
        """The next tick to be simulated."""
        raise NotImplementedError

    @property
    def has_bus(self) -> bool:
        return True

    def can_set(self, setting: str) -> bool:
        return True

    async def set(self, changes: Mapping[str, Value]) -> None:
        """Apply `changes`. This takes two ticks, so that the board samples every value even in consecutive calls."""
        raise NotImplementedError

    async def wait(self, seconds: float) -> None:
        raise NotImplementedError

    async def play(self, holds: Sequence[i2c.Hold] | NDArray[np.float64]) -> list[int]:
        """Drive `holds` on the host side of the bus, and return the level of SDA at the end of each."""
        raise NotImplementedError

    async def transfer(
        self, messages: Sequence[i2c.Message], timing: i2c.BusTiming | None = None
    ) -> i2c.TransferResult:
        """Send `messages` as one transfer. If `timing` is None, use the engine's default bus controller."""
        return await i2c.transfer(i2c.TimedMaster(self.play, timing or i2c.FAST), messages)

    def _get_end_ticks(self, durations: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return the tick at which each of `durations` ends, if they are consecutive and start at `now`."""
        exact_ticks = np.cumsum(durations) * self.board.hardware.timing.clk_hz + self._tick_fraction
        if len(exact_ticks):
            self._tick_fraction = float(exact_ticks[-1] % 1)
        return self.now + np.floor(exact_ticks).astype(np.int64)


class Bench(BoardDriver):
    """Drives a Panel's board. `sink` receives every observation, in order.

    With a `worker`, checks run concurrently with the simulation. `failure` returns the tick and message of the first
    failed HDL assertion.
    """

    def __init__(
        self,
        link: Link,
        board: Board,
        scoreboard: Scoreboard,
        sink: Callable[[Observation], None],
        *,
        seed: int,
        batch_seconds: float,
        worker: Executor | None = None,
        failure: Callable[[], tuple[int, str] | None] = lambda: None,
    ) -> None:
        super().__init__(board)
        self._link, self._seed, self._failure = link, seed, failure
        self._decoder, self._scoreboard, self._sink, self._worker = BoardDecoder(board), scoreboard, sink, worker
        self._batch_ticks = round(batch_seconds * board.hardware.timing.clk_hz)
        self._observed_until = 0
        self._lines = IDLE_BUS
        self._pending_check: Future[None] | None = None

    @property
    def now(self) -> int:
        return self._link.now

    async def power_on(self) -> None:
        self._link.apply(pack_settings(self.settings, self.board.contents, self._seed))
        await self._link.play(np.array([-self.now]), np.array([IDLE_BUS], np.uint8))

    async def set(self, changes: Mapping[str, Value]) -> None:
        await self._process_batch()
        self.settings, self._has_new_settings = merge_settings(self.settings, changes), True
        self._link.apply(pack_settings(self.settings, self.board.contents, self._seed))
        await self._link.play(np.array([2]), np.array([self._lines], np.uint8))

    async def wait(self, seconds: float) -> None:
        await self.play([(seconds, self._lines & 1, self._lines >> 1)])

    async def play(self, holds: Sequence[i2c.Hold] | NDArray[np.float64]) -> list[int]:
        table = np.asarray(holds, np.float64).reshape(-1, 3)
        lines = (table[:, 1] + 2 * table[:, 2]).astype(np.uint8)
        ends = self._get_end_ticks(table[:, 0])
        levels = np.empty(len(table), np.uint8)
        done_count = 0
        while done_count < len(table):
            # Run the checks at the end of each batch, splitting a hold if necessary.
            batch_end = max(self._observed_until + self._batch_ticks, self.now)
            complete_count = int(np.searchsorted(ends, batch_end, "right"))
            rows = slice(done_count, complete_count + 1)
            levels[rows] = await self._link.play(
                np.diff(np.minimum(ends[rows], batch_end), prepend=self.now), lines[rows]
            )
            done_count = complete_count
            if self.now >= batch_end:
                await self._process_batch()
        if len(table):
            self._lines = int(lines[-1])
        return list(levels.tolist())

    async def sync(self) -> None:
        """Wait until every simulated tick has been checked."""
        await self._process_batch()
        self._wait_for_worker()

    async def _process_batch(self) -> None:
        if self.now <= self._observed_until:
            return
        until = self._observed_until = self.now
        settings, self._has_new_settings = self.settings if self._has_new_settings else None, False
        words, failure = await self._link.drain(), self._failure()

        def check_batch() -> None:
            batch = Batch(until, split_streams(words), settings, failure)
            self._sink(self._scoreboard.write(self._decoder.decode(batch)))

        if self._worker is None:
            check_batch()
        else:
            self._wait_for_worker()
            self._pending_check = self._worker.submit(check_batch)

    def _wait_for_worker(self) -> None:
        if self._pending_check is not None:
            self._pending_check.result()
            self._pending_check = None
