"""Samples mutants with Yosys's `mutate`, and writes cores that contain them all, selectable at run time."""

import json
import math
import random
import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from paneltwin_flows.fpga.flow import prepare_tool
from paneltwin_models.pins import CoreTiming
from paneltwin_models.registers import Chip
from paneltwin_tb.board.layout import get_rtl_sources
from paneltwin_tb.runner import tools

#: The environment variable that selects the mutant when a board is opened. Unset or 0 means no mutation.
MUTANT_VARIABLE = "PANELTWIN_MUTANT"

#: A netlist has no parameters left. These are the shortened times that most tests use.
TIMING = CoreTiming(write_us=400, quiet_us=3000, timeout_shift=7)

#: Each chip's fraction of a sample. Nearly all of the DS3984's logic is shared with the DS3994.
SAMPLE_FRACTIONS = {Chip.DS3994: 0.6, Chip.DS3984: 0.25, Chip.DS3508: 0.15}

_SELECTOR_BITS = 16
_FAULT_DESCRIPTIONS = {"inv": "inverted", "const0": "stuck at 0", "const1": "stuck at 1"}


@dataclass(frozen=True)
class Mutant:
    number: int  # from 1
    chip: str
    location: str  # file and line
    fault: str  # a description
    command: str  # for Yosys

    @property
    def file(self) -> str:
        return self.location.partition(":")[0]

    def __str__(self) -> str:
        return f"{self.chip} {self.location} {self.fault}"


def get_netlist_parameters(chip: Chip) -> dict[str, int]:
    common = {"CLK_HZ": TIMING.clk_hz, "WRITE_US": TIMING.write_us}
    if chip is Chip.DS3508:
        return common
    return common | {
        "PHASE_DEGREES": TIMING.phase_degrees,
        "QUIET_US": TIMING.quiet_us,
        "TIMEOUT_SHIFT": TIMING.timeout_shift,
        "EXTRA_PROTECTION": 1,
    }


def run_yosys(directory: Path, name: str, script: Sequence[str]) -> None:
    (directory / f"{name}.ys").write_text("\n".join(script) + "\n", "utf-8")
    tools.run_command([prepare_tool("yosys"), "-q", f"{name}.ys"], directory)


def _is_fault(options: dict[str, str], cell: dict[str, Any]) -> bool:
    """Return False for clock pins, a memory's unused pins, and constants that are stuck at their own value."""
    port = options["port"]
    if "CLK" in port or (cell["type"].startswith("$mem") and port in ("RD_EN", "RD_ARST", "RD_SRST")):
        return False
    bits = cell["connections"][port]
    if "ctrlbit" in options:  # cnot0 and cnot1 invert while another bit is 0 or 1
        return bool(bits[int(options["ctrlbit"])] != {"cnot0": "1", "cnot1": "0"}[options["mode"]])
    return bool(
        options["mode"] != f"const{bits[int(options['portbit'])]}" or isinstance(bits[int(options["portbit"])], int)
    )


def _describe_mutation(options: dict[str, str], cell: dict[str, Any]) -> tuple[str, str]:
    spans = re.findall(r"(\w+\.v:\d+)\.\d+-\d+\.\d+", cell["attributes"].get("src", ""))
    mode = options["mode"]
    fault = _FAULT_DESCRIPTIONS.get(mode) or f"inverted while bit {options['ctrlbit']} is {mode[-1]}"
    wire = f" ({options['wire'].removeprefix('u_core.')}[{options['wirebit']}])" if "wire" in options else ""
    return spans[0] if spans else "?", f"{cell['type']} {options['port']}[{options['portbit']}]{wire} {fault}"


def _generate_candidates(
    chip: Chip, seed: int, count: int, directory: Path, sources: list[str]
) -> Iterator[tuple[str, str, str]]:
    settings = " ".join(f"-chparam {name} {value}" for name, value in get_netlist_parameters(chip).items())
    script = [
        f"read_verilog -defer {' '.join(sources)}",
        f"hierarchy -check -top {chip} {settings}",
        "proc -norom; flatten; opt -full; wreduce; memory -nomap -nordff; opt -full",
        "delete t:$scopeinfo; setundef -zero; opt_clean",
        f"write_rtlil {chip}.il",
        f"write_json {chip}.json",
        f"mutate -list {2 * count + 20} -seed {seed} -o {chip}.list",
    ]
    run_yosys(directory, f"{chip}-list", script)
    cells = json.loads((directory / f"{chip}.json").read_text("utf-8"))["modules"][chip]["cells"]
    lines = (directory / f"{chip}.list").read_text("utf-8").splitlines()
    random.Random(seed).shuffle(lines)  # Yosys lists them by the rule that picked them
    for line in lines:
        options = dict(re.findall(r" -(\w+) (\S+)", line))
        if _is_fault(options, cells[options["cell"]]):
            yield *_describe_mutation(options, cells[options["cell"]]), re.sub(r" -(src|wire|wirebit) \S+", "", line)


