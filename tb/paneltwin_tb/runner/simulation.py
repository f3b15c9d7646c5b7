"""Runs a compiled bench from Python: through cocotb's runner, under the supervisor."""

import json
import os
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from paneltwin_tb.runner import cocotb_runner, selection, tools
from paneltwin_tb.runner.junit import Case
from paneltwin_tb.runner.run_options import SUPERVISOR, RunOptions
from paneltwin_tb.runner.selection import Selection
from paneltwin_tb.runner.tools import Simulator, ToolError
from paneltwin_tb.runner.verdict import SIMULATION


def get_name_pattern(tests: Iterable[str]) -> str:
    """Return a regular expression that matches `tests`, including all variants of a parametrized test."""
    return "|".join(f"[.]{re.escape(test)}(/|$)" for test in tests)


@dataclass(frozen=True)
class CompiledBench:
    simulator: Simulator
    top: str
    build_directory: Path
    working_directory: Path
    prefix: Sequence[str] = ()
    arguments: Sequence[str] = ()
    plusargs: Sequence[str] = ()
    env: Mapping[str, str] = field(default_factory=cocotb_runner.get_clean_environment)

    def run(self, tests: Selection, seed: int, options: RunOptions, log: Path) -> list[Case]:
        """Run `tests` in one simulation, whose output goes to `log`. The result is never empty."""
        with tempfile.TemporaryDirectory(prefix="paneltwin-") as temporary_directory:
            report = Path(temporary_directory, "report.json")
            self._run_simulator(tests, seed, replace(options, report_file=str(report)), log, Path(temporary_directory))
            cases = [Case(**fields) for fields in json.loads(report.read_bytes())] if report.exists() else []
        if not cases:
            output = tools.get_last_lines(log.read_text("utf-8", "replace"))
            cases = [Case(SIMULATION, "ran_to_its_end", "failed", 0.0, "the simulation gave no result", output)]
        return cases

    def list_tests(self, tests: Selection, options: RunOptions) -> dict[str, list[str]]:
        """Return the full names of the selected tests, by module. Only a simulator can import every test module."""
        with tempfile.TemporaryDirectory(prefix="paneltwin-") as temporary_directory:
            listing, log = Path(temporary_directory, "tests.json"), Path(temporary_directory, "log")
            options = replace(options, is_listing=True, view_directory=temporary_directory)
            self._run_simulator(replace(tests, listing_file=str(listing)), 1, options, log, Path(temporary_directory))
            if not listing.exists():
                output = tools.get_last_lines(log.read_text("utf-8", "replace"))
                raise ToolError(f"the tests cannot be loaded:\n{output}")
            names: dict[str, list[str]] = json.loads(listing.read_bytes())
            return names

    def _run_simulator(
        self, tests: Selection, seed: int, options: RunOptions, log: Path, temporary_directory: Path
    ) -> None:
        options = replace(options, owner_pid=options.owner_pid or os.getpid())
        env = {**self.env, **tests.get_environment(), **options.get_environment()}
        env["SIM_CMD_PREFIX"] = " ".join([SUPERVISOR, *(["env", *self.prefix] if self.prefix else [])])
        keywords = {
            "test_module": selection.__name__, "hdl_toplevel": self.top, "seed": seed,
            "test_args": list(self.arguments), "results_xml": str(temporary_directory / "results.xml"),
            "plusargs": list(self.plusargs), "build_dir": self.build_directory, "test_dir": self.working_directory,
        }  # fmt: skip
        cocotb_runner.wait_for_process(cocotb_runner.start_test(self.simulator, keywords, env, log))
