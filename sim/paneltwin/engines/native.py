"""The native engine: the board runs in this thread and the checks in another."""

from concurrent.futures import ThreadPoolExecutor

from paneltwin.engines.library import NativeLink
from paneltwin.engines.session import Job, Launch, Sink
from paneltwin_tb.driver.bench import Bench, run_synchronously
from paneltwin_tb.scoreboard.board import Scoreboard, create_model


class NativeSession:
    def __init__(self, launch: Launch, sink: Sink) -> None:
        scoreboard = Scoreboard(launch.board, create_model if launch.checks else None)
        self._link = NativeLink(launch.program, launch.directory, launch.trace_from, launch.trace_to, launch.seed)
        self._worker = ThreadPoolExecutor(1, "paneltwin-checks")
        link = launch.link_wrapper(self._link) if launch.link_wrapper else self._link
        self._bench = Bench(
            link,
            launch.board,
            scoreboard,
            sink,
            seed=launch.seed,
            batch_seconds=launch.batch_seconds,
            worker=self._worker,
            failure=self._link.get_failure,
        )
        self.run(Bench.power_on)

    @property
    def now(self) -> int:
        return self._link.now

    def run[T](self, job: Job[T]) -> T:
        return run_synchronously(job(self._bench))

    def close(self) -> None:
        self._worker.shutdown()
        self._link.close()