def get_aiger_commands(chip: Chip) -> list[str]:
    """Return the Yosys commands that map `chip` to gates and flip-flops and write it as AIGER for the proofs."""
    return [
        "memory_map; dffunmap; aigmap; techmap; aigmap; setundef -undriven -zero; opt_clean",
        f"write_aiger -ascii -symbols {chip}.aag",
    ]


def _write_core(chip: Chip, mutants: Sequence[Mutant], directory: Path) -> str:
    script = [
        f"read_rtlil {chip}.il",
        *(f"{mutant.command} -ctrl mutant {_SELECTOR_BITS} {mutant.number}" for mutant in mutants),
        "pmuxtree",
        "chtype -map $shiftx $shift",  # an out-of-range bit is 0, in both tests and proofs
        "design -save mutants",
        *get_aiger_commands(chip),
        "design -load mutants",
        "delete -port w:mutant",
        "setattr -set keep 1 w:mutant",
        "opt_clean -purge",
        # Verilator treats a vector in which one bit depends on another as a loop, which simulates slowly.
        "iopadmap -bits -outpad $_BUF_ A:Y",
        "splitnets -driver w:* w:mutant %d",
        f"write_verilog -noattr {chip}.netlist",
    ]
    run_yosys(directory, f"{chip}-apply", script)
    text = (directory / f"{chip}.netlist").read_text("utf-8")
    header = ", ".join(f"parameter integer {name} = {value}" for name, value in get_netlist_parameters(chip).items())
    getenv = f'std::getenv(\\"{MUTANT_VARIABLE}\\")'
    number = f'$c{_SELECTOR_BITS}("({getenv} ? std::atoi({getenv}) : 0)")'
    selector_declaration = f"reg [{_SELECTOR_BITS - 1}:0] mutant;\n  initial mutant = {number};"
    text = text.replace(f"module {chip}(", f"module {chip} #({header}) (")
    text = text.replace(f"wire [{_SELECTOR_BITS - 1}:0] mutant;", selector_declaration)
    waivers = "".join(
        f"// verilator lint_off {rule}\n"
        for rule in ("WIDTH", "UNOPTFLAT", "CASEOVERLAP", "CASEINCOMPLETE", "CMPCONST", "UNSIGNED")
    )
    return waivers + text


def get_aiger_path(directory: Path, chip: str) -> Path:
    """Return the path of the AIGER file of `chip` from `sample_mutants`. The mutant number is one of its inputs."""
    return directory / "yosys" / f"{chip}.aag"


def sample_mutants(
    seed: int, count: int, rtl: Path, directory: Path, chips: Sequence[Chip] = tuple(Chip)
) -> list[Mutant]:
    """Sample about `count` mutants. `directory`/rtl then replaces `rtl` under Verilator, at `TIMING`."""
    work_directory, rtl_directory = directory / "yosys", directory / "rtl"
    work_directory.mkdir(parents=True, exist_ok=True)
    shutil.rmtree(rtl_directory, ignore_errors=True)
    for source in get_rtl_sources(rtl):
        (rtl_directory / source.parent.name).mkdir(parents=True, exist_ok=True)
        shutil.copy(source, rtl_directory / source.parent.name)
        shutil.copy(source, work_directory)

    mutants: list[Mutant] = []
    for chip in chips:
        mutant_count = math.ceil(count * SAMPLE_FRACTIONS[chip] / sum(SAMPLE_FRACTIONS[entry] for entry in chips))
        candidates = islice(
            _generate_candidates(
                chip, seed, mutant_count, work_directory, [source.name for source in get_rtl_sources(rtl)]
            ),
            mutant_count,
        )
        chip_mutants = [Mutant(number, str(chip), *entry) for number, entry in enumerate(candidates, len(mutants) + 1)]
        (top,) = rtl_directory.glob(f"*/{chip}.v")
        top.write_text(_write_core(chip, chip_mutants, work_directory), "utf-8")
        mutants += chip_mutants
    return mutants
