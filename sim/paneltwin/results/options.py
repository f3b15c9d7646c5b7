"""The options that the simulating commands share."""

import argparse
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from paneltwin.errors import InputError, locate_option_errors
from paneltwin.inputs.cores import resolve_rtl_directory
from paneltwin.inputs.values import format_quantity, parse_quantity
from paneltwin_tb.board.layout import RTL
from paneltwin_tb.runner import tracing
from paneltwin_tb.runner.tools import Simulator


def format_path(path: Path) -> str:
    """Return `path` as an argument of a printed command, where a leading hyphen would make it an option."""
    return f"./{path}" if str(path).startswith("-") else str(path)


@dataclass(frozen=True)
class Cores:
    """Which copy of the RTL runs, and how it is compiled."""

    rtl: Path = RTL
    plain: bool = False

    @classmethod
    def from_args(cls, args: argparse.Namespace) -> Self:
        return cls(RTL if args.rtl is None else resolve_rtl_directory(args.rtl, "--rtl"), args.plain)

    @property
    def cli_arguments(self) -> list[str]:
        """The command-line options that reproduce this selection."""
        return ["--rtl", str(self.rtl)] * (self.rtl != RTL) + ["--plain"] * self.plain


@dataclass(frozen=True)
class RunOptions:
    sim: Simulator = Simulator.VERILATOR
    out: Path | None = None
    eeprom: Path | None = None
    seed: int = 0
    waves: str = "pins"
    waves_from: float = 0.0
    waves_to: float | None = None
    cores: Cores = field(default_factory=Cores)
    eeprom_start: tuple[str, ...] = ()

    @property
    def trace_name(self) -> str:
        return "waves.fst" if self.waves == "rtl" else "waves.vcd"

    @property
    def window(self) -> tuple[float, float]:
        """The seconds between which internal signals are traced."""
        default_duration = tracing.RTL_WINDOW if self.waves == "rtl" else tracing.LONGEST
        return self.waves_from, self.waves_from + default_duration if self.waves_to is None else self.waves_to

    @classmethod
    def from_args(cls, args: argparse.Namespace) -> Self:
        start = _parse_time("--waves-from", args.waves_from, args.waves)
        end = None
        if args.waves_to is not None:
            end = _parse_time("--waves-to", args.waves_to, args.waves)
            if not start < end <= start + tracing.LONGEST + 1e-9:
                raise InputError(
                    f"--waves-to: the window begins at {format_quantity(start, 's')}, and must end after that "
                    f"and within {tracing.LONGEST:g} s. --waves-from moves its beginning."
                )
        if args.waves == "rtl" and not args.out:
            raise InputError("--waves rtl: the trace needs a directory. Add --out DIR.")
        cores, stored = Cores.from_args(args), tuple(args.eeprom_start)
        if stored and args.eeprom:
            raise InputError("--eeprom-start: it stands in place of --eeprom. Give only one of the two.")
        return cls(Simulator(args.sim), args.out, args.eeprom, args.seed, args.waves, start, end, cores, stored)


def _parse_time(option: str, text: object, waves: str) -> float:
    with locate_option_errors(option):
        seconds = parse_quantity(text, "s")
    if seconds < 0:
        raise InputError(f"{option}: the run begins at zero. Write a time such as 1.5s.")
    if seconds and waves not in ("rtl", "all"):
        raise InputError(f"{option}: this is for the internal signals. Add --waves all or --waves rtl.")
    return seconds


def add_core_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rtl", type=Path, metavar="DIR", help="runs your copy of the cores in place of the package's")
    parser.add_argument("--plain", action="store_true", help="keeps the native engine to Verilator's own code")


def add_run_options(parser: argparse.ArgumentParser, sim: Simulator = Simulator.VERILATOR) -> None:
    add_option = parser.add_argument
    add_option("--sim", type=str.lower, choices=[*map(str, Simulator)], default=sim.value, help="default: %(default)s")
    add_core_options(parser)
    add_option("--out", type=Path, metavar="DIR", help="directory for the waves, summary.json and report.html")
    add_option("--eeprom", type=Path, metavar="FILE", help="keeps the chips' EEPROM between runs")
    add_option(
        "--eeprom-start",
        action="append",
        default=[],
        metavar="CHIP=BYTES:WRITES",
        help="in a printed rerun: what the EEPROM file held when the failed run began",
    )
    add_option("--seed", type=int, default=0, metavar="N", help="seeds the generators' jitter (default: 0)")
    add_option(
        "--waves",
        type=str.lower,
        choices=("pins", "rtl", "all", "none"),
        default="pins",
        help="what --out traces: rtl adds the cores' signals as FST, and all the board's too as VCD (default: pins)",
    )
    add_option("--waves-from", default=0, metavar="TIME", help="where --waves rtl or all begins (default: 0)")
    default_end = f"{tracing.RTL_WINDOW:g} s later for rtl, and {tracing.LONGEST:g} s for all"
    add_option("--waves-to", metavar="TIME", help=f"where it ends (default: {default_end})")
