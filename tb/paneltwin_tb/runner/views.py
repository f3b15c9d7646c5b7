"""The GTKWave views that a simulation writes: of its failed tests, or of all tests with WAVES=1.

Each view has its own directory, and later runs preserve the view of a failure. The latest view is also copied into
the bench's directory, except for files whose names already exist there.
"""

import pickle
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from paneltwin_tb.board.layout import RTL
from paneltwin_tb.runner import tools, written_files
from paneltwin_tb.runner.junit import Case
from paneltwin_tb.runner.run_options import RunOptions
from paneltwin_tb.runner.verdict import Verdict

if TYPE_CHECKING:  # The waves package imports numpy, which a simulation without a model does not need.
    from paneltwin_tb.waves.recording import Recording

_PASSED_VIEW = "waves-passed"


def remove_views(directory: Path) -> None:
    """Remove every view that was written into a bench's `directory`."""
    written_files.remove_written_files(directory)
    for path in directory.glob("waves-*"):
        written_files.remove_written_directory(path)


class ViewStore:
    def __init__(self, options: RunOptions, seed: int) -> None:
        self._options, self._seed = options, seed
        self._root = Path(options.view_directory or Path.cwd())

    def clear(self) -> None:
        """Remove the previous run's view, unless it shows a failure, and its copy."""
        written_files.remove_written_files(self._root)
        written_files.remove_written_directory(self._root / _PASSED_VIEW)

    def load_recordings(self, directory: Path, verdict: Verdict) -> list[Recording]:
        """Return the recordings in `directory`, and add their coverage and mismatches to the test results."""
        recordings = []
        for path in sorted(directory.glob("*.pickle")):
            recording: Recording = pickle.loads(path.read_bytes())
            if case := verdict.get_case_at(recording.start_ns):
                recordings.append(replace(recording, name=case.name, failed=case.outcome == "failed"))
                if self._options.report_file:
                    case.coverage = _add_coverage(case, recording)
                if case.outcome == "failed" and "first_mismatch" not in dict(case.properties):
                    case.failed_at = recording.failure_time
                    if recording.has_mismatch:
                        case.properties.append(("first_mismatch", str(recording.first_mismatch)))
        return recordings

    def write_views(self, cases: Sequence[Case], recordings: Sequence[Recording], dump: Path) -> list[Path]:
        """Write the views from the trace `dump`, set `view` in the failed `cases`, and return the .gtkw files."""
        failed = [case for case in cases if case.outcome == "failed"]
        shown = recordings if self._options.window else [recording for recording in recordings if recording.failed]
        if not shown and not dump.exists():
            return []
        if limit := self._options.max_view_tests:
            names = list({case.name.partition("/")[0]: case.name for case in reversed(failed)}.values())[::-1][:limit]
            shown = [recording for recording in shown if recording.name in names]
            return self._write_directory(self._root, shown, dump, failed)
        if self._options.view_directory and not self._options.window:  # one view for each failure
            views = []
            for case in failed:
                if case_recordings := [recording for recording in shown if recording.name == case.name]:
                    views += self._write_directory(self._choose_directory(case), case_recordings, dump, [case])
            return views
        directory = self._choose_directory(failed[0] if failed else None)
        views = self._write_directory(directory, shown, dump, failed)
        written_files.copy_files(directory, self._root)
        return views

    def _choose_directory(self, failure: Case | None) -> Path:
        """Return a path that does not exist. An earlier view of the same test and seed is replaced."""
        name = f"waves-{re.sub(r'[^\w=.-]+', '_', failure.name)[:100]}-{self._seed}" if failure else _PASSED_VIEW
        while True:
            written_files.remove_written_directory(self._root / name)
            if not (self._root / name).exists():
                return self._root / name
            name += "+"

    def _write_directory(
        self, directory: Path, recordings: Sequence[Recording], dump: Path, failed: Iterable[Case]
    ) -> list[Path]:
        from paneltwin_tb.waves.recording import group_by_chips, write_view

        groups = {
            directory / f"waves-{name}" if name else directory: group
            for name, group in group_by_chips(recordings).items()
        }
        views = []
        for path, group in groups.items():
            path.mkdir(parents=True, exist_ok=True)
            if window := self._options.window:
                views.append(write_view(group, path, dump, (window[0], window[1]), Path(self._options.rtl or RTL)))
            else:
                views.append(write_view(group, path))
        if not groups:
            views.append(_write_view_without_model(dump, directory))
        if directory != self._root:
            written_files.write_manifest(directory, written_files.list_files(directory))
        views = [view for view in views if view.exists()]
        for case in failed:
            paths = [path for path, group in groups.items() if any(recording.name == case.name for recording in group)]
            case.view = str(min(views, key=lambda view: view.parent not in paths, default=""))
        return views


def _add_coverage(case: Case, recording: Recording) -> dict[str, object]:
    from paneltwin_tb.coverage.file import Coverage

    coverage = Coverage()
    if case.coverage:  # The test has attached more than once.
        coverage.add_json(case.coverage)
    coverage.add_functional(recording.hardware, recording.coverage)
    return coverage.to_json()


def _write_view_without_model(dump: Path, directory: Path) -> Path:
    """Write a view of `dump` for a bench without a model, from its pins.gtkw or else the top-level signals."""
    from vcd.gtkw import GTKWSave

    from paneltwin_tb.waves import internals

    directory.mkdir(parents=True, exist_ok=True)
    tools.require_program("vcd2fst", "gtkwave")
    trace = internals.Dump(dump)
    trace.convert(directory / "waves.fst")
    view, layout = directory / "waves.gtkw", Path("pins.gtkw")
    with view.open("w", encoding="utf-8", errors="surrogateescape") as file:
        save = GTKWSave(file)
        save.dumpfile(str(directory / "waves.fst"))
        save.savefile(str(view))
        if layout.exists():  # GTKWave would look for its filter files in the working directory.
            text = re.sub(r"(?m)^\[(dumpfile|savefile|\*).*\n", "", layout.read_text("utf-8"))
            file.write(re.sub(r"(?m)^(\^\d+ )(.+)", lambda line: f"{line[1]}{Path.cwd() / line[2]}", text))
        else:
            for variable in trace.variables:
                if len(variable.scope) == 1 and variable.scope != ("paneltwin_dump",) and variable.kind != "parameter":
                    save.trace(variable.path)
    return view
