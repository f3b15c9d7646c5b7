"""A pytest plugin that collects the native tests once, then runs them in a forked process for each mutant."""

import gc
import multiprocessing
import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection, wait
from pathlib import Path
from unittest import mock

import pytest

from paneltwin.engines import build
from paneltwin_flows.mutation.campaign import BENCH_PREFIX, Baseline, Campaign, CampaignError, MutantTestResult, Trial
from paneltwin_flows.mutation.netlists import MUTANT_VARIABLE, TIMING
from paneltwin_tb.board import Hardware
from paneltwin_tb.runner.tools import Simulator, ToolError

_FORK = multiprocessing.get_context("fork")


class MutantRunner:
    """Runs one round per entry of `budgets`, in which each mutant is tested up to that total of CPU seconds."""

    def __init__(
        self, campaign: Campaign, rtl_directory: Path, save: Callable[[], None], trials: Sequence[Trial],
        match: Sequence[str], budgets: Sequence[float], workers: int, after_round: Callable[[float], None],
    ) -> None:  # fmt: skip
        self._campaign, self._rtl_directory, self._save, self._trials = campaign, rtl_directory, save, trials
        self._match, self._budgets, self._workers, self._after_round = match, budgets, workers, after_round
        self._items: dict[str, pytest.Item] = {}
        self._programs: dict[Hardware, Path] = {}
        self._compile = build.compile_native_library
        self._chips: set[str] = set()
        self._reports: list[pytest.TestReport] = []
        self._build_seconds = 0.0
        self.error: Exception | None = None

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._reports.append(report)

    def pytest_exception_interact(self, call: pytest.CallInfo[None]) -> None:
        if call.excinfo and isinstance(call.excinfo.value, ToolError):
            self.error = call.excinfo.value

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        self._items = {item.nodeid: item for item in session.items if "power_up" in getattr(item, "fixturenames", ())}
        try:
            if session.testsfailed or not self._items:
                raise CampaignError("pytest collected no test that powers a board up, or could not collect them all.")
            with mock.patch("paneltwin.panel.compile_native_library", self._get_program):
                gc.freeze()
                self._measure_baselines()
                for budget in self._budgets:
                    self._run_round(budget)
                    self._after_round(budget)
        except (CampaignError, ToolError) as error:
            self.error = error
        finally:
            self._save()
        return True

    def _get_program(self, requested_build: build.Build, *_: object) -> Path:
        hardware = requested_build.hardware
        is_supported = hardware.timing == TIMING and hardware.lamps_per_channel == 1
        if not is_supported or requested_build != build.Build(hardware, Simulator.NATIVE, rtl=self._rtl_directory):
            pytest.skip("the mutants are not built for this board or engine")
        self._chips.update(hardware.chips.values())
        if hardware not in self._programs:
            start_cpu = time.process_time()
            self._programs[hardware] = self._compile(requested_build, print)
            self._build_seconds += time.process_time() - start_cpu
        return self._programs[hardware]

    def _run_test(self, name: str) -> MutantTestResult:
        self._chips, self._reports, self._build_seconds = set(), [], 0.0
        item, start_cpu = self._items[name], time.process_time()
        item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
        seconds = time.process_time() - start_cpu - self._build_seconds
        failures = [report for report in self._reports if report.failed]
        crash = getattr(failures[0].longrepr, "reprcrash", None) if failures else None
        failure = (crash.message if crash else "failed").partition("\n")[0][:200] if failures else None
        skipped = any(report.skipped for report in self._reports)
        return MutantTestResult(name, failure, [] if skipped else sorted(self._chips), round(seconds, 3))

    def _run_worker(
        self, pipe: Connection, temp_directory: str, number: int, names: Sequence[str], budget: float
    ) -> None:
        """Run `names` in the forked process, sending each name on `pipe` first. Stop at a mutant's first failure."""
        os.environ[MUTANT_VARIABLE], tempfile.tempdir = str(number), temp_directory
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.__stdout__.fileno() if sys.__stdout__ else 1)
        for name in names:
            pipe.send(name)
            if number:  # a mutant may make a test hang
                signal.setitimer(signal.ITIMER_PROF, 5 + 5 * self._campaign.tests[name].seconds)
            result = self._run_test(name)
            pipe.send(self.error or result)
            budget -= result.seconds
            if self.error or (number and result.failure) or budget <= 0:
                break

    def _run_jobs(self, jobs: Iterator[tuple[int, Sequence[str], float]]) -> Iterator[tuple[int, MutantTestResult]]:
        running: dict[Connection, tuple[multiprocessing.process.BaseProcess, int, str | None]] = {}
        with tempfile.TemporaryDirectory(prefix="paneltwin-mutants-") as temp_directory:
            try:
                while True:
                    while len(running) < self._workers and (job := next(jobs, None)):
                        receiver, sender = _FORK.Pipe(duplex=False)
                        worker = _FORK.Process(
                            target=self._run_worker, args=(sender, tempfile.mkdtemp(dir=temp_directory), *job)
                        )
                        worker.start()
                        sender.close()
                        running[receiver] = (worker, job[0], None)
                    if not running:
                        return
                    ready = wait(list(running))
                    for pipe in [pipe for pipe in running if pipe in ready]:
                        process, number, test = running[pipe]
                        try:
                            message = pipe.recv()
                        except EOFError:
                            del running[pipe]
                            pipe.close()
                            process.join()
                            if test and process.exitcode != -signal.SIGPROF:
                                raise ToolError(
                                    f"{test} ended with status {process.exitcode} on mutant {number}"
                                ) from None
                            if test:
                                yield number, MutantTestResult(test, "the test never ended", [], 0.0)
                            continue
                        if isinstance(message, Exception):
                            raise message
                        running[pipe] = (process, number, message if isinstance(message, str) else None)
                        if isinstance(message, MutantTestResult):
                            yield number, message
            finally:
                for process, _, _ in running.values():
                    process.kill()
                    process.join()

    def _measure_baselines(self) -> None:
        """Run each new test on the unmutated netlists. Only a test that passes there may kill a mutant."""
        tests = self._campaign.tests
        for name in [name for name in tests if name not in self._items and not name.startswith(BENCH_PREFIX)]:
            del tests[name]
        new_tests = [name for name in self._items if name not in tests and any(text in name for text in self._match)]
        if new_tests:
            print(f"Trying {len(new_tests)} tests on the sound netlists.", flush=True)
        jobs = (
            (0, new_tests[start :: self._workers], float("inf")) for start in range(min(self._workers, len(new_tests)))
        )
        for _, result in self._run_jobs(jobs):
            if result.failure:
                print(f"Left out, because it fails with no mutant: {result.test}: {result.failure}", flush=True)
            tests[result.test] = Baseline([] if result.failure else result.chips, result.seconds)
            self._save()

    def _run_round(self, budget: float) -> None:
        campaign = self._campaign
        trials = {trial.mutant.number: trial for trial in self._trials}
        jobs = (
            (number, schedule, budget - trial.seconds)
            for number, trial in trials.items()
            if (schedule := campaign.schedule_tests(trial, self._match, budget - trial.seconds))
        )
        last_save_time = time.monotonic()
        for number, result in self._run_jobs(jobs):
            trial = trials[number]
            trial.seconds = round(trial.seconds + result.seconds, 3)
            if result.failure:
                trial.killer, trial.evidence = result.test, result.failure
            else:
                trial.passed.append(result.test)
            if time.monotonic() > last_save_time + 10:
                self._save()
                last_save_time = time.monotonic()
        survivor_count = sum(trial.is_alive for trial in campaign.trials)
        print(
            f"{survivor_count} of {len(campaign.trials)} mutants are alive after the round of {budget:g} s.", flush=True
        )
