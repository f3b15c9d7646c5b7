"""Distributes a sweep's runs over the CPU cores."""

import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

from paneltwin.engines.build import Build, compile_native_library
from paneltwin.errors import InputError
from paneltwin.results.options import Cores
from paneltwin.scenario.file import Scenario
from paneltwin.sweep.outcome import RunRecord, run_board
from paneltwin.sweep.plan import Case, Plan
from paneltwin_tb.runner.tools import Simulator, ToolError

#: A board to simulate, or the outcome of one whose values are invalid.
type _Job = tuple[Case, Scenario] | RunRecord


def _initialize_worker() -> None:
    """Ignore SIGINT, which the parent handles, and exit when the parent process dies."""

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _prepare_boards(plan: Plan, runs: Iterable[int], announce: Callable[[str], None]) -> Iterator[_Job]:
    """Compile each new `Hardware` in this process, so that its build is announced once."""
    native_build = partial(Build, simulator=Simulator.NATIVE, rtl=plan.cores.rtl, plain=plan.cores.plain)
    build = cache(lambda hardware: compile_native_library(native_build(hardware), announce))
    for run in runs:
        case = None
        try:
            case = plan.create_case(run)
            scenario = plan.create_scenario(case.values)
        except InputError as error:
            label, values = (case.label, case.values) if case else ("", plan.get_listed_values(run))
            yield RunRecord(run, label, values, "invalid", str(error).removeprefix(f"{plan.source}, "))
        else:
            build(scenario.board.hardware)
            yield case, scenario


def _run_job(directory: Path, source: str, cores: Cores, job: _Job) -> RunRecord:
    return job if isinstance(job, RunRecord) else run_board(*job, directory, source, cores)


def run_boards(plan: Plan, runs: Iterable[int], jobs: int, announce: Callable[[str], None]) -> Generator[RunRecord]:
    """Yield the outcomes of `runs` in order, from `jobs` processes. Closing the generator terminates them."""
    with (
        tempfile.TemporaryDirectory(prefix="paneltwin-") as directory,
        ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _initialize_worker) as pool,
    ):
        run_job = partial(_run_job, Path(directory), plan.source, plan.cores)
        try:
            yield from pool.map(run_job, _prepare_boards(plan, runs, announce), buffersize=4 * jobs)
        except BrokenExecutor:
            raise ToolError("a worker of the sweep was killed. Run the same command again to resume.") from None
        except BaseException:
            pool.terminate_workers()
            raise
