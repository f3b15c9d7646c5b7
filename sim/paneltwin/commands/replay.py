"""Play a logic analyzer's I2C recording into the twin."""

import argparse
from pathlib import Path

from paneltwin.errors import InputError, locate_option_errors
from paneltwin.results.options import RunOptions, add_run_options, format_path
from paneltwin_tb.runner.tools import Simulator

_REPLAY_OPTIONS = ("scl", "sda", "rate", "board")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("capture", type=Path, metavar="CAPTURE", help="sigrok .sr or annotations, VCD, FST, or CSV")
    parser.add_argument("--scl", metavar="NAME", help="the clock's channel (default: found by name or behaviour)")
    parser.add_argument("--sda", metavar="NAME", help="the data's channel (default: likewise)")
    parser.add_argument("--rate", metavar="HZ", help="the true sample rate, such as 500kHz")
    parser.add_argument("--board", type=Path, metavar="SCENARIO", help="takes [board] and [eeprom] from this file")
    add_run_options(parser, Simulator.NATIVE)


def run(args: argparse.Namespace) -> int:
    from paneltwin.outputs.directory import claim_directory

    with claim_directory(args.out):
        return _replay_capture(args)


def _replay_capture(args: argparse.Namespace) -> int:
    from paneltwin.captures import open_capture
    from paneltwin.inputs.values import parse_quantity
    from paneltwin.outputs import console
    from paneltwin.outputs.directory import TRACES
    from paneltwin.replay.comparator import CaptureComparator
    from paneltwin.running.runner import execute
    from paneltwin.scenario.file import Scenario, load_scenario

    with locate_option_errors("--rate"):
        rate = None if args.rate is None else parse_quantity(args.rate, "Hz")
    scenario = load_scenario(args.board) if args.board else Scenario()
    addresses = [*map(scenario.board.hardware.address, scenario.board.hardware.chips)]
    capture = open_capture(args.capture, scl=args.scl, sda=args.sda, rate=rate, addresses=addresses)
    if args.out and any((args.out / name).exists() and args.capture.samefile(args.out / name) for name in TRACES):
        raise InputError(f"{args.capture}: this replay's outputs would replace it. Give --out another directory.")

    command = ["replay", format_path(args.capture)]
    command += [f"--{name}={value}" for name in _REPLAY_OPTIONS if (value := getattr(args, name)) is not None]
    comparator = CaptureComparator(capture, scenario.board.hardware, console.print_entry)
    result = execute(command, scenario, RunOptions.from_args(args), comparator, capture.duration)
    print()
    console.print_result(result)
    return result.status
