"""Check recorded GA and GB pins against the datasheet."""

import argparse
from pathlib import Path

from paneltwin.errors import InputError, locate_option_errors
from paneltwin.inputs.values import parse_quantity
from paneltwin_models.registers import Chip


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_option = parser.add_argument
    add_option("capture", type=Path, metavar="CAPTURE", help="sigrok .sr, VCD, FST, or CSV")
    add_option("--ga", default="", metavar="NAMES", help="GA1 to GA4, such as D0,D1,D2,D3 (default: found by name)")
    add_option("--gb", default="", metavar="NAMES", help="GB1 to GB4, likewise")
    add_option("--rate", metavar="HZ", help="the true sample rate, such as 24MHz")
    add_option("--from", dest="start", metavar="TIME", help="skip what comes before, such as a power-up")
    add_option("--chip", type=str.lower, choices=["ds3994", "ds3984"], default="ds3994", help="default: ds3994")
    add_option("--registers", type=Path, metavar="DUMP", help="a file with i2cdump's output for the chip")
    add_option("--set", action="append", default=[], metavar="NAME=N", help="a register or a field, such as BDS2=0x26")
    add_option("--out", type=Path, default=Path("out/check-gates"), metavar="DIR", help="default: out/check-gates")


def _parse_quantity(option: str, text: str | None, unit: str) -> float | None:
    with locate_option_errors(option):
        value = None if text is None else parse_quantity(text, unit)
    if value is not None and value < 0:
        raise InputError(f"{option}: {text!r} is negative.")
    return value


def run(args: argparse.Namespace) -> int:
    from paneltwin.gates import view
    from paneltwin.gates.capture import open_gate_capture
    from paneltwin.gates.check import check_capture
    from paneltwin.gates.report import format_report
    from paneltwin.gates.settings import load_settings

    rate, start = _parse_quantity("--rate", args.rate, "Hz"), _parse_quantity("--from", args.start, "s")
    settings = load_settings(Chip(args.chip), args.registers, args.set)
    ga_names, gb_names = ([name.strip() for name in text.split(",")] if text else [] for text in (args.ga, args.gb))
    capture = open_gate_capture(args.capture, ga_names, gb_names, rate)
    outputs = [args.out / name for name in (view.TRACE_NAME, view.VIEW_NAME)]
    if any(path.exists() and path.samefile(args.capture) for path in outputs):
        raise InputError(f"{args.capture}: the view of this check would replace it. Give --out another directory.")

    result = check_capture(capture, settings, start or 0.0)
    print(*format_report(capture, result), sep="\n")
    if violation := result.first_violation:
        view.write_view(args.out, capture, violation, result.duration)
        print(f"The first violation: gtkwave {args.out / view.VIEW_NAME}")
        return 1
    for path in outputs:  # A stale view would contradict this result.
        path.unlink(missing_ok=True)
    return 0
