"""Formats the verdicts as a text report."""

import shlex
from collections.abc import Iterator, Sequence

from paneltwin_tb.conform.candidate import Candidate
from paneltwin_tb.conform.rules import RuleSource
from paneltwin_tb.conform.verdicts import RuleSetResult, get_failure_reason

_HEADINGS = {
    RuleSource.STATED: "The stated values of the module's fixed parameters",
    RuleSource.DATASHEET: "The datasheet's rules, at the pins",
    RuleSource.CHOSEN: "The rules that paneltwin chose, against its reference model",
}
_SUMMARY_LABELS = {
    RuleSource.STATED: "stated values",
    RuleSource.DATASHEET: "datasheet rules",
    RuleSource.CHOSEN: "chosen rules",
}


def format_header(candidate: Candidate, seed: int) -> Iterator[str]:
    def format_parameters(is_fixed: bool) -> str:
        return " ".join(
            f"{name}={value}"
            for name, value in candidate.values.items()
            if (name in candidate.fixed_parameters) == is_fixed
        )

    file_count = len(candidate.files)
    yield f"{candidate.chip} in {file_count} file{'s' * (file_count != 1)}, on {candidate.simulator}, with seed {seed}"
    if configurable := format_parameters(False):
        yield f"Parameters: {configurable}"
    if assumed := format_parameters(True):
        yield f"Not parameters of the module, and taken to be: {assumed}. If it was built otherwise, say so with --set."


def format_section(result: RuleSetResult) -> Iterator[str]:
    yield f"\n{_HEADINGS[result.source]}"
    for verdict in result.verdicts:
        status = "FAIL" if verdict.failed_cases else "pass" if verdict.cases else "skip"
        yield (
            f"  {status}  {verdict.rule.reference:<23} "
            f"{verdict.rule.subject}{' (runs with --long)' * (not verdict.cases)}"
        )
        for case in verdict.failed_cases[:1]:
            _, _, variant = case.name.partition("/")
            yield f"        {get_failure_reason(case)}{f' ({variant})' * bool(variant)}"
    if any(verdict.failed_cases for verdict in result.verdicts):
        yield f"  The log: {result.log}"
        yield from (f"  To see the first failures: gtkwave {shlex.quote(str(view))}" for view in result.views)


def has_passed(results: Sequence[RuleSetResult]) -> bool:
    verdicts = [verdict for result in results for verdict in result.verdicts]
    return any(verdict.cases for verdict in verdicts) and not any(verdict.failed_cases for verdict in verdicts)


def format_summary(candidate: Candidate, results: Sequence[RuleSetResult]) -> str:
    counts = []
    for result in results:
        passed_count = sum(bool(verdict.cases) and not verdict.failed_cases for verdict in result.verdicts)
        skipped_count = sum(not verdict.cases for verdict in result.verdicts)
        counts.append(
            f"{passed_count} of {len(result.verdicts)} "
            f"{_SUMMARY_LABELS[result.source]}{f' ({skipped_count} skipped)' * bool(skipped_count)}"
        )
    timing_note = ", with other times than the real chip's" * candidate.is_shortened
    return (
        f"\n{'PASSED' if has_passed(results) else 'FAILED'}: {candidate.chip} meets {', '.join(counts)}{timing_note}."
    )
