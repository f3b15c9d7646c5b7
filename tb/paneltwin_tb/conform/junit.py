"""Writes the verdicts as JUnit XML: a suite for each rule source, and a class for each rule."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from paneltwin_tb.conform.candidate import Candidate
from paneltwin_tb.conform.verdicts import RuleSetResult, get_failure_reason
from paneltwin_tb.runner.junit import Case, write_junit


def write_report(path: Path, candidate: Candidate, results: Sequence[RuleSetResult], seed: int) -> None:
    values = {"random_seed": seed, "simulator": candidate.simulator, **candidate.values}
    properties = [(name, str(value)) for name, value in values.items()]
    suites: dict[str, list[Case]] = {}
    for result in results:
        cases = suites[result.source] = []
        for verdict in result.verdicts:
            class_name = f"{candidate.chip}.{result.source}.{verdict.rule.reference}"
            for case in verdict.cases:
                if case in verdict.failed_cases:
                    case = replace(case, outcome="failed", reason=get_failure_reason(case), rerun="")
                cases.append(replace(case, module=class_name, properties=properties))
            if not verdict.cases:
                cases += [
                    Case(class_name, name, "skipped", reason="It runs with --long.") for name in verdict.rule.cases
                ]
    write_junit(path, f"paneltwin conform {candidate.chip}", suites)
