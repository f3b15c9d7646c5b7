"""`python -m paneltwin_flows.lint` lints the RTL as Verilog-2005 with `verilator -Wall` and no waivers."""

import sys

from paneltwin_flows.fpga import boards
from paneltwin_tb.board.layout import ROOT
from paneltwin_tb.runner import tools

_CORES = ("ds3994", "ds3984", "ds3508")
_CHIPS = tuple(f"{core}_{kind}" for core in _CORES for kind in ("embedded", "dropin"))
_CLOCKS = (12_000_000, 14_745_600, 125_000_000, 150_000_000)


def main() -> int:
    verilator = tools.find_verilator()
    command = [verilator.program, "--lint-only", "-Wall", "--default-language", "1364-2005"]
    command += map(str, [*boards.get_fpga_sources(), boards.OSCILLATOR_MODEL])
    try:
        for core in _CORES:
            for clk_hz in _CLOCKS:
                tools.run_command([*command, "--top-module", core, f"-GCLK_HZ={clk_hz}"], ROOT, verilator.env)
        for core in _CORES[:2]:
            tools.run_command([*command, "--top-module", core, "-GEXTRA_PROTECTION=0"], ROOT, verilator.env)
        for top in (*_CHIPS, *boards.TOPS):
            tools.run_command([*command, "--top-module", top], ROOT, verilator.env)
    except tools.ToolError as error:
        print(error, file=sys.stderr)
        return 1
    print(f"verilator -Wall: {', '.join([*_CORES, *_CHIPS, *boards.TOPS])} are clean")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
