"""Run the tests of cocotb benches over many seeds, and merge their coverage."""

import argparse
import os
import shutil
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from paneltwin.errors import InputError
from paneltwin.inputs.values import parse_quantity
from paneltwin_tb.runner.run_options import DEFAULT_STALL_TIMEOUT

if TYPE_CHECKING:
    from paneltwin_tb.regress.summary import Data

#: Make variables that an option sets.
_OPTIONS = {"SIM": "--sim", "COCOTB_RANDOM_SEED": "--seeds", "RANDOM_SEED": "--seeds", "COCOTB_TEST_FILTER": "--filter"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_option = parser.add_argument
    add_option(
        "directories", type=Path, nargs="*", metavar="DIRECTORY", help="a bench, or a directory of benches (default: .)"
    )
    add_option("--seeds", default="1", help="such as 7, 1-20 or 3,10-12 (default: 1)")
    add_option(
        "--sim", action="append", default=[], help="icarus or verilator; may be repeated (default: the Makefile's)"
    )
    add_option("--filter", default="", metavar="REGEX", help="run only the tests whose module.test matches")
    add_option("--out", type=Path, default=Path("out/regress"), metavar="DIR", help="default: %(default)s")
    add_option("--rtl", type=Path, metavar="DIR", help="your changed files of the RTL")
    add_option("--set", action="append", default=[], metavar="NAME=VALUE", help="a variable for the Makefile")
    add_option("--goal", action="append", default=[], metavar="[SUBJECT=]PERCENT", help="fail below this coverage")
    add_option("--code-coverage", action="store_true", help="on Verilator: add line, branch and toggle coverage")
    add_option("--jobs", "-j", metavar="N", help="simulations at a time (default: one for each core)")
    add_option(
        "--tx", action="append", default=[], metavar="SPEC", help="a pytest-xdist worker, in place of the local ones"
    )
    add_option("--shard", metavar="I/N", help="run only the Ith of N shares")
    add_option("--merge", action="store_true", help="run nothing, and merge the shards under each DIRECTORY")
    add_option(
        "--stall-timeout",
        default=f"{DEFAULT_STALL_TIMEOUT:g}",
        metavar="SECONDS",
        help="stop a test whose simulated time does not advance for so long (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    """Run the regression. `args` values are parsed here, not by argparse, so a bad one also removes old reports."""
    from filelock import FileLock, Timeout

    from paneltwin_tb.regress import outputs, summary

    output_directory = args.out.resolve()
    output_directory.mkdir(parents=True, exist_ok=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with FileLock(output_directory / ".paneltwin.lock", timeout=0):
            outputs.rotate_reports(output_directory)
            targets = dict(map(outputs.parse_goal, args.goal))
            result = (_merge_shards if args.merge else _run_regression)(args, targets, output_directory)
    except Timeout:
        raise InputError(f"{args.out}: another regress is writing there. Choose another --out.") from None
    except argparse.ArgumentTypeError as error:
        raise InputError(f"{error}.") from None

    for goal in result["goals"]:
        print(summary.format_goal(goal))
    if skipped_count := sum(test["outcome"] == "skipped" for test in result["results"]):
        print(f"skipped: {skipped_count}")
    if not_run_count := sum(test["outcome"] == "not run" for test in result["results"]):
        print(f"simulations that did not run: {not_run_count}")
    if result["coverage"]["toggle"]["points"] and not shutil.which(outputs.ANNOTATOR):
        print(f"For annotated sources and lcov's file, install {outputs.ANNOTATOR} from your system's Verilator.")
    print(f"{'PASSED' if result['passed'] else 'FAILED'}: {args.out / 'index.html'}")
    return 0 if result["passed"] else 1


def _merge_shards(args: argparse.Namespace, targets: dict[str, float], output_directory: Path) -> Data:
    from paneltwin_tb.regress import outputs

    if args.seeds != "1" or any((args.sim, args.filter, args.rtl, args.set, args.code_coverage, args.shard, args.tx)):
        raise InputError("--merge runs nothing, so it takes only --out and --goal.")
    sources = args.directories or [output_directory]
    design, simulations = outputs.read_common_plan(sources)
    return outputs.write_reports(sources, design, simulations, targets, output_directory)


def _run_regression(args: argparse.Namespace, targets: dict[str, float], output_directory: Path) -> Data:
    from paneltwin_tb.coverage.code import KINDS
    from paneltwin_tb.regress import controller, outputs, plan, plugin
    from paneltwin_tb.runner.variables import parse_simulator

    seeds, shard = plugin.parse_seeds(args.seeds), plugin.parse_shard(args.shard or "1/1")
    simulators = sorted({str(parse_simulator(name)) for name in args.sim}) or [""]
    jobs, stall_timeout = _parse_jobs(args.jobs), _parse_stall_timeout(args.stall_timeout)
    variables = dict(map(_parse_variable, args.set)) | ({"RTL": str(args.rtl.resolve())} if args.rtl else {})
    if targets and shard[1] > 1:
        raise InputError("--goal applies to the whole regression. Give it to --merge, and not to a shard.")
    if targets.keys() & KINDS and not args.code_coverage:
        raise InputError("a goal for line, branch or toggle coverage needs --code-coverage.")
    directories = plan.find_benches(args.directories or [Path()])

    with tempfile.TemporaryDirectory(prefix="paneltwin-") as build_directory:
        benches = [
            plan.PlannedBench(
                name, str(directory), simulator, variables,
                args.code_coverage and (simulator == "verilator" or len(simulators) == 1),
                f"{build_directory}/{index}-{simulator}",
            )
            for index, (name, directory) in enumerate(directories.items())
            for simulator in simulators
        ]  # fmt: skip
        print(f"Building {', '.join(directories)}", file=sys.stderr)
        benches, design, notes = plan.prepare_benches(benches, args.filter, jobs)
        for note in notes:
            print(note, file=sys.stderr)
        simulations = [simulation.name for simulation in plan.list_simulations(benches, seeds)]
        selected = plugin.select_shard(simulations, shard)
        if not selected:
            raise InputError(f"--shard {args.shard} is empty, because there are only {len(simulations)} simulations.")
        directory = outputs.start_shard(output_directory, plugin.get_shard_name(shard), design, simulations)
        workers = [f"--tx={spec}" for spec in args.tx] or [f"-n{min(jobs, len(selected))}"]
        controller.run_simulations(benches, args.seeds, shard, len(selected), design, directory, stall_timeout, workers)
    return outputs.write_reports([directory], design, selected, targets, output_directory)


def _parse_jobs(text: str | None) -> int:
    if text is not None and not (text.isascii() and text.isdigit() and 0 < int(text) <= 1024):
        raise InputError(f"--jobs is {text!r}, and must be an integer from 1 to 1024.")
    return int(text or os.process_cpu_count() or 1)


def _parse_stall_timeout(text: str) -> float:
    with suppress(ValueError):
        if (seconds := parse_quantity(text, "s")) >= 3:
            return seconds
    raise InputError(f"--stall-timeout is {text!r}, and must be a time of 3 seconds or more.")


def _parse_variable(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.isidentifier():
        raise InputError(f"--set {text}: give a variable and its value, such as CLK_HZ=24000000.")
    if name in _OPTIONS or name.startswith("WAVES"):
        raise InputError(f"--set {text}: use {_OPTIONS.get(name, 'the rerun command of a failure')} for that.")
    return name, value
