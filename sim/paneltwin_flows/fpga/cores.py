"""Size and speed of each core alone, with every port in use."""

import json
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from paneltwin_flows.fpga import flow
from paneltwin_models.registers import Chip
from paneltwin_tb.board.layout import RTL, get_rtl_sources

MAX_LUTS = {Chip.DS3994: 3000, Chip.DS3984: 2500, Chip.DS3508: 400}
MIN_FMAX_HZ = 24e6


@dataclass(frozen=True)
class CoreMetrics:
    """A core's size and speed on the iCE40 UP5K."""

    chip: Chip
    luts: int
    flip_flops: int
    logic_cells: int
    rams: int
    fmax_hz: float
    critical_path: list[str]

    @property
    def violations(self) -> list[str]:
        messages = []
        if self.luts > MAX_LUTS[self.chip]:
            messages.append(f"{self.chip} takes {self.luts} LUTs, and the limit is {MAX_LUTS[self.chip]}")
        if self.fmax_hz < MIN_FMAX_HZ:
            speeds = f"{self.fmax_hz / 1e6:.1f} MHz, and must reach {MIN_FMAX_HZ / 1e6:g} MHz"
            messages.append("\n  ".join([f"{self.chip} reaches {speeds}. The critical path:", *self.critical_path]))
        return messages


def synthesize_core(chip: Chip, family: str = "ice40", rtl: Path = RTL, **parameters: int) -> flow.Netlist:
    # Yosys's results depend on the files that it reads, so pass only this chip's sources.
    excluded_directory = "ccfl" if chip is Chip.DS3508 else "gamma"
    sources = [path for path in get_rtl_sources(rtl) if path.parent.name != excluded_directory]
    return flow.synthesize(chip, sources, family, **parameters)


def count_luts(design: flow.Netlist) -> int:
    """Return the LUT count of `design`, in any family. An ECP5 carry cell counts as 2, a distributed RAM cell as 6."""
    cells = design.cells
    lut_count = sum(cell_count for cell_type, cell_count in cells.items() if cell_type.startswith(("SB_LUT", "LUT")))
    return lut_count + 2 * cells["CCU2C"] + 6 * cells["TRELLIS_DPR16X4"]


def measure_core(chip: Chip, rtl: Path = RTL) -> CoreMetrics:
    design = synthesize_core(chip, rtl=rtl)
    placement = flow.place_and_route(_register_ports(design), MIN_FMAX_HZ)
    flip_flops = sum(cell_count for cell_type, cell_count in design.cells.items() if cell_type.startswith("SB_DFF"))
    cells = flow.count_logic_cells(design)
    return CoreMetrics(
        chip, count_luts(design), flip_flops, cells, placement.rams, placement.fmax_hz, placement.critical_path
    )


def _register_ports(design: flow.Netlist) -> str:
    """Return `design` as JSON, with its inputs driven by a shift register and its outputs registered.

    A core has more ports than the UP5K has pins. The registers also include the port paths in the timing analysis.
    """
    module = design.module
    ports = module["ports"]
    clock = ports.pop("clk_i")
    net_ids = count(1 + max(bit for net in module["netnames"].values() for bit in net["bits"] if isinstance(bit, int)))

    def add_flip_flop(d: int, q: int) -> None:
        cell: dict[str, Any] = {"type": "SB_DFF", "connections": {"C": clock["bits"], "D": [d], "Q": [q]}}
        module["cells"][f"port_{q}"] = cell | {"port_directions": {"C": "input", "D": "input", "Q": "output"}}

    previous = next(net_ids)
    module["ports"] = {"clk_i": clock, "chain_i": {"direction": "input", "bits": [previous]}}
    for port in ports.values():
        for bit in port["bits"]:
            if port["direction"] == "input":
                add_flip_flop(previous, bit)
                previous = bit
            elif isinstance(bit, int):
                add_flip_flop(bit, next(net_ids))
    return json.dumps({"modules": {design.top: module}})
