"""Runs the cases of a set of rules on a candidate, and computes a verdict for each rule."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from paneltwin_tb.conform.candidate import Candidate
from paneltwin_tb.conform.rules import MODULES, PINS_ONLY_VARIABLE, RULES, Rule, RuleSource
from paneltwin_tb.runner.junit import Case
from paneltwin_tb.runner.run_options import DEFAULT_STALL_TIMEOUT, RunOptions
from paneltwin_tb.runner.selection import Selection
from paneltwin_tb.runner.simulation import CompiledBench, get_name_pattern
from paneltwin_tb.runner.verdict import SIMULATION

_MIN_FAST_TIMEOUT_SHIFT = 4
_MAX_CASES_PER_VIEW = 3  # failed cases


@dataclass(frozen=True)
class Verdict:
    rule: Rule
    cases: Sequence[Case] = ()  # empty if the rule was skipped

    @property
    def failed_cases(self) -> list[Case]:
        return [case for case in self.cases if case.outcome != "passed"]


@dataclass(frozen=True)
class RuleSetResult:
    """The verdicts of the rules of one `RuleSource`."""

    source: RuleSource
    verdicts: Sequence[Verdict]
    views: Sequence[Path]
    log: Path


def get_applicable_rules(candidate: Candidate) -> list[Rule]:
    rules = [rule for rule in RULES if candidate.chip in rule.chips]
    return [rule for rule in rules if rule.source != RuleSource.STATED or rule.reference in candidate.fixed_parameters]


def is_long_running(rule: Rule, candidate: Candidate) -> bool:
    return rule.is_long and candidate.values["TIMEOUT_SHIFT"] < _MIN_FAST_TIMEOUT_SHIFT


def check_rules(
    bench: CompiledBench, output_directory: Path, rules: Sequence[Rule], skipped_rules: Sequence[Rule], seed: int
) -> RuleSetResult:
    """Run `rules`, except `skipped_rules`. All have one source, which names the subdirectory of their log and view."""
    source, directory = rules[0].source, output_directory / rules[0].source
    directory.mkdir(parents=True, exist_ok=True)
    log = directory / "simulation.log"
    names = list(dict.fromkeys(name for rule in rules if rule not in skipped_rules for name in rule.cases))
    if not names:
        return RuleSetResult(source, [Verdict(rule) for rule in rules], [], log)
    bench = replace(bench, env={**bench.env, PINS_ONLY_VARIABLE: str(int(source is not RuleSource.CHOSEN))})
    options = RunOptions(
        view_directory=str(directory), max_view_tests=_MAX_CASES_PER_VIEW, stall_timeout=DEFAULT_STALL_TIMEOUT
    )
    cases = bench.run(Selection(list(MODULES), get_name_pattern(names)), seed, options, log)
    errors = [case.reason for case in cases if case.module == SIMULATION]

    def get_cases_by_name(name: str) -> list[Case]:
        """Return the results of test `name`. A simulation-level error or a missing result is a failure."""
        matching_cases = [case for case in cases if case.name.partition("/")[0] == name]
        if matching_cases and not errors:
            return matching_cases
        return [Case("", name, "failed", 0.0, failure="; ".join(errors) or "it did not run")]

    verdicts = [
        Verdict(
            rule, [] if rule in skipped_rules else [case for name in rule.cases for case in get_cases_by_name(name)]
        )
        for rule in rules
    ]
    return RuleSetResult(source, verdicts, list(dict.fromkeys(Path(case.view) for case in cases if case.view)), log)


def get_failure_reason(case: Case) -> str:
    """Return the message of the first exception in `case` or, for an assertion without one, its source line."""
    lines = [line.strip(" |") for line in case.failure.splitlines() if line.strip(" |^~")] or [case.outcome]
    for index, line in enumerate(lines):
        if match := re.fullmatch(r"(?:\w+\.)*(\w*(?:Error|Failure|Answer))(?:: (.*))?", line):
            if match[1] == "AssertionError" and (not match[2] or match[2].startswith("assert ")) and index:
                return f"{case.name.partition('/')[0].replace('_', ' ')}: assertion failed at `{lines[index - 1]}`"
            return match[2] or match[1]
    return lines[-1]
