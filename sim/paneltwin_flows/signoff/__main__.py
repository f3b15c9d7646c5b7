"""Runs the long regression, and writes index.html and signoff.json. Exits 0 only if every goal is met."""

import argparse
import json
import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from paneltwin_flows.signoff import SignoffError, stages
from paneltwin_flows.signoff.plan import load_plan, load_waivers
from paneltwin_flows.signoff.verdict import MIN_PASSING_SEEDS, compute_verdict, render_page
from paneltwin_tb.regress import journal
from paneltwin_tb.regress.plugin import get_shard_name, parse_seeds, parse_shard
from paneltwin_tb.regress.summary import Data, format_goal
from paneltwin_tb.runner.tools import ToolError


def _create_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m paneltwin_flows.signoff", description=__doc__)
    add_argument = parser.add_argument
    add_argument("--out", type=Path, default=Path("out/signoff"), metavar="DIR", help="default: %(default)s")
    add_argument("--seeds", type=parse_seeds, default=f"1-{MIN_PASSING_SEEDS}", help="default: %(default)s")
    add_argument(
        "--stage", action="append", choices=stages.STAGES, help="run only this stage, and keep the others' results"
    )
    add_argument("--resume", action="store_true", help="skip the tests that have passed in DIR with this design")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--shard", type=parse_shard, metavar="I/N", help="run the Ith of N shards, and write no page")
    mode.add_argument("--merge", type=Path, nargs="+", metavar="DIR", help="run nothing, and give the verdict on these")
    add_argument("pytest", nargs="*", default=["-n", "auto"], help="after `--`: options for pytest (default: -n auto)")
    return parser


def _run_stages(args: argparse.Namespace) -> bool:
    options, directory = args.pytest, args.out
    if args.shard:
        options, directory = [*options, "--shard={}/{}".format(*args.shard)], directory / get_shard_name(args.shard)
    passed = True
    for stage in args.stage or stages.STAGES:
        if not args.resume:
            for stale_journal in directory.rglob(journal.PATTERN.replace("*", f"{stage}-*")):
                stale_journal.unlink()
        passed &= stages.run_stage(stage, args.seeds, directory, options)
    return passed


def _run_signoff(args: argparse.Namespace) -> bool:
    plan, waivers = load_plan(), load_waivers()
    if args.merge:
        for directory in args.merge:
            if not any(directory.rglob(journal.PATTERN)):
                raise SignoffError(f"{directory}: it holds no results. Name the --out directory of a run or a shard.")
    elif args.shard:
        return _run_stages(args)
    else:
        _run_stages(args)

    fingerprint = stages.get_fingerprint()
    entries = list(journal.read_latest_entries(args.merge or [args.out], fingerprint))
    started_stages = {entry.stage for entry in entries}
    if not started_stages:
        print("No result is of the present RTL, board, models and stimulus. Run the stages again.", file=sys.stderr)
    expected = {
        stage: stages.collect_stage_tests(stage, args.seeds) for stage in stages.STAGES if stage in started_stages
    }
    verdict = {"design": fingerprint, "date": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"}
    verdict |= compute_verdict(entries, expected, plan, waivers)
    _write_reports(verdict, args.out)
    return bool(verdict["passed"])


def _write_reports(verdict: Data, directory: Path) -> None:
    directory.mkdir(parents=True, exist_ok=True)
    (directory / "signoff.json").write_text(json.dumps(verdict, indent=1), "utf-8")
    (directory / "index.html").write_text(render_page(verdict, directory), "utf-8")
    for result in verdict["results"]:
        if result["outcome"] == "failed":
            print(f"rerun: {result['rerun']}")
    for goal in verdict["goals"]:
        print(format_goal(goal))
    print(f"sign-off {'passed' if verdict['passed'] else 'FAILED'}: {directory / 'index.html'}")


def main(argv: Sequence[str] | None = None) -> int:
    try:
        return 0 if _run_signoff(_create_parser().parse_args(argv)) else 1
    except (SignoffError, ToolError, OSError) as error:
        print(f"sign-off: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. Run again with --resume to go on.", file=sys.stderr)
        return 130


if __name__ == "__main__":
    raise SystemExit(main())
