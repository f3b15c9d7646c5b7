"""The sign-off goals, on synthetic results that are exactly at the thresholds."""

from collections import Counter
from dataclasses import replace

import pytest

from paneltwin_flows.signoff.plan import PlanPoint
from paneltwin_flows.signoff.verdict import compute_verdict, render_page
from paneltwin_tb.coverage.bins import get_all_bins
from paneltwin_tb.coverage.code import CodeCoverage, Point, Waiver
from paneltwin_tb.coverage.file import Coverage
from paneltwin_tb.regress import journal
from paneltwin_tb.regress.journal import XFAILED, Entry
from paneltwin_tb.runner.tools import ToolError

TEST = "models/tests/test_formulas.py::test_the_worked_example_of_the_oscillator_resistors"
PLAN = [PlanPoint("ds3508", "table-1", "Table 1", "A code sets a voltage.", "Codes; volts.", [TEST])]
FILE = "common/paneltwin_synchronizer.v"
LINE, BRANCH = Point("line", FILE, 1, 1, "block"), Point("branch", FILE, 1, 1, "else")
TOGGLES = [Point("toggle", FILE, 1, 1, f"sync_o[{bit}]:0->1") for bit in range(100)]


def create_entry(stage, test, **properties):
    return Entry(stage, test, "passed", 1.0, 0.0, "design", "pytest", properties=properties)


def create_passing_run(missed=()):
    """Return passing entries keyed by test. The two coverage runs hit alternate points, so only their union passes."""
    points = [LINE, BRANCH, *TOGGLES]
    hits = [{point: n % 2 == half and point not in missed for n, point in enumerate(points)} for half in (0, 1)]
    entries = [create_entry("coverage", f"half {n}", rtl=CodeCoverage(Counter(hits[n])).pack()) for n in (0, 1)]
    entries += [create_entry("suite", f"{TEST}[{sim}]") for sim in ("icarus", "verilator")]
    all_hits = {group: dict.fromkeys(bins, 1) for group, bins in get_all_bins().items()}
    for seed in range(1, 201):
        run = {"seed": seed, "seconds": 0.2, "compared": {"bus bits": 9}}
        entries.append(
            create_entry(
                "seeds",
                f"seed {seed}",
                seed=run,
                functional=Coverage().to_json() | {"hits": all_hits if seed == 1 else {}},
            )
        )
    return {entry.test: entry for entry in entries}


def compute_run_verdict(run, waivers=()):
    expected = {}
    for entry in create_passing_run().values():
        expected.setdefault(entry.stage, []).append(entry.test)
    return compute_verdict(run.values(), expected, PLAN, waivers)


def get_unmet_goals(run, waivers=()):
    verdict = compute_run_verdict(run, waivers)
    names = [goal["name"] for goal in verdict["goals"] if not goal["met"]]
    assert verdict["passed"] == (not names)
    return names


@pytest.mark.parametrize(
    "missed, goals",
    [
        (TOGGLES[:5], []),
        (TOGGLES[:6], ["toggle coverage"]),
        ([LINE], ["line coverage"]),
        ([BRANCH], ["branch coverage"]),
    ],
)
def test_code_coverage_must_reach_100_100_and_95_per_cent(missed, goals):
    assert get_unmet_goals(create_passing_run(missed)) == goals


def test_waiver_excludes_only_matching_uncovered_points():
    waiver = Waiver("toggle", "tied", "synchronizer", r"sync_o\[[0-9]]", "tied low")
    assert get_unmet_goals(create_passing_run(TOGGLES[8:14]), [waiver]) == []
    assert compute_run_verdict(create_passing_run(TOGGLES[8:14]), [waiver])["coverage"]["toggle"]["waived"] == 2
    assert get_unmet_goals(create_passing_run(TOGGLES[10:16]), [waiver]) == ["toggle coverage"]


def test_one_empty_bin_fails():
    run = create_passing_run()
    run["seed 1"].properties["functional"]["hits"]["state transitions"].popitem()
    assert get_unmet_goals(run) == ["bins of behaviours"]


@pytest.mark.parametrize("outcome", ["failed", "skipped", None])
@pytest.mark.parametrize(
    "test, goals",
    [
        ("seed 200", ["seeds stage: tests passed", "clean seeds"]),
        (f"{TEST}[icarus]", ["suite stage: tests passed", "plan points passed"]),
    ],
)
def test_failed_skipped_or_missing_test_fails_goals(test, goals, outcome):
    run = create_passing_run()
    removed_entry = run.pop(test)
    if outcome:
        run[test] = replace(removed_entry, outcome=outcome)
    assert get_unmet_goals(run) == goals


@pytest.mark.parametrize(
    "tests, goals",
    [
        ([f"{TEST}[icarus]"], []),
        ([f"{TEST}[icarus]", f"{TEST}[verilator]"], ["suite stage: tests passed", "plan points passed"]),
        (["seed 200"], ["seeds stage: tests passed", "clean seeds"]),
    ],
)
def test_expected_failure_is_listed_and_counts_as_no_pass(tmp_path, tests, goals):
    run = create_passing_run()
    run |= {test: replace(run[test], outcome=XFAILED, message="a corner") for test in tests}
    assert get_unmet_goals(run) == goals
    page = render_page(compute_run_verdict(run) | {"design": "", "date": ""}, tmp_path)
    assert ("a corner" in page) == (tests != ["seed 200"])


def test_no_results_meet_no_goal():
    assert not any(goal["met"] for goal in compute_verdict([], {}, PLAN, [])["goals"])


def test_page_escapes_failure_message_and_shows_rerun_command(tmp_path):
    run = create_passing_run()
    run["seed 7"] = replace(run["seed 7"], outcome="failed", message="<b>2 < 3", rerun="pytest --seeds=7")
    html = render_page(compute_run_verdict(run) | {"design": "design", "date": "today"}, tmp_path)
    assert "<code>&lt;b&gt;2 &lt; 3</code>" in html
    assert ">pytest --seeds=7</code>" in html


def test_journal_returns_latest_complete_entry_for_design(tmp_path):
    path, first = tmp_path / "results-a.jsonl", create_entry("suite", "a")
    latest = replace(first, outcome="failed", finished=1.0)
    for entry in latest, first, replace(first, test="b", design="older"):
        entry.append_to(path)
    with path.open("a") as file:
        file.write('{"stage": "sui')
    assert list(journal.read_latest_entries([tmp_path], "design")) == [latest]
    first.append_to(path)
    with pytest.raises(ToolError, match=r"results-a\.jsonl, line 4: this is no test result"):
        list(journal.read_latest_entries([tmp_path], "design"))
