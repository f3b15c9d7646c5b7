"""Wraps a simulator's command: adds the run-time flags, relays the output, and completes the results file.

    python -m paneltwin_tb.runner.supervisor COMMAND…

The verdict is in the results file, as under cocotb. `RunOptions` are passed in the environment.
"""

import json
import os
import re
import secrets
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from paneltwin_tb.runner import flags, probe, reruns, tools, tracing, verdict
from paneltwin_tb.runner.compressed_dump import open_compressing_pipe
from paneltwin_tb.runner.junit import Case, write_junit
from paneltwin_tb.runner.process import relay_output
from paneltwin_tb.runner.run_options import RECORDINGS_VARIABLE, RunOptions
from paneltwin_tb.runner.tools import Simulator, ToolError
from paneltwin_tb.runner.views import ViewStore

_HIDDEN_SIGNAL = re.compile("contains no child object")
_HIDDEN_SIGNAL_HINT = ". On Verilator, the inside of paneltwin's chips is accessible only with PUBLIC_CORES=1."


def supervise_simulator(command: Sequence[str], options: RunOptions) -> None:
    simulator, index = _find_simulator(command)
    results_file = Path(os.environ.get("COCOTB_RESULTS_FILE") or "results.xml")
    seed, patterns = _get_seed(command), _get_required_patterns()
    command = [*command[: index + 1], *flags.get_simulator_flags(simulator, seed), *command[index + 1 :]]
    store = ViewStore(options, seed)
    store.clear()
    with tempfile.TemporaryDirectory(prefix="paneltwin-") as temporary_directory:
        dump = Path(temporary_directory, "internals.vcd.gz")
        result = verdict.Verdict()
        env = _get_environment(seed, options) | {RECORDINGS_VARIABLE: temporary_directory}
        with open_compressing_pipe(dump) as pipe:
            if options.window:
                command += [*tracing.get_dump_plusargs(*options.window), f"+dump_file={pipe}"]
            status = relay_output(command, env, result, options.stall_timeout, options.owner_pid or os.getppid())
        if options.is_listing:
            raise SystemExit(status)
        cases = result.get_cases(results_file, status, patterns)
        if not options.report_file and all(case.outcome == "skipped" for case in cases):
            cases.append(Case(verdict.SIMULATION, "ran_to_its_end", "failed", reason="no test ran"))
        # The verdict is stored first, so that it does not depend on the views.
        _write_results(results_file, cases, options)
        needs_recordings = options.window or options.report_file or any(case.outcome == "failed" for case in cases)
        recordings = store.load_recordings(Path(temporary_directory), result) if needs_recordings else []
        for case in cases:
            if case.outcome == "failed":
                case.rerun = reruns.get_rerun_command(options, seed, case, cases, recordings)
                if simulator is Simulator.VERILATOR and _HIDDEN_SIGNAL.search(case.reason):
                    case.reason += _HIDDEN_SIGNAL_HINT
        views = store.write_views(cases, recordings, dump)
    _write_results(results_file, cases, options)
    if options.report_file:
        Path(options.report_file).write_text(json.dumps([asdict(case) for case in cases]), "utf-8")
    _print_failures(cases, views)


def _find_simulator(command: Sequence[str]) -> tuple[Simulator, int]:
    """Return the simulator and the index of its program, which may follow a prefix such as valgrind."""
    for index, argument in enumerate(command):
        if Path(argument).name == "vvp":
            return Simulator.ICARUS, index
        if os.path.isfile(argument) and Path(argument).with_name("Vtop.mk").exists():  # noqa: PTH113  any word length
            return Simulator.VERILATOR, index
    raise SystemExit(subprocess.call(command))  # The user's program runs another simulator through cocotb's runner.


def _get_seed(command: Sequence[str]) -> int:
    """Return the seed from the environment or the plusargs in `command`, or else a random one.

    cocotb's default is the time in seconds, which jobs that start simultaneously would share.
    """
    plusargs = [match[1] for argument in command if (match := re.fullmatch(r"\+(?:ntb_random_)?seed=(.*)", argument))]
    for text in filter(None, [os.environ.get("COCOTB_RANDOM_SEED"), os.environ.get("RANDOM_SEED"), *plusargs]):
        try:
            return int(text)
        except ValueError:
            raise ToolError(f"COCOTB_RANDOM_SEED is {text!r}, and must be an integer.") from None
    return secrets.randbelow(2**31)


def _get_environment(seed: int, options: RunOptions) -> dict[str, str]:
    modules = [name.strip().rpartition(".")[2] for name in os.environ.get("COCOTB_TEST_MODULES", "").split(",")]
    defaults = {
        # cocotb's default, *.py, would recompile numpy and every other library at each start.
        "COCOTB_REWRITE_ASSERTION_FILES": " ".join(
            ["test_*.py *_cases.py", f"{Path.cwd()}/*.py"] + [f"{name}.py" for name in modules]
        ),
        "OPENBLAS_NUM_THREADS": "1",
    }
    if "PYGPI_USERS" not in os.environ:
        defaults["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    if sys.stdout.isatty() and not os.environ.get("NO_COLOR"):
        defaults["COCOTB_ANSI_OUTPUT"] = "1"
    if options.stall_timeout:
        defaults[probe.HEARTBEAT_VARIABLE] = "1"
    overrides = {"COCOTB_RANDOM_SEED": str(seed), "PYGPI_USERS": probe.get_entry_points(os.environ)}
    return defaults | dict(os.environ) | overrides | {"PYTHONUNBUFFERED": "1"}


def _get_required_patterns() -> list[str]:
    names = [name.strip() for name in os.environ.get("COCOTB_TESTCASE", "").split(",") if name.strip()]
    pattern = os.environ.get("COCOTB_TEST_FILTER", "").strip()
    verdict.compile_filter(pattern)
    return [*(f"{name}$" for name in names), *(verdict.split_filter(pattern) if pattern else ())]


def _write_results(path: Path, cases: Sequence[Case], options: RunOptions) -> None:
    suites: dict[str, list[Case]] = {}
    for case in cases:
        class_name = f"{options.name}.{case.module}" if options.name else case.module
        suites.setdefault(class_name, []).append(replace(case, module=class_name))
    write_junit(path, "cocotb tests", suites)


def _print_failures(cases: Sequence[Case], views: Sequence[Path]) -> None:
    for case in cases:
        if case.outcome == "failed":
            name = "" if case.module == verdict.SIMULATION else f" {case.full_name}"
            print(f"\nFAILED{name}: {case.describe_failure()}")
            if name:
                print(f"To run it again:\n{case.rerun}")
    for view in views:
        print(f"\nTo see it: gtkwave {shlex.quote(str(view))}")


if __name__ == "__main__":
    with tools.exit_on_error():
        supervise_simulator(sys.argv[1:], RunOptions.from_environment())
