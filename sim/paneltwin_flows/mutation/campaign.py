"""A sample of mutants and their test results, stored in one JSON file so that a run can resume."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import Self

from paneltwin_flows.mutation.netlists import Mutant
from paneltwin_tb.board.layout import get_rtl_sources

BENCH_PREFIX = "tb/benches/"  # of a cocotb test's name


class CampaignError(Exception):
    """A file or directory of the campaign cannot be used."""


def compute_rtl_digest(rtl: Path) -> str:
    return hashlib.sha256(b"".join(source.read_bytes() for source in get_rtl_sources(rtl))).hexdigest()[:16]


@dataclass(frozen=True)
class Baseline:
    """The result of a test on the unmutated netlists."""

    chips: list[str]  # on its boards; none if it cannot run against mutants
    seconds: float  # of CPU


@dataclass(frozen=True)
class MutantTestResult:
    """The result of one run of a test."""

    test: str
    failure: str | None
    chips: list[str]
    seconds: float


class ProofStatus(StrEnum):
    """The result of ABC's equivalence check of a mutant."""

    EQUIVALENT = "equivalent"
    DIFFERENT = "different"  # an input sequence causes a port mismatch
    OPEN = "open"


@dataclass
class Trial:
    mutant: Mutant
    passed: list[str] = field(default_factory=list)  # tests that did not detect the mutant
    killer: str = ""  # the test that did
    evidence: str = ""
    seconds: float = 0.0  # of CPU, in tests on the native engine
    proof: str = ProofStatus.OPEN
    proof_limit: float = 0.0  # CPU seconds allowed for the last proof attempt

    @property
    def is_alive(self) -> bool:
        return not self.killer and self.proof != ProofStatus.EQUIVALENT


@dataclass
class Campaign:
    seed: int
    count: int
    rtl: str  # its digest
    trials: list[Trial]
    tests: dict[str, Baseline] = field(default_factory=dict)
    hints: list[tuple[str, str]] = field(default_factory=list)  # (source file, test that killed one of its mutants)

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            data = json.loads(path.read_text("utf-8"))
            trials = [Trial(**entry | {"mutant": Mutant(**entry["mutant"])}) for entry in data["trials"]]
            tests = {name: Baseline(**entry) for name, entry in data["tests"].items()}
            return cls(data["seed"], data["count"], data["rtl"], trials, tests)
        except (ValueError, KeyError, TypeError) as error:
            raise CampaignError(f"{path} is damaged ({error}). Delete it to start afresh, or give --out.") from error

    def save(self, path: Path) -> None:
        temp_path = path.with_suffix(".partial")
        temp_path.write_text(json.dumps(asdict(self)), "utf-8")
        temp_path.replace(path)

    def get_remaining_tests(self, trial: Trial) -> list[str]:
        """Return the applicable tests that have not yet run on the mutant of `trial`."""
        if not trial.is_alive:
            return []
        passed = set(trial.passed)
        return [name for name, test in self.tests.items() if trial.mutant.chip in test.chips and name not in passed]

    def schedule_tests(self, trial: Trial, match: Sequence[str], seconds: float) -> list[str]:
        """Return remaining native tests whose names contain one of `match`, up to a CPU budget of `seconds`.

        They are sorted by kill probability per second, estimated from the mutants of the same source file. It increases
        for a test that is named after the file, and decreases with each test of the same directory, file or function
        that has already run on this mutant.
        """
        same_file_trials = [other_trial for other_trial in self.trials if other_trial.mutant.file == trial.mutant.file]
        pass_counts = Counter(name for other_trial in same_file_trials for name in other_trial.passed)
        known_kills = [
            *self.hints,
            *((other_trial.mutant.file, other_trial.killer) for other_trial in self.trials if other_trial.killer),
        ]
        kill_counts = Counter(
            _substitute_chip(test, trial.mutant.chip) for file, test in known_kills if file == trial.mutant.file
        )
        total_kill_counts = Counter(_substitute_chip(test, trial.mutant.chip) for _, test in known_kills)
        group_run_counts = Counter(group for name in trial.passed for group in _get_test_groups(name))
        stems = [word[:5] for word in re.findall(r"[a-z]{5,}", trial.mutant.file.removeprefix("paneltwin"))]
        scores: dict[str, float] = {}
        for name in self.get_remaining_tests(trial):
            if name.startswith(BENCH_PREFIX) or not any(text in name for text in match):
                continue
            probability = (kill_counts[name] + 0.3 + 0.1 * min(total_kill_counts[name], 10)) / (
                kill_counts[name] + pass_counts[name] + 3
            )
            probability *= (0.02 + self.tests[name].seconds) ** min(0.5, trial.seconds)  # survivors need longer tests
            if _substitute_chip(name, trial.mutant.chip) != name:  # the test targets another chip
                probability *= 0.1
            elif any(stem in name for stem in stems):
                probability *= 3
            scores[name] = probability / (self.tests[name].seconds + 0.3)

        def compute_priority(name: str) -> float:
            directory, file, function = (group_run_counts[group] for group in _get_test_groups(name))
            return scores[name] / ((1 + 0.2 * directory) * (1 + 0.3 * file) * (1 + function))

        schedule = []
        while scores and seconds > 0:
            schedule.append(max(scores, key=compute_priority))
            del scores[schedule[-1]]
            seconds -= self.tests[schedule[-1]].seconds
            group_run_counts.update(_get_test_groups(schedule[-1]))
        return schedule


def read_hints(path: Path) -> list[tuple[str, str]]:
    """Return the (source file, killing test) pairs in `path`, the results.json of an earlier run."""
    try:
        rows = json.loads(path.read_text("utf-8"))["mutants"]
        return [(row["mutant"].split()[1].partition(":")[0], row["test"]) for row in rows if "test" in row]
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise CampaignError(f"{path} is not the results.json of a run ({error}).") from error


@cache
def _substitute_chip(test: str, chip: str) -> str:
    """Return the node ID `test` with its chip parameter, if any, replaced by `chip`."""
    return re.sub(r"(?<=\[)ds\d{4}", chip, test)


@cache
def _get_test_groups(test: str) -> tuple[str, str, str]:
    file = test.partition("::")[0]
    return file.rpartition("/")[0], file, test.partition("[")[0]
