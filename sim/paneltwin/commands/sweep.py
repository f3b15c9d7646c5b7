"""Run a scenario over listed values, the corners or random parts."""

import argparse
import os
import re
import shlex
from dataclasses import replace
from functools import partial
from pathlib import Path

from paneltwin.errors import InputError
from paneltwin.results.options import Cores, add_core_options, format_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_option = parser.add_argument
    add_list_option = partial(add_option, action="extend", nargs="+", default=[])
    add_option("scenario", type=Path, metavar="SCENARIO", help="a TOML file; its [sweep] gives the defaults")
    add_option("--out", type=Path, metavar="DIR", required=True, help="directory for the CSV and the page")
    add_list_option("--vary", metavar="KEY=A,B,C", help="a board key or EEPROM field, and its values")
    add_option("--corners", action="store_true", help="the chips at their datasheets' limits")
    add_option("--samples", metavar="N", help="so many boards with random chips and components")
    add_list_option("--tolerance", metavar="KEY=5%", help="a component's tolerance")
    add_option("--seed", type=int, default=0, metavar="N", help="seeds the samples (default: 0)")
    add_core_options(parser)
    add_option("--plot", metavar="FIGURE,…", help="what the page plots (default: the expected figures)")
    add_option("--jobs", type=int, metavar="N", help="runs at a time (default: one for each core)")
    add_option("--shard", default="1/1", metavar="I/N", help="take only every Nth run, from the Ith on")
    add_list_option("--merge", type=Path, metavar="DIR", help="take over the runs of shards")
    add_option("--restart", action="store_true", help="drop the runs that the directory holds")


def _parse_pairs(option: str, texts: list[str], example: str) -> dict[str, str]:
    pairs = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(
                f"--{option}: {text!r} has no = in it. Write it like {example}, in quotes if it has spaces."
            )
        if key in pairs:
            raise InputError(f"--{option}: {key} is given twice. Remove one.")
        pairs[key] = value
    return pairs


def _parse_shard(text: str) -> tuple[int, int]:
    parts = re.fullmatch(r"\s*([0-9]{1,6})\s*/\s*([0-9]{1,6})\s*", text)
    if parts is None or not 1 <= int(parts[1]) <= int(parts[2]):
        raise InputError(f"--shard: {text!r} names no shard. Write 1/4, 2/4, 3/4 or 4/4 for one of four.")
    return int(parts[1]), int(parts[2])


def _format_command(args: argparse.Namespace) -> str:
    """Return the command line with the options of `args` that select the boards."""
    arguments = ["paneltwin", "sweep", format_path(args.scenario), *["--corners"] * args.corners]
    for option, values in (("vary", args.vary), ("tolerance", args.tolerance)):
        arguments += [argument for value in values for argument in (f"--{option}", value)]
    arguments += Cores.from_args(args).cli_arguments
    return shlex.join(arguments + ["--samples", args.samples] * bool(args.samples) + ["--seed", str(args.seed)])


def run(args: argparse.Namespace) -> int:
    from paneltwin.scenario import file
    from paneltwin.scenario.table import Table
    from paneltwin.sweep import runner
    from paneltwin.sweep.plan import Plan
    from paneltwin.sweep.request import read_request

    if args.jobs is not None and not 1 <= args.jobs <= 1024:
        raise InputError(f"--jobs: {args.jobs} is out of range. Write a number from 1 to 1024.")
    root_table = file.parse_scenario_file(args.scenario)
    hardware = file.read_scenario(root_table).board.hardware
    cli_settings = {
        "vary": _parse_pairs("vary", args.vary, "vinv=10.8,12,13.2"),
        "tolerance": _parse_pairs("tolerance", args.tolerance, "l_leakage=10%"),
        **{name: value for name in ("corners", "samples", "plot") if (value := getattr(args, name))},
    }
    request = replace(read_request(Table(cli_settings, "sweep"), hardware), seed=args.seed)
    sweep_section = root_table.get_subtable("sweep", file.get_sections(root_table).get("sweep", {}))
    plan = Plan(root_table, request.merge_over(read_request(sweep_section, hardware)), Cores.from_args(args))
    jobs, shard = args.jobs or os.process_cpu_count() or 1, _parse_shard(args.shard)
    options = runner.SweepOptions(args.out, _format_command(args), jobs, shard, args.merge, args.restart)
    return runner.execute(plan, options)
