"""`synth` reports the cores' size and speed, and `bitstream` builds the board tops."""

import argparse
import json
import shutil
import sys
from dataclasses import asdict
from pathlib import Path

from paneltwin_flows.fpga import boards, cores
from paneltwin_models.registers import Chip
from paneltwin_tb.runner.tools import ToolError

_COLUMNS = ("core", "LUTs", "flip-flops", "logic cells", "RAMs", "UP5K MHz", "ECP5 LUTs", "Xilinx 7 LUTs")
_ROW_FORMAT = "{:8}{:>7}{:>12}{:>13}{:>6}{:>11}{:>11}{:>15}"


def _report_synthesis(chips: list[Chip], output_directory: Path) -> list[str]:
    report, violations = {}, []
    print(_ROW_FORMAT.format(*_COLUMNS))
    for chip in chips:
        metrics = cores.measure_core(chip)
        other_luts = {f"{name}_luts": cores.count_luts(cores.synthesize_core(chip, name)) for name in ("ecp5", "xc7")}
        size = (metrics.luts, metrics.flip_flops, metrics.logic_cells, metrics.rams)
        print(_ROW_FORMAT.format(chip, *size, f"{metrics.fmax_hz / 1e6:.1f}", *other_luts.values()), flush=True)
        report[chip] = asdict(metrics) | other_luts
        violations += metrics.violations
    (output_directory / "synth.json").write_text(json.dumps(report, indent=2) + "\n", "utf-8")
    print(f"The metrics and the critical paths are in {output_directory / 'synth.json'}")
    return violations


def _build_bitstreams(tops: list[str], part: str | None, version: str | None, output_directory: Path) -> list[str]:
    violations = []
    for top in tops:
        placement, clk_hz = boards.place_top(top, part, version), boards.BOARDS[top].clk_hz
        speed = f"{placement.fmax_hz / 1e6:.1f} MHz"
        if placement.fmax_hz < clk_hz:
            violations.append(
                f"{top} reaches only {speed} of the board's {clk_hz / 1e6:g} MHz, so no bitstream was written"
            )
            continue
        bitstream, (cells, rams) = placement.pack_bitstream(), placement.capacity
        target = shutil.copyfile(bitstream, output_directory / f"{top}{bitstream.suffix}")
        size = f"{placement.logic_cells} of {cells} logic cells, {placement.rams} of {rams} RAMs"
        revision = boards.BOARDS[top].find_revision(version)
        print(f"{target}: {size}, up to {speed}" + (f", for {revision.names}" if revision else ""), flush=True)
    return violations


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m paneltwin_flows.fpga", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    synth = commands.add_parser("synth", help="size and speed of the cores; fails beyond their limits")
    synth.add_argument("--chip", action="append", choices=[chip.value for chip in Chip], help="default: all")
    bitstream = commands.add_parser("bitstream", help="bitstreams for the boards")
    bitstream.add_argument("--top", action="append", choices=boards.TOPS, help="default: all")
    bitstream.add_argument("--part", type=str.lower, help="another size of FPGA for one --top, such as 85k")
    bitstream.add_argument("--revision", help="the version printed on the board of one --top, such as v3.1.7")
    for command in (synth, bitstream):
        command.add_argument("--out", type=Path, default=Path("out/fpga"), metavar="DIR", help="default: out/fpga")
    arguments = parser.parse_args(argv)
    if arguments.command == "bitstream":
        for option in "part", "revision":
            if getattr(arguments, option) is not None and len(arguments.top or ()) != 1:
                bitstream.error(f"--{option} needs exactly one --top")
        try:
            for top in arguments.top or ():
                boards.BOARDS[top].find_revision(arguments.revision)
        except ValueError as error:
            bitstream.error(f"--revision: {error}")
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
        if arguments.command == "synth":
            violations = _report_synthesis([Chip(chip) for chip in arguments.chip or Chip], arguments.out)
        else:
            tops = arguments.top or list(boards.TOPS)
            violations = _build_bitstreams(tops, arguments.part, arguments.revision, arguments.out)
    except ToolError as error:
        print(error, file=sys.stderr)
        return 2
    except OSError as error:
        print(f"cannot write {error.filename}: {error.strerror}. Name another directory with --out.", file=sys.stderr)
        return 2
    for violation in violations:
        print(violation, file=sys.stderr)
    return 1 if violations else 0


if __name__ == "__main__":
    raise SystemExit(main())
