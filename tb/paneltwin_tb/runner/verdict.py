"""The verdict on one simulation: cocotb's results, and the failures that cocotb does not count."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import ParseError

from paneltwin_tb.runner import assertions
from paneltwin_tb.runner.events import ANSI_COLOUR, Event
from paneltwin_tb.runner.junit import Case, Outcome, read_junit
from paneltwin_tb.runner.tools import ToolError

MAX_LOG_BYTES = 1 << 16  # kept of each test's output, from its end
#: The class name of the test case that represents errors outside any test.
SIMULATION = "simulation"


@dataclass
class _Segment:
    """The output from the start of one test to the start of the next."""

    test: str = ""  # empty before the first test
    start_ns: float = 0.0
    outcome: Outcome | None = None
    failure: str = ""
    ended_by_hdl: bool = False
    hdl_error: str | None = None
    errors: list[str] = field(default_factory=list)
    log: bytes = b""

    def get_errors(self) -> list[str]:
        """Return the segment's errors, excluding an HDL error if the test expected the HDL to end the simulation."""
        is_expected = self.ended_by_hdl and self.outcome == "passed"
        return [*([self.hdl_error] if self.hdl_error and not is_expected else []), *self.errors]

    def get_text(self) -> str:
        return ANSI_COLOUR.sub("", self.log.decode("utf-8", "replace"))


class Verdict:
    """Accumulates a simulator's output and events incrementally, in bounded memory for each test."""

    def __init__(self) -> None:
        self._segments = [_Segment()]
        self._start_times: list[tuple[float, Case]] = []

    def add_output(self, output: bytes) -> None:
        segment = self._segments[-1]
        if not segment.hdl_error:  # The overlap finds a message that is split between two reads.
            text = (segment.log[-(1 << 14) :] + output).decode("utf-8", "replace")
            segment.hdl_error = assertions.find_first_failure(text[: text.rfind("\n") + 1])
        segment.log = (segment.log + output)[-MAX_LOG_BYTES:]

    def add_event(self, event: Event) -> None:
        segment = self._segments[-1]
        match event["kind"]:
            case "start":
                self._segments.append(_Segment(event["test"], event["nanoseconds"]))
            case "end":
                segment.outcome, segment.failure = event["outcome"], event["failure"]
                segment.ended_by_hdl = event["ended_by_hdl"]
            case "error" if event["message"] not in segment.errors[-10:]:
                segment.errors.append(event["message"])

    @property
    def overruled_tests(self) -> list[str]:
        """The tests so far that cocotb has passed, and that have errors which it does not count."""
        return [segment.test for segment in self._segments if segment.outcome == "passed" and segment.get_errors()]

    def get_cases(self, results_file: Path, status: int, patterns: Sequence[str]) -> list[Case]:
        """Return each test's result. Each of the regular expressions in `patterns` must match a test that ran."""
        last_segment, errors = self._segments[-1], []
        try:
            cases = read_junit(results_file)
        except OSError, ParseError:
            cases = [self._recover_case(segment) for segment in self._segments[1:]]
            cause = re.findall(r"(?m)^\w[\w.]*(?:Error|Exception): .*", last_segment.get_text())[-1:]
            message = ": ".join([f"the simulator ended with status {status} and no results", *cause])
            if last_segment.outcome:  # between two tests, or after the last
                errors.append(message)
            elif not last_segment.get_errors():
                last_segment.errors.append(message)

        errors += self._segments[0].get_errors()
        unmatched = list(cases)
        for segment in self._segments[1:]:
            if case := next((case for case in unmatched if case.full_name == segment.test), None):
                unmatched = [other for other in unmatched if other is not case]
                case.log = segment.get_text() + case.log
                self._start_times.append((segment.start_ns, case))
                for error in reversed(segment.get_errors()):
                    case.fail(error)
            else:
                errors += segment.get_errors()

        if len(self._segments) == 1:  # cocotb's pytest plugin has a regression manager of its own, with no events.
            self._start_times = [(float(dict(case.properties).get("sim_time_start", 0)) - 1e-6, case) for case in cases]
        if not errors and not any(case.outcome == "failed" for case in cases):
            executed_names = [case.full_name for case in cases]
            if status and not last_segment.ended_by_hdl:
                errors.append(f"the simulator ended with status {status}")
            errors += [
                f"no test matches {part.removesuffix('$')!r}"
                for part in patterns
                if not any(re.search(part, name) for name in executed_names)
            ]
        if errors:
            details, log = "\n".join(errors), last_segment.get_text()
            cases.append(Case(SIMULATION, "ran_to_its_end", "failed", 0.0, errors[0], details, log))
        return cases

    @staticmethod
    def _recover_case(segment: _Segment) -> Case:
        """Rebuild a result from `segment`. cocotb writes results last, so only probe events survive a crash or kill."""
        module, _, name = re.sub(r"/.*", lambda match: match[0].replace(".", "\0"), segment.test).rpartition(".")
        failure = segment.failure if segment.outcome == "failed" else ""
        reasons = re.findall(r"(?m)^(?!Traceback)\S.*", failure)
        return Case(module, name.replace("\0", "."), segment.outcome or "failed", 0.0, [*reasons, ""][0], failure)

    def get_case_at(self, nanoseconds: float) -> Case | None:
        """Return the test that was running at the simulated time `nanoseconds`. Call `get_cases` first."""
        started = [case for start, case in self._start_times if start < nanoseconds or start <= 0]
        return started[-1] if started else None


def compile_filter(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except re.error as error:
        raise ToolError(f"the test filter {pattern!r} is no regular expression: {error}.") from None


def split_filter(pattern: str) -> list[str]:
    """Split a `pattern` of the form a|b into its alternatives, so that a misspelt one is not ignored."""
    return [pattern] if re.search(r"[(\[\\]", pattern) else pattern.split("|")
