"""Loads the test plan and the waivers from their TOML files, and validates the plan."""

import ast
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from paneltwin_flows.benches import BENCHES, list_cocotb_tests
from paneltwin_flows.signoff import SignoffError
from paneltwin_tb.board.layout import ROOT
from paneltwin_tb.coverage.code import Waiver

PLAN = ROOT / "tb" / "testplan.toml"
WAIVERS = ROOT / "tb" / "waivers.toml"
DEFAULT_TEST_PREFIX = "tb/tests/"  # for test names that do not begin with a top-level directory
RULE_PAGES = (ROOT / "docs" / "behaviour.md", ROOT / "docs" / "timing.md")

#: A rule's identifier, such as DUTY-7.
RULE_PATTERN = r"\b[A-Z]{3,}-\d+\b"


@dataclass(frozen=True)
class PlanPoint:
    topic: str
    name: str
    source: str
    says: str
    check: str = ""  # the stimulus, and what is checked
    tests: list[str] = field(default_factory=list)  # "file::function", relative to the repository root
    out_of_scope: str = ""  # the reason

    @property
    def rules(self) -> list[str]:
        return re.findall(RULE_PATTERN, self.source)


def _load_tables[T](path: Path, factory: Callable[..., T]) -> list[T]:
    """Return the result of `factory` for each [topic.name] table in `path`."""
    location = str(path)
    try:
        rows = []
        for topic, tables in tomllib.loads(path.read_text("utf-8")).items():
            for name, keys in tables.items():
                location = f"{path}, [{topic}.{name}]"
                rows.append(factory(topic, name, **keys))
        return rows
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise SignoffError(f"{location}: {error}. The file's first lines give its form.") from None


def load_plan(path: Path = PLAN) -> list[PlanPoint]:
    def qualify_test_name(test: str) -> str:
        return test if test.startswith(("tb/", "sim/", "models/tests/")) else DEFAULT_TEST_PREFIX + test

    return [replace(point, tests=[*map(qualify_test_name, point.tests)]) for point in _load_tables(path, PlanPoint)]


def load_waivers(path: Path = WAIVERS) -> list[Waiver]:
    return _load_tables(path, Waiver)


def load_rules() -> list[str]:
    """Return the rule identifiers that begin a table row or a paragraph in `RULE_PAGES`."""
    return [
        rule
        for page in RULE_PAGES
        for rule in re.findall(rf"(?m)^(?:\| |\*\*)({RULE_PATTERN})", page.read_text("utf-8"))
    ]


@cache
def _list_test_functions(path: Path) -> set[str]:
    if path.is_file() and path.is_relative_to(BENCHES):
        return {name.partition("/")[0] for name in list_cocotb_tests(path)}
    body = ast.parse(path.read_text("utf-8")).body if path.is_file() else []
    return {node.name for node in body if isinstance(node, ast.FunctionDef) and node.name.startswith("test_")}


def validate_plan_point(point: PlanPoint) -> list[str]:
    """Return the errors in `point` that can be found without running its tests."""
    if point.out_of_scope:
        return ["is out of scope, yet names tests"] if point.tests else []
    errors = ["has no test"] * (not point.tests) + ["does not say how it is checked"] * (not point.check)
    for test in point.tests:
        file, _, function = test.partition("::")
        if function not in _list_test_functions(ROOT / file):
            errors.append(f"names {test}, which does not exist")
    return errors
