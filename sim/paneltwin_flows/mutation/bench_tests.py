"""Runs a chip's cocotb bench on Verilator against each mutant of that chip, in one simulation per mutant."""

import math
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from paneltwin_flows.benches import BENCHES, LONG_TEST_FILE, list_cocotb_tests
from paneltwin_flows.mutation.campaign import BENCH_PREFIX, Baseline, Campaign, CampaignError, Trial
from paneltwin_flows.mutation.netlists import MUTANT_VARIABLE, get_netlist_parameters
from paneltwin_models.registers import Chip
from paneltwin_tb.runner.bench import Bench
from paneltwin_tb.runner.junit import Case
from paneltwin_tb.runner.selection import Selection
from paneltwin_tb.runner.simulation import get_name_pattern
from paneltwin_tb.runner.tools import Simulator


class BenchTests:
    """The tests of one chip's bench, named like tb/benches/ds3994/test_stagger.py::stagger_follows_table_3."""

    def __init__(self, chip: Chip, campaign: Campaign, rtl_directory: Path, match: Sequence[str]) -> None:
        self._chip, self._campaign = chip, campaign
        self._bench = Bench(BENCHES / chip, Simulator.VERILATOR, get_netlist_parameters(chip), rtl_directory)
        self._tests = {
            name: (file.stem, test)
            for file in sorted(self._bench.directory.glob("test_*.py"))
            if file.name != LONG_TEST_FILE
            for test in list_cocotb_tests(file)
            if any(text in (name := f"{BENCH_PREFIX}{chip}/{file.name}::{test}") for text in match)
        }
        self._names = {test: name for name, (_, test) in self._tests.items()}

    def _get_name(self, case: Case) -> str:
        """Return the name of `case`, whose module may be a shared one that a file of the bench imports."""
        return self._names.get(case.name, f"{BENCH_PREFIX}{self._chip}::{case.name}")

    def _simulate(self, names: Sequence[str], number: int, cpu_limit: float) -> list[Case]:
        """Run `names` on mutant `number` up to the first failure. The simulator is killed after `cpu_limit` seconds."""
        modules, tests = zip(*(self._tests[name] for name in names), strict=True)
        compiled = self._bench.compiled
        env = {**compiled.env, MUTANT_VARIABLE: str(number), "COCOTB_MAX_FAILURES": "1" if number else "0"}
        compiled = replace(compiled, env=env, prefix=["prlimit", f"--cpu={math.ceil(cpu_limit)}"])
        with tempfile.TemporaryDirectory() as directory:
            options = replace(self._bench.description.run_options, view_directory=directory)
            selection = Selection([*dict.fromkeys(modules)], get_name_pattern(tests))
            return compiled.run(selection, 1, options, Path(directory, "simulation.log"))

    def _measure_baselines(self) -> None:
        """Run the tests without a mutant. Every run does, because a bench that cannot start would catch all mutants."""
        for case in self._simulate([*self._tests], 0, 3600):
            name = self._get_name(case)
            if name not in self._tests:
                raise CampaignError(f"the {self._chip} bench fails with no mutant: {case.reason}")
            if case.outcome == "failed":  # such as a test that reads a signal which the netlist has lost
                print(f"Left out, because it fails with no mutant: {name}: {case.reason}", flush=True)
            self._campaign.tests[name] = Baseline([self._chip] * (case.outcome == "passed"), case.seconds)

    def _test_mutant(self, trial: Trial, names: list[str]) -> None:
        """Run `names` on the mutant of `trial`, starting with the modules that have the most kills per second."""
        kill_counts = Counter(self._tests.get(other.killer, [""])[0] for other in self._campaign.trials)
        seconds: dict[str, float] = {module: 0.1 for module, _ in self._tests.values()}
        for name in names:
            seconds[self._tests[name][0]] += self._campaign.tests[name].seconds
        names.sort(key=lambda name: seconds[module := self._tests[name][0]] / (kill_counts[module] + 1))
        for case in self._simulate(names, trial.mutant.number, 30 + 5 * sum(seconds.values())):
            if case.outcome == "failed":
                trial.killer, trial.evidence = self._get_name(case), case.reason[:200]
                return
            trial.passed.append(self._get_name(case))

    def run(self, trials: Sequence[Trial], worker_count: int, save: Callable[[], None]) -> None:
        """Run the tests that each of this chip's mutants in `trials` has not yet passed."""
        trials = [trial for trial in trials if trial.mutant.chip == self._chip and trial.is_alive]
        if not trials or not self._tests:
            return
        print(f"Running the {self._chip} bench on {len(trials)} mutants.", flush=True)
        self._measure_baselines()

        def test_mutant(trial: Trial) -> None:
            if names := [name for name in self._campaign.get_remaining_tests(trial) if name in self._tests]:
                self._test_mutant(trial, names)

        with ThreadPoolExecutor(worker_count) as pool:
            for _ in pool.map(test_mutant, trials):
                save()
