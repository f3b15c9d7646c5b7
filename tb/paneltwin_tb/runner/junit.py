"""Test results, and their JUnit XML form."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from junitparser import Failure, JUnitXml, Properties, Property, Skipped, TestCase, TestSuite

type Outcome = Literal["passed", "failed", "skipped"]

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass
class Case:
    module: str  # JUnit's class name
    name: str
    outcome: Outcome
    seconds: float = 0.0
    reason: str = ""  # of a failure or a skip, in one line
    failure: str = ""  # the traceback
    log: str = ""
    properties: list[tuple[str, str]] = field(default_factory=list)
    rerun: str = ""  # the command that repeats a failure
    view: str = ""  # the .gtkw file of a failure
    failed_at: float = 0.0  # board time in seconds, if a model was attached
    coverage: dict[str, Any] = field(default_factory=dict)  # the result of `Coverage.to_json`

    @property
    def full_name(self) -> str:
        return f"{self.module}.{self.name}"

    def describe_failure(self) -> str:
        """Return `reason`, and the first mismatch with the model if `reason` does not contain it."""
        mismatch = dict(self.properties).get("first_mismatch", "")
        return self.reason + ("" if mismatch in self.reason else f"\nThe first mismatch with the model: {mismatch}")

    def fail(self, reason: str) -> None:
        """Mark the case as failed, and prepend `reason` to any existing failure text."""
        self.outcome, self.reason, self.failure = "failed", reason, f"{reason}\n{self.failure}".strip()


def read_junit(path: Path) -> list[Case]:
    # cocotb writes the bytes of a path that is not UTF-8 as references to surrogates, which XML does not allow.
    text = re.sub(rb"&#56[45]\d\d;", b"?", path.read_bytes())
    cases = []
    for element in (element for suite in JUnitXml.fromstring(text) for element in suite):
        case = Case(element.classname, element.name, "passed", element.time or 0.0, log=element.system_out or "")
        case.properties = [(item.name, item.value) for item in element.child(Properties) or ()]
        for result in element.result:
            case.outcome = "skipped" if isinstance(result, Skipped) and case.outcome == "passed" else "failed"
            case.failure = result.text or result.message or ""
            case.reason = ": ".join(filter(None, (result.type, result.message))).partition("\n")[0]
        if "ExceptionGroup" in case.reason and (
            first := re.search(r"-+ 1 -+\n(?s:.*?)\| ([\w.]+(?:: .*)?)\n", case.failure)
        ):
            case.reason = first[1]
        cases.append(case)
    return cases


def write_junit(path: Path, name: str, suites: Mapping[str, Iterable[Case]]) -> None:
    root = JUnitXml(_escape(name))
    for suite_name, cases in suites.items():
        suite = TestSuite(_escape(suite_name))
        suite.timestamp = datetime.now(UTC).isoformat(timespec="seconds")
        suite.add_testcases([_to_element(case) for case in cases])
        root.append(suite)
    root.update_statistics()
    path.parent.mkdir(parents=True, exist_ok=True)
    root.write(str(path))


def _to_element(case: Case) -> TestCase:
    element = TestCase(_escape(case.name), _escape(case.module), round(case.seconds, 3))
    if case.outcome != "passed":
        result = (Failure if case.outcome == "failed" else Skipped)(_escape(case.reason))
        result.text = _escape(case.failure + (f"\nTo run it again:\n{case.rerun}" if case.rerun else ""))
        element.result = [result]
    if case.properties:
        properties = Properties()
        for name, value in case.properties:
            properties.add_property(Property(name, _escape(value)))
        element.append(properties)
    if case.log and case.outcome == "failed":
        element.system_out = _escape(case.log)
    return element


def _escape(text: str) -> str:
    """Escape control characters and lone surrogates in `text`. XML forbids them, even as character references."""
    return _NOT_XML.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
