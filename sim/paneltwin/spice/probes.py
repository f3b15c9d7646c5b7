"""Selects the vectors to trace, and inserts an ammeter where ngspice has no branch current."""

import re
from collections.abc import Collection, Iterator, Sequence

from paneltwin.errors import InputError
from paneltwin.spice.cards import Card, iter_with_depth
from paneltwin.spice.netlist import Netlist

MAX_PROBES = 32
#: Prefix of an ammeter source's name; the rest is the name of the measured element.
AMMETER_PREFIX = "vtwin_through_"
_NEEDS_AMMETER = "rcdbigfsw"


def _resolve_vector(probe: str, netlist: Netlist, names: Collection[str]) -> str:
    """Return ngspice's vector name for `probe`, such as `lcm1`, `x1.drain` or `vlamp1#branch`."""
    name, suffix = re.sub(r"\s+", "", probe.lower()), ""
    if match := re.fullmatch(r"([vi])\(\[?([^()\[\]]+?)(?:,0)?]?\)", name):
        name, suffix = match[2], "#branch" * (match[1] == "i")
    if name.startswith("x"):
        name = name.replace(":", ".")  # as in LTspice
    name = netlist.names.get(name, name)
    candidates = (name, f"{name[:1]}_{name}" if suffix else f"/{name}")  # as typed, or as PSpice and KiCad export it
    return next((candidate for candidate in candidates if candidate in names), name) + suffix


def select_probes(
    netlist: Netlist, requested: Sequence[str], defaults: Sequence[str]
) -> tuple[tuple[str, ...], list[str]]:
    """Return the vectors to trace, and notes on the netlist's saved vectors that are omitted."""
    elements = [card.names for card in netlist.iter_top_level()]
    nodes = {word for words in elements for word in words[1:]} - {"0", "gnd"}
    names = nodes | {words[0] for words in elements}
    selected = dict.fromkeys(_resolve_vector(probe, netlist, names) for probe in requested)
    if (count := len({*selected, *defaults})) > MAX_PROBES:
        raise InputError(f"{netlist.path}: {count} traces are asked for, and the limit is {MAX_PROBES}.")
    branches = {f"{words[0]}#branch" for words in elements if words[0][0] in f"vleh{_NEEDS_AMMETER}"}
    unknown, surplus = [], []
    for probe in dict.fromkeys(netlist.saved):
        vector = _resolve_vector(probe, netlist, names)
        inner = re.fullmatch(r"(x\w*)(\.\w+)+", vector)
        if vector not in nodes and vector not in branches and not (inner and inner[1] in names):
            unknown.append(probe)
        elif len({*selected, *defaults, vector}) > MAX_PROBES:
            surplus.append(probe)
        else:
            selected[vector] = None
    causes = {"is no node and no element's current": unknown, f"passes the limit of {MAX_PROBES} traces": surplus}
    return tuple(dict.fromkeys([*selected, *defaults])), [
        f"{netlist.path}: what {cause} is not traced: {', '.join(probes[:6])}{' and more' * (len(probes) > 6)}."
        for cause, probes in causes.items()
        if probes
    ]


def insert_ammeters(cards: Sequence[Card], vectors: Collection[str]) -> Iterator[Card]:
    """Yield `cards` with ammeters for `vectors`. Positive current flows into the element's first node."""
    for depth, card in iter_with_depth(cards):
        if depth or card.text[0] not in _NEEDS_AMMETER or f"{card.keyword}#branch" not in vectors:
            yield card
            continue
        name, node = card.words[:2]
        inner = f"twin_through_{name}"
        yield card.with_text(f"{AMMETER_PREFIX}{name} {node} {inner} 0")
        yield card.with_text(f"{name} {card.text.partition(' ')[2].replace(node, inner, 1)}")
