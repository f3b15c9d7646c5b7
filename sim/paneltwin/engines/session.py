"""What `NativeSession` and `CocotbSession` need to start a board and run jobs on its bench."""

from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from paneltwin_tb.board import Board
from paneltwin_tb.driver.bench import Bench, Link
from paneltwin_tb.scoreboard.board import Observation

#: Runs in the simulator's process, which may be a separate one, so the job and its result must be picklable.
type Job[T] = Callable[[Bench], Coroutine[Any, Any, T]]
Sink = Callable[[Observation], None]


@dataclass(frozen=True)
class Launch:
    board: Board
    program: Path  # the native engine's library, or the directory of `build.compile_for_cocotb`
    directory: Path  # for the simulator's files
    seed: int = 0
    checks: bool = True
    trace_from: float = 0.0  # seconds; only for a build with tracing
    trace_to: float | None = None
    # For the native engine
    link_wrapper: Callable[[Link], Link] | None = None  # wraps the link between the bench and the board
    batch_seconds: float = 0.05
