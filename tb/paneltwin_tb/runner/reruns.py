"""Builds the command that reruns a failed test."""

import os
import re
import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING

import psutil

from paneltwin_tb.runner import tracing
from paneltwin_tb.runner.junit import Case
from paneltwin_tb.runner.run_options import RunOptions
from paneltwin_tb.runner.verdict import SIMULATION

if TYPE_CHECKING:
    from paneltwin_tb.waves.recording import Recording


def get_parent_command() -> list[str]:
    """Return the command line of the parent process. If that is pytest, it selects only the current test."""
    if current_test := os.environ.get("PYTEST_CURRENT_TEST"):
        return ["pytest", current_test.rpartition(" ")[0]]
    return psutil.Process(os.getppid()).cmdline()


def get_rerun_command(
    options: RunOptions, seed: int, case: Case, cases: Sequence[Case], recordings: Sequence[Recording]
) -> str:
    """Return the command that reruns `case`, including the earlier `cases` if it inherited chip state from them."""
    failed = [recording for recording in recordings if recording.failed and recording.name == case.name]
    first_failure = min(failed, key=lambda recording: not recording.has_mismatch, default=None)
    is_continuation = any(recording.depends_on_earlier_tests for recording in failed)
    earlier_cases = cases[: cases.index(case)] if is_continuation else []
    names = [other.name for other in (*earlier_cases, case) if other.outcome != "skipped"]
    tests = "|".join(dict.fromkeys(re.sub(r"[^\w/=-]", ".", name) for name in names))
    pattern = f"[.]({tests})$" if len(names) > 1 else f"{case.module}[.]{tests}$"
    variables = [] if case.module == SIMULATION else [f"COCOTB_TEST_FILTER={pattern}"]
    variables.append(f"COCOTB_RANDOM_SEED={seed}")
    if options.make_command:
        variables.append("WAVES=1")
        if first_failure:
            offset = first_failure.origin_ps * 1e-12 if is_continuation else 0
            start, end = tracing.get_failure_window(first_failure.failure_time + offset)
            variables += [f"WAVES_FROM={start}", f"WAVES_TO={end}"]
        return shlex.join([*options.make_command, *variables])

    # The parent is the user's own program, which has called cocotb's runner.
    command = get_parent_command()
    if "COCOTB_PYTEST_NODEID" in os.environ:  # cocotb's pytest plugin selects tests and the seed by its own options.
        runner = os.environ["COCOTB_PYTEST_NODEID"].rpartition("::")[2]
        keyword = ["-k", f"{runner.partition('[')[0]} and {case.name.partition('[')[0]}"]
        command = ["pytest", *shlex.split(os.environ.get("COCOTB_PYTEST_ARGS", "")), *keyword, f"--cocotb-seed={seed}"]
        variables = []
    directory = psutil.Process(os.getppid()).cwd()
    return f"cd {shlex.quote(directory)} && {shlex.join([*(['env', *variables] if variables else []), *command])}"
