"""Give the Makefile include or the sources for your own bench."""

import argparse
import sys
from pathlib import Path

from paneltwin_tb.board.layout import RTL


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_mode = parser.add_mutually_exclusive_group(required=True).add_argument
    add_mode("--makefile", action="store_true", help="the file to include in place of cocotb's Makefile.sim")
    add_mode("--sources", action="store_true", help="the Verilog files, one a line, in an order that compiles")
    parser.add_argument("--rtl", type=Path, default=RTL, metavar="DIR", help="with --sources: your changed RTL files")


def run(args: argparse.Namespace) -> int:
    from paneltwin_tb import config

    if args.makefile:  # make's `include` needs a backslash before each space.
        sys.stdout.buffer.write(bytes(config.get_makefile()).replace(b" ", b"\\ ") + b"\n")
    else:
        sys.stdout.buffer.writelines(bytes(path) + b"\n" for path in config.get_sources(args.rtl))
    return 0
