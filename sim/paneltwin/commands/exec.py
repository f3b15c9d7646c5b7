"""Run a program whose /dev/i2c-N is the twin."""

import argparse
import sys
from pathlib import Path

from paneltwin.errors import InputError, locate_option_errors

_MAX_BUS_NUMBER = 0xFFFFF  # as in i2c-tools


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--bus N] [--board SCENARIO] [--eeprom FILE] [--nack ERRNO] -- COMMAND..."
    parser.add_argument("--bus", default="1", metavar="N", help="the number of the twin's bus (default: 1)")
    parser.add_argument("--board", type=Path, metavar="SCENARIO", help="takes [board] and [eeprom] from this file")
    parser.add_argument("--eeprom", type=Path, metavar="FILE", help="keeps the chips' EEPROM between runs")
    parser.add_argument(
        "--nack",
        type=str.upper,
        choices=("ENXIO", "EREMOTEIO"),
        default="ENXIO",
        help="the error for a NACK, which differs between adapters (default: ENXIO)",
    )
    parser.add_argument("command", nargs=argparse.REMAINDER, metavar="COMMAND", help="the program and its arguments")


def run(args: argparse.Namespace) -> int:
    if sys.platform != "linux":
        raise InputError("exec works only on Linux. Elsewhere, give your code the `bus` of a paneltwin.Panel.")
    from paneltwin.host.session import run_program
    from paneltwin.inputs.values import parse_integer
    from paneltwin.scenario.file import Scenario, load_scenario

    command = args.command[1:] if args.command[:1] == ["--"] else args.command
    if not command:
        raise InputError("exec needs a program to run, as in: paneltwin exec --bus 1 -- i2cdetect -y 1")
    with locate_option_errors("--bus"):
        bus = parse_integer(args.bus, 0, _MAX_BUS_NUMBER)
    return run_program(command, bus, load_scenario(args.board) if args.board else Scenario(), args.eeprom, args.nack)
