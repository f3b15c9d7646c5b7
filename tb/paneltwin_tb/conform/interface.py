"""Compiles the user's files standalone, and compares the ports of their chip module with the built-in core's."""

import json
import re
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from paneltwin_models.registers import Chip
from paneltwin_tb.board.layout import RTL
from paneltwin_tb.runner import tools
from paneltwin_tb.runner.flags import SEMANTIC_FLAGS, get_include_flags
from paneltwin_tb.runner.tools import Simulator, ToolError


@dataclass(frozen=True)
class Port:
    direction: str
    width: int  # in bits, or 0 for a user-defined type, such as a packed array

    def __str__(self) -> str:
        return f"an {self.direction} of {self.width} bit{'s' * (self.width != 1)}"


@dataclass(frozen=True)
class Interface:
    ports: Mapping[str, Port]
    parameters: Sequence[str]


def get_core_interface(chip: Chip) -> Interface:
    """Parse the interface of `chip` from the built-in module's header."""
    header = next(RTL.glob(f"*/{chip}.v")).read_text("utf-8").partition("\n);")[0]
    matches = re.findall(r"^ +(input|output) +\w+ +(?:\[(\d+):0\])? *(\w+)", header, re.MULTILINE)
    ports = {name: Port(direction, int(msb or 0) + 1) for direction, msb, name in matches}
    return Interface(ports, re.findall(r"parameter integer (\w+)", header))


def get_user_interface(top: str, sources: Sequence[Path], flags: Sequence[str], simulator: Simulator) -> Interface:
    """Return the interface of `top` in `sources`. No built-in source is compiled, so a missing module is an error."""
    top_flags = ["-s", top] if simulator is Simulator.ICARUS else ["--top-module", top, "--timescale", "1ps/1ps"]
    arguments = [*top_flags, *flags, *get_include_flags(sources), *map(str, sources)]
    elaborate = _elaborate_with_icarus if simulator is Simulator.ICARUS else _elaborate_with_verilator
    with tempfile.TemporaryDirectory(prefix="paneltwin-") as temporary_directory:
        return elaborate(arguments, Path(temporary_directory))


def _run_compiler(command: list[str], directory: Path, env: dict[str, str] | None = None) -> None:
    try:
        tools.run_command(command, directory, env)
    except ToolError as error:
        raise ToolError(f"the files do not compile standalone. {error}") from None


def _elaborate_with_icarus(arguments: list[str], directory: Path) -> Interface:
    _run_compiler([tools.require_program("iverilog", "iverilog"), "-g2012", "-o", "alone.vvp", *arguments], directory)
    scopes = re.split(r"^S_\w+ \.scope ", (directory / "alone.vvp").read_text("utf-8", "replace"), flags=re.MULTILINE)
    top = next(scope for scope in scopes if re.match(r'module, "\w+" "\w+" \d+ \d+;', scope))
    matches = re.findall(r'\.port_info \d+ /(\w+) (\d+) "(.*)";', top)
    ports = {name: Port(direction.lower(), int(width)) for direction, width, name in matches}
    return Interface(ports, re.findall(r'\.param/\w+ "(\w+)" 0 ', top))


def _elaborate_with_verilator(arguments: list[str], directory: Path) -> Interface:
    verilator = tools.find_verilator()
    output_flags = ["--json-only", "--prefix", "alone", "--Mdir", "."]
    command = [verilator.program, *output_flags, *SEMANTIC_FLAGS, "-Wno-lint", "-Wno-style"]
    _run_compiler([*command, *arguments], directory, verilator.env)
    tree = json.loads((directory / "alone.tree.json").read_bytes())
    types = {node["addr"]: node for table in tree["miscsp"] for node in table.get("typesp", ())}

    def get_width(address: str) -> int:
        data_type = types.get(address, {})
        if data_type.get("type") != "BASICDTYPE":
            return 0
        left, right = map(int, data_type.get("range", "0:0").split(":"))
        return abs(left - right) + 1

    top = next(module for module in tree["modulesp"] if module["type"] == "MODULE")
    variables = [node for node in top["stmtsp"] if node["type"] == "VAR"]
    ports = {
        node["name"]: Port(node["direction"].lower(), get_width(node["dtypep"]))
        for node in variables
        if node.get("direction", "NONE") != "NONE"
    }
    return Interface(ports, [node["name"] for node in variables if node.get("isGParam")])


def validate_ports(chip: Chip, actual: Interface) -> None:
    expected = get_core_interface(chip).ports
    errors = [f"It has no port {name}, {port}." for name, port in expected.items() if name not in actual.ports]
    for name, port in actual.ports.items():
        if name not in expected:
            errors.append(f"It has a port {name}, which the core does not have.")
        elif port not in (expected[name], Port(expected[name].direction, 0)):
            errors.append(f"Its {name} is {port}, and must be {expected[name]}.")
    if errors:
        raise ToolError("\n  ".join([f"the module {chip} must have the core's ports.", *errors]))
