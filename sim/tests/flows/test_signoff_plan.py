"""Consistency of the test plan with the tests and the manual's rules."""

import re
from dataclasses import replace

import pytest

from paneltwin_flows.signoff import SignoffError
from paneltwin_flows.signoff.plan import (
    RULE_PAGES,
    RULE_PATTERN,
    load_plan,
    load_rules,
    load_waivers,
    validate_plan_point,
)
from paneltwin_tb.coverage.code import KINDS


def test_every_plan_point_has_existing_tests_or_is_out_of_scope():
    plan = load_plan()
    assert len(plan) > 100
    assert [f"{point.topic}.{point.name} {error}" for point in plan for error in validate_plan_point(point)] == []


def test_every_rule_is_cited_by_a_point_with_tests_and_every_cited_rule_exists():
    plan, rules = load_plan(), load_rules()
    assert len(set(rules)) == len(rules) > 90
    assert set(rules) - {rule for point in plan if point.tests for rule in point.rules} == set()
    assert {rule for point in plan for rule in point.rules} - set(rules) == set()
    assert {rule for page in RULE_PAGES for rule in re.findall(RULE_PATTERN, page.read_text("utf-8"))} == set(rules)


def test_plan_point_with_missing_test_is_reported():
    point = load_plan()[0]
    assert validate_plan_point(replace(point, tests=[])) == ["has no test"]
    assert validate_plan_point(replace(point, out_of_scope="analog")) == ["is out of scope, yet names tests"]
    for test in (
        "models/tests/scripted_chip.py::test_nothing",
        "models/tests/scripted_chip.py::Script",
        "tb/test_nothing.py::test_it",
    ):
        assert validate_plan_point(replace(point, tests=[test])) == [f"names {test}, which does not exist"]


def test_every_waiver_is_of_a_known_kind_and_has_a_reason():
    assert all(waiver.topic in KINDS and waiver.reason for waiver in load_waivers())


@pytest.mark.parametrize(
    "text, message",
    [('[bus.hold]\nsource = "a"\nsays = "b"\ntest = []', r"\[bus.hold].*'test'"), ("[bus.hold", "plan.toml: Expected")],
)
def test_invalid_plan_file_reports_location(tmp_path, text, message):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(SignoffError, match=message):
        load_plan(tmp_path / "plan.toml")
