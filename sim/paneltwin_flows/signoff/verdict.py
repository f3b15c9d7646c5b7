"""Merges a run's results and checks them against the sign-off goals. The verdict is plain data: signoff.json."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from paneltwin_flows.signoff.plan import PlanPoint, validate_plan_point
from paneltwin_flows.signoff.stages import STAGES
from paneltwin_tb.coverage.code import KINDS, Waiver
from paneltwin_tb.coverage.file import Coverage
from paneltwin_tb.regress import page
from paneltwin_tb.regress.journal import XFAILED, Entry
from paneltwin_tb.regress.summary import Data, MergedCoverage, create_goal, get_result
from paneltwin_tb.scoreboard.chips import format_counts

GOALS = {"line": 100, "branch": 100, "toggle": 95, "functional": 100}  # per cent
MIN_PASSING_SEEDS = 200


def compute_verdict(
    entries: Collection[Entry],
    expected: Mapping[str, Sequence[str]],
    plan: Sequence[PlanPoint],
    waivers: Sequence[Waiver],
) -> Data:
    """Return the verdict for `entries`. `expected` maps each started stage to its tests.

    An expected failure in the suite stage counts neither for nor against a goal.
    """
    passed = [entry for entry in entries if entry.outcome == "passed"]
    results = _collect_results(entries, expected)
    points = _evaluate_plan(plan, results)
    seeds = sorted(
        (entry.properties["seed"] for entry in passed if entry.stage == "seeds"), key=lambda run: run["seed"]
    )
    merged = MergedCoverage(Coverage.for_all_chips())
    for entry in passed:
        if entry.stage != "suite":
            merged.add(entry)
    coverage = merged.summarize(waivers)

    goals = []
    for stage in STAGES:
        outcomes = [result["outcome"] for result in results if result["stage"] == stage]
        required_count = len(outcomes) - (outcomes.count(XFAILED) if stage == "suite" else 0)
        goals.append(create_goal(f"{stage} stage: tests passed", outcomes.count("passed"), required_count))
    in_scope = [point["status"] for point in points if not point["out_of_scope"]]
    goals.append(create_goal("plan points passed", in_scope.count("passed"), len(in_scope)))
    goals.append(create_goal("clean seeds", len(seeds), max(len(seeds), MIN_PASSING_SEEDS)))
    for kind in KINDS:
        counts = coverage[kind]
        goals.append(create_goal(f"{kind} coverage", counts["hit"], counts["points"] - counts["waived"], GOALS[kind]))
    for kind, counts in coverage["functional"]["kinds"].items():
        goals.append(create_goal(f"bins of {kind}", counts["hit"], counts["points"], GOALS["functional"]))
    return {
        "title": "paneltwin sign-off",
        "passed": all(goal["met"] for goal in goals),
        "goals": goals,
        "coverage": coverage,
        "plan": points,
        "seeds": seeds,
        "results": results,
    }


def render_page(verdict: Data, directory: Path) -> str:
    compared = sum((Counter(run["compared"]) for run in verdict["seeds"]), Counter[str]())
    template = Path(__file__).with_name("signoff.html")
    xfailed = [result for result in verdict["results"] if (result["stage"], result["outcome"]) == ("suite", XFAILED)]
    return page.render_page(
        verdict, directory, template, compared=compared, compared_text=format_counts(compared), xfailed=xfailed
    )


def _collect_results(entries: Collection[Entry], expected: Mapping[str, Sequence[str]]) -> list[Data]:
    entries_by_test = {(entry.stage, entry.test): entry for entry in entries}
    return [
        get_result(entries_by_test.get((stage, test)) or Entry(stage, test, "not run", 0.0, 0.0, "", ""))
        | {"group": f"{stage}, {test.partition('::')[0]}"}
        for stage, tests in expected.items()
        for test in tests
    ]


def _evaluate_plan(plan: Sequence[PlanPoint], results: Sequence[Data]) -> list[Data]:
    outcomes = defaultdict(set)
    for result in results:
        if result["stage"] == "suite" and result["outcome"] != XFAILED:
            file, _, case = result["test"].partition("::")
            outcomes[f"{file}::{re.split(r'[/[]', case)[0]}"].add(result["outcome"])
    points = []
    for point in plan:
        problems = validate_plan_point(point) or [
            f"{test}: {outcome}"
            for test in point.tests
            for outcome in sorted((outcomes[test] or {"not run"}) - {"passed"})
        ]
        status = "failed" if problems else "out of scope" if point.out_of_scope else "passed"
        points.append(asdict(point) | {"status": status, "problems": problems})
    return points
