"""The results of a regression: a line of JSON for each finished test, in a file for each pytest session.

Reading the files of several shards together merges them, and a killed session loses only the tests in progress.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from paneltwin_tb.runner.tools import ToolError

PATTERN = "results-*.jsonl"
XFAILED = "expected failure"  # the outcome of a pytest test that failed under an `xfail` mark


@dataclass(frozen=True)
class Entry:
    stage: str  # a stage of the sign-off, or one simulation of `regress`
    test: str
    outcome: str  # passed, failed, skipped or XFAILED
    seconds: float
    finished: float  # since the epoch
    design: str  # the fingerprint of the sources on the machine that ran the test
    rerun: str
    message: str = ""
    #: `functional` is the result of `Coverage.to_json`, and `rtl` that of `CodeCoverage.pack`.
    properties: dict[str, Any] = field(default_factory=dict)
    details: str = ""  # the traceback
    view: str = ""  # a .gtkw file. In the journal this and `log` are relative to the journal's directory.
    log: str = ""

    def append_to(self, path: Path) -> None:
        with path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(asdict(self)) + "\n")


def read_latest_entries(directories: Iterable[Path], design: str) -> Iterator[Entry]:
    """Yield the latest entry for each stage and test under `directories`, ignoring those of another `design`."""
    paths = sorted({path.resolve() for directory in directories for path in directory.rglob(PATTERN)})
    latest: dict[tuple[str, str], tuple[float, int]] = {}
    for index, entry in enumerate(_read_all_entries(paths)):
        if entry.design == design:
            key = entry.stage, entry.test
            latest[key] = max(latest.get(key, (entry.finished, index)), (entry.finished, index))
    indices = {index for _, index in latest.values()}
    yield from (entry for index, entry in enumerate(_read_all_entries(paths)) if index in indices)


def _read_all_entries(paths: Iterable[Path]) -> Iterator[Entry]:
    for path in paths:
        with path.open("rb") as file:
            for line_number, line in enumerate(file, 1):
                if not line.endswith(b"\n"):  # The line was truncated when the process was killed.
                    break
                try:
                    entry = Entry(**json.loads(line))
                except ValueError, TypeError:
                    raise ToolError(
                        f"{path}, line {line_number}: this is no test result. Delete the file and run its tests again."
                    ) from None
                view, log = (name and str(path.parent / name) for name in (entry.view, entry.log))
                yield replace(entry, view=view, log=log)
