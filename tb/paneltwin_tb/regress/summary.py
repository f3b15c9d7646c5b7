"""Merges coverage and compares it with goals. The result is plain data, for the HTML report and for JSON."""

import linecache
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from paneltwin_tb.board.layout import RTL
from paneltwin_tb.coverage.bins import KINDS as BIN_KINDS
from paneltwin_tb.coverage.bins import get_bin_kind
from paneltwin_tb.coverage.code import KINDS, CodeCoverage, Point, Waiver
from paneltwin_tb.coverage.file import Coverage
from paneltwin_tb.regress.journal import Entry
from paneltwin_tb.runner.tools import ToolError

type Data = dict[str, Any]


def create_goal(name: str, reached: int, total: int, percent: float = 100) -> Data:
    """Return the goal that `reached` is at least `percent` of `total`. It is not met if `total` is zero."""
    is_met = total > 0 and 100 * reached >= percent * total
    return {"name": name, "reached": reached, "of": total, "goal": percent, "met": is_met}


def get_percent(goal: Data) -> float:
    """Return the percentage reached of `goal`, rounded down so that an incomplete count never shows as 100."""
    return int(1000 * goal["reached"] / goal["of"]) / 10 if goal["of"] else 0.0


def format_goal(goal: Data) -> str:
    counts = f"{goal['reached']:>6} of {goal['of']:<6}{get_percent(goal):>6} %"
    return f"{goal['name']:<30}{counts}{'' if goal['met'] else f'  NOT MET: the goal is {goal["goal"]:g} %'}"


def get_result(entry: Entry) -> Data:
    """Return the fields of `entry` that the HTML report shows."""
    names = ("stage", "test", "outcome", "seconds", "rerun", "message", "details", "view", "log")
    seed = entry.properties.get("seed")
    return {name: getattr(entry, name) for name in names} | {"seed": seed if isinstance(seed, int) else None}


class MergedCoverage:
    def __init__(self, functional: Coverage) -> None:
        self.functional, self.code = functional, CodeCoverage()

    def add(self, entry: Entry) -> None:
        """Merge the coverage of `entry` if its test passed."""
        if entry.outcome == "passed" and "functional" in entry.properties:
            try:
                self.functional.add_json(entry.properties["functional"])
            except ValueError as error:
                raise ToolError(f"{entry.test}: {error}. Merge with the release of paneltwin that wrote it.") from None
        if entry.outcome == "passed" and "rtl" in entry.properties:
            self.code.add_packed(entry.properties["rtl"])

    def summarize(self, waivers: Sequence[Waiver] = ()) -> Data:
        return {kind: self._summarize_code(kind, waivers) for kind in KINDS} | {"functional": self._summarize_bins()}

    def _summarize_bins(self) -> Data:
        groups = self.functional.get_bins()

        def count_bins(*kinds: str) -> Data:
            counts = [
                count for group, bins in groups.items() if get_bin_kind(group) in kinds for count in bins.values()
            ]
            return {"points": len(counts), "hit": sum(map(bool, counts))}

        kinds = {kind: count_bins(kind) for kind in BIN_KINDS}
        return count_bins(*BIN_KINDS) | {"waived": 0, "kinds": kinds, "groups": groups}

    def _summarize_code(self, kind: str, all_waivers: Sequence[Waiver]) -> Data:
        """Summarize the code coverage of `kind`. `all_waivers` apply only to points that were not hit."""
        points = sorted(point for point in self.code.hits if point.kind == kind)
        waivers = [waiver for waiver in all_waivers if waiver.topic == kind]
        waived: Counter[Waiver] = Counter()
        files: defaultdict[str, Counter[str]] = defaultdict(Counter)
        missed = []
        for point in points:
            status = "hit"
            if not self.code.hits[point]:
                subject = _get_subject(point)
                matching = [
                    waiver
                    for waiver in waivers
                    if re.search(waiver.file, point.file) and re.search(waiver.match, subject)
                ]
                waived.update(matching[:1])
                status = "waived" if matching else "missed"
                if not matching:
                    missed.append(f"{point.file}:{point.line} {subject}")
            files[point.file][status] += 1
        return {
            "points": len(points),
            "hit": len(points) - len(missed) - waived.total(),
            "waived": waived.total(),
            "files": {file: dict(counts) for file, counts in files.items()},
            "waivers": [asdict(waiver) | {"points": waived[waiver]} for waiver in waivers],
            "missed": missed,
        }


def _get_subject(point: Point) -> str:
    """Return the text of `point` that a waiver's regular expression is matched against."""
    if point.kind == "toggle":
        return point.name
    return f"{point.name}: {linecache.getline(str(RTL / point.file), point.line).strip()}"
