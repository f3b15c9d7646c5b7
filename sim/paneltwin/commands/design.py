"""Work out resistors and register bytes."""

import argparse
import json
import re
from contextlib import suppress
from pathlib import Path

from paneltwin.design.backlight import Stagger, design_backlight
from paneltwin.design.gamma import References, design_gamma
from paneltwin.design.plan import SCENARIO_MARKER, Plan
from paneltwin.drafts import attach_filename, replace_file
from paneltwin.errors import InputError, locate_option_errors
from paneltwin.inputs.text import open_text
from paneltwin.inputs.values import parse_integer, parse_quantity, share_unit
from paneltwin_models.registers import Chip
from paneltwin_tb.board.settings import RESISTOR_DEFAULTS

_REFERENCES = ("vdd", "vhh", "vhm", "vlm", "vll")
# Commas have low priority, as they may be decimal commas.
_SEPARATORS = (";", r",\s+", ",", r"\s+(?=[0-9.])")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--chip", type=str.lower, choices=("ds3994", "ds3984"), default="ds3994", help="the controller")
    parser.add_argument("--lamp", metavar="HZ", help="lamp frequency, such as 50kHz")
    parser.add_argument("--dim", metavar="HZ", help="dimming frequency or period, such as 167Hz or 6ms")
    parser.add_argument("--stagger", metavar="even|T1,T2,T3,T4", help="the channels' burst delays")
    parser.add_argument("--current", metavar="AMPS", help="RMS lamp current, such as 5mA")
    parser.add_argument("--trip", metavar="VOLTS", help="inverter supply below which the lamps stop, such as 10V")
    parser.add_argument("--gamma", metavar="V1,...,V8", help="the DS3508's eight output voltages")
    for name in _REFERENCES:
        help_text = f"the DS3508's {name.upper()} (%(default)g V)"
        parser.add_argument(f"--{name}", metavar="VOLTS", default=RESISTOR_DEFAULTS[name], help=help_text)
    parser.add_argument("--bus", metavar="N", default=1, help="the bus number in the i2cset lines (%(default)s)")
    format_group = parser.add_mutually_exclusive_group()
    format_group.add_argument("--json", action="store_true", help="print JSON, in SI units")
    format_group.add_argument("--verilog", action="store_true", help="print the parameters of the drop-in modules")
    parser.add_argument("--embedded", action="store_true", help="as --verilog, for the embedded modules")
    parser.add_argument("--scenario", type=Path, metavar="FILE", help="also write a scenario that checks the design")


def _parse_value(option: str, text: object, unit: str) -> float:
    with locate_option_errors(f"--{option}"):
        return parse_quantity(text, unit)


def _parse_optional_value(args: argparse.Namespace, option: str, unit: str) -> float | None:
    text = getattr(args, option)
    return None if text is None else _parse_value(option, text, unit)


def _parse_values(option: str, text: str, unit: str, example: str) -> list[float]:
    count = len(example.split(","))
    for separator in _SEPARATORS:
        if len(items := re.split(separator, text.strip(" ,;"))) == count:
            with locate_option_errors(f"--{option}"):
                return [parse_quantity(item, unit) for item in share_unit(items, unit)]
    raise InputError(
        f"--{option}: {text!r} is not {count} values. Write them like {example}, or with ; between if they have "
        "decimal commas."
    )


def _parse_dimming_frequency(args: argparse.Namespace) -> float | None:
    if args.dim is not None and args.dim.strip().lower().endswith(("s", "sec")):
        with suppress(ValueError, ZeroDivisionError):
            return 1 / parse_quantity(args.dim, "s")
    return _parse_optional_value(args, "dim", "Hz")


def _parse_stagger(text: str | None) -> Stagger | None:
    if text is None:
        return None
    if text.strip().lower() == "even":
        return "even"
    if text.strip().isalpha():
        raise InputError(f"--stagger: {text!r} is unknown. Write even, or four delays like 0,1.5ms,3ms,4.5ms.")
    return _parse_values("stagger", text, "s", "0,1.5ms,3ms,4.5ms")


def _build_plan(args: argparse.Namespace) -> Plan:
    backlight = design_backlight(
        Chip(args.chip),
        lamp=_parse_optional_value(args, "lamp", "Hz"),
        dim=_parse_dimming_frequency(args),
        stagger=_parse_stagger(args.stagger),
        current=_parse_optional_value(args, "current", "A"),
        trip=_parse_optional_value(args, "trip", "V"),
    )
    references = References(**{name: _parse_value(name, getattr(args, name), "V") for name in _REFERENCES})
    gamma = None
    if args.gamma is not None:
        gamma = design_gamma(_parse_values("gamma", args.gamma, "V", "12,11,10,9,6.5,4.5,2.5,0.5"), references)
    if not backlight.resistors and gamma is None:
        raise InputError("design: nothing was asked for. Give --lamp, --dim, --current, --trip or --gamma.")
    with locate_option_errors("--bus"):
        return Plan(backlight, gamma, parse_integer(args.bus, 0, 0xFFFFF))


def _write_scenario(path: Path, text: str) -> None:
    if path.is_file():
        with open_text(path) as file:
            if file.read(len(SCENARIO_MARKER)) not in ("", SCENARIO_MARKER):
                raise InputError(f"{path}: design did not write this file, and will not replace it. Name another.")
    if path.is_fifo() or path.is_char_device():  # such as /dev/stdout
        with attach_filename(path):
            path.write_text(text, "utf-8")
    else:
        replace_file(path, text)


def run(args: argparse.Namespace) -> int:
    if args.json and args.embedded:
        raise InputError("--embedded prints Verilog, and --json prints JSON. Give one of them.")
    plan = _build_plan(args)
    if args.scenario:
        _write_scenario(args.scenario, plan.format_scenario())
    if args.json:
        print(json.dumps(plan.to_json(), indent=2))
    else:
        print(plan.format_verilog(embedded=args.embedded) if args.verilog or args.embedded else plan.format_text())
    return 0
