"""Sorts the signals of a simulator's dump into the cores' blocks, and finds the names of their states in the RTL."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from paneltwin_tb.board import Hardware
from paneltwin_tb.board.layout import get_lamp_number, get_rtl_sources
from paneltwin_tb.waves.internals import Placement
from paneltwin_tb.waves.vcd_reader import Variable

#: The inverter's probes, and what the view calls them.
_PROBES = {"lamp_amps": "lamp{}_amps", "lamp_volts": "lamp{}_volts", "lcm_volts": "LCM{}", "ovd_volts": "OVD{}"}


@dataclass(frozen=True)
class Enumeration:
    """`localparam [1:0] A = 2'd0, B = 2'd1` names the values of `state_q`; `DRIVE_A`, `DRIVE_B` those of `drive_q`."""

    module: str
    subject: str
    names: tuple[str, ...]

    def describes(self, variable: Variable) -> bool:
        return re.fullmatch(rf"(\w+_)?{self.subject}_[dq]", variable.name) is not None


@dataclass
class Block:
    """An instance of a module."""

    name: str
    variables: list[Variable] = field(default_factory=list)
    enumerations: Sequence[Enumeration] = ()
    blocks: dict[str, Block] = field(default_factory=dict)

    def find(self, name: str) -> Block | None:
        """Return the instance `name` at any depth below this one."""
        return self.blocks.get(name) or next(filter(None, (inner.find(name) for inner in self.blocks.values())), None)


class RtlView:
    """`chips` has each core by its site, less its channels. `channels` and `probes` go by the lamp's number."""

    def __init__(self, variables: Sequence[Variable], hardware: Hardware, rtl: Path, placement: Placement) -> None:
        self.chips = {site: Block(f"{site} RTL") for site in hardware.chips}
        self.channels = {lamp: Block(f"Lamp {lamp} RTL") for lamp in hardware.channels}
        self.probes: dict[int, dict[str, Variable]] = {lamp: {} for lamp in hardware.channels}
        self._modules: dict[str, str] = {}  # by the name of an instance
        self.enumerations: list[Enumeration] = []
        for source in get_rtl_sources(rtl):
            text = re.sub(r"//.*", "", source.read_text("utf-8", "replace"))
            instances = re.findall(r"^\s*(\w+)\s+(?:#\([^;]*?\)\s*)?(u_\w+)\s*\(", text, re.MULTILINE)
            self._modules |= {instance: module for module, instance in instances}
            self.enumerations += _parse_enumerations(source.stem, text)
        for variable in variables:
            if variable.name in _PROBES and (found := _find_instance(variable, placement.lamps)):
                self._add_probe(variable, *found)
            elif found := _find_instance(variable, placement.cores):
                self._add_core_variable(variable, *found)

    def _add_probe(self, variable: Variable, site: str, inner_scopes: list[str]) -> None:
        if channel := re.search(r"g_lamp\[([0-3])]", ".".join(inner_scopes)):
            lamp = get_lamp_number(site, int(channel[1]))
            self.probes[lamp][_PROBES[variable.name].format(lamp)] = variable

    def _add_core_variable(self, variable: Variable, site: str, inner_scopes: list[str]) -> None:
        if variable.name == "clk_i" or variable.kind == "parameter" or "u_probe" in inner_scopes:
            return
        block = self.chips[site]
        if channel := re.search(r"g_channel\[(\d)]\.u_channel", ".".join(inner_scopes)):
            block = self.channels[get_lamp_number(site, int(channel[1]))]
            inner_scopes = inner_scopes[inner_scopes.index("u_channel") + 1 :]
        for name in inner_scopes:
            if name in self._modules:  # and not a generate block
                block = block.blocks.setdefault(name, Block(name))
        block.variables.append(variable)
        module = self._modules.get(variable.scope[-1])
        block.enumerations = [enumeration for enumeration in self.enumerations if enumeration.module == module]


def _find_instance(variable: Variable, instances: Mapping[str, str]) -> tuple[str, list[str]] | None:
    """Return the site of the instance that contains `variable`, and the scopes below that instance."""
    path = f".{'.'.join(variable.scope)}."
    for site, instance in instances.items():
        if f".{instance}." in path:
            return site, path.partition(f".{instance}.")[2].split(".")[:-1]
    return None


def _parse_enumerations(module: str, text: str) -> Iterator[Enumeration]:
    for declaration in re.findall(r"localparam\s*\[\d+:0]([^;]*);", text):
        pairs = re.findall(r"(\w+)\s*=\s*(?:\d+'d)?(\d+)\s*(?:,|$)", declaration.strip())
        if len(pairs) > 1 and [int(value) for _, value in pairs] == list(range(len(pairs))):
            first_words = {name.partition("_")[0] for name, _ in pairs}
            prefix = first_words.pop() if len(first_words) == 1 else ""
            names = tuple(name.removeprefix(f"{prefix}_") for name, _ in pairs)
            yield Enumeration(module, prefix.lower() or "state", names)
