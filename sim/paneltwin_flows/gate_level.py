"""`make gate-level`: `paneltwin conform` on Yosys's iCE40 netlists of the cores."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from paneltwin import cli
from paneltwin_flows.fpga import cores, flow
from paneltwin_models.registers import Chip
from paneltwin_tb.board.layout import RTL
from paneltwin_tb.conform import interface
from paneltwin_tb.conform.candidate import SHORTENED_PARAMETERS
from paneltwin_tb.runner.tools import ToolError


def build_conform_arguments(chip: Chip, real_times: bool = False) -> list[str]:
    """Return the `paneltwin` arguments that check the netlist of `chip`. Synthesize it unless it is cached."""
    names = [] if real_times else interface.get_core_interface(chip).parameters
    values = {name: value for name, value in SHORTENED_PARAMETERS.items() if name in names}
    files = [cores.synthesize_core(chip, "ice40", RTL, **values).write_verilog(), flow.get_cell_models("ice40")[0]]
    set_options = [f"--set={name}={value}" for name, value in values.items()]
    return ["conform", chip, *map(str, files), "-DNO_ICE40_DEFAULT_ASSIGNMENTS", *set_options]


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="make gate-level", epilog="Other options go to `paneltwin conform`.")
    parser.add_argument("--chip", action="append", type=Chip, choices=list(Chip), help="default: all three")
    parser.add_argument("--real-times", action="store_true", help="synthesize with the real chip's times")
    parser.add_argument(
        "--out", type=Path, default=Path("out", "gate-level"), help="output directory, one subdirectory per chip"
    )
    args, conform_options = parser.parse_known_args(argv)
    statuses = []
    for chip in args.chip or Chip:
        print(f"\nSynthesizing {chip}, unless that is done already.", flush=True)
        try:
            statuses.append(
                cli.main(
                    [*build_conform_arguments(chip, args.real_times), f"--out={args.out / chip}", *conform_options]
                )
            )
        except ToolError as error:
            print(f"paneltwin: {error}", file=sys.stderr)
            return cli.BAD_INPUT
        if statuses[-1] >= cli.BAD_INPUT:
            break
    return max(statuses)


if __name__ == "__main__":
    raise SystemExit(main())
