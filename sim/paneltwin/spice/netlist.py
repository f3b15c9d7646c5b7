"""Reads a netlist and its includes into cards that ngspice accepts.

ngspice executes commands from a netlist: those of a `.control` block, and any line that begins with `*#`. It therefore
never receives a file, only these cards, each an element or one of a few statements that describe a circuit.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from paneltwin.spice import definitions, dialects, labels, values
from paneltwin.spice.cards import Card, iter_with_depth
from paneltwin.spice.files import NetlistReader

_CIRCUIT = re.compile(r"\.(model|subckt|ends|param|func|global|ic|nodeset|temp|opt(ions?)?|if|elseif|else|endif)\b")
_OUTPUTS = re.compile(r"\.(save|probe(64)?|plot|print)\b")
_IGNORED = re.compile(
    r"\.(tran|op|ac|dc|noise|tf|pz|sens|disto|four|meas(ure)?|title|width|backanno|csparam|autoconverge|watch|net"
    r"|wave|savebias|distribution|(un)?protect)\b"
)
#: Code models that start a program or load a library.
_RUNS_CODE = re.compile(r"\bd_(process|cosim)\b")
_TRACE = re.compile(r"\w+ ?\((?:[^()]|\([^()]*\))*\)|[^\s,]+")
_NO_TRACE = re.compile(r"tran|ac|dc|noise|all[vip]?|/csdf|.*\*.*")


@dataclass(frozen=True)
class Netlist:
    path: Path
    cards: list[Card]  # in lower case
    saved: list[str]  # vectors named by .save, .probe, .plot and .print lines
    uic: bool  # its .tran line skips the operating point
    notes: list[str]
    mode: str  # ngspice's `ngbehavior`
    names: dict[str, str]  # maps node names in the file to their names in `cards`
    missing_libraries: list[str]  # other simulators' libraries that are referenced but not found

    def iter_top_level(self) -> Iterator[Card]:
        """Yield the elements outside all subcircuits, and the .global lines."""
        for depth, card in iter_with_depth(self.cards):
            if card.keyword == ".global" or not (depth or card.text.startswith(".")):
                yield card


def _validate_card(card: Card) -> None:
    # ngspice replaces non-ASCII characters with underscores, which could merge two nodes.
    if invalid := re.search(r"[^ -~]|`", card.text):
        raise card.create_error(f"SPICE does not take {invalid[0]!r}. Remove it, or begin a comment with ; before it.")
    if card.text[0] in "vi" and "external" in card.words[3:]:
        raise card.create_error("the twin drives the chip's pins by itself. Remove this external source.")
    if card.text[0].isalpha() and len(card.words) < 3 + (card.text[0] in "rcl"):
        raise card.create_error(f"{card.text[:40]!r} is too short for an element. Give its nodes and value.")
    if card.keyword == ".step":
        raise card.create_error("a run takes one value of each parameter. Choose it with .param, and remove this line.")
    # ngspice disables some cards by replacing their first letter with *, so the second must not be #.
    if not _CIRCUIT.match(card.text) and not re.match(r"[a-z][^#]", card.text):
        raise card.create_error(
            f"{card.text[:40]!r} is no element, and no statement that the twin takes. Correct it, or put a * before it."
        )


def _check_title(title: Card, cards: list[Card]) -> None:
    """Raise InputError if `title` is an element: SPICE always discards the first line."""
    known = {word for card in cards if card.text[0] != "." for word in card.names}
    words = title.words
    if len(words) > 3 and words[0][0].isalpha() and {*words[1:3]} <= known:
        raise title.create_error("the first line is the title, and this one is an element. Put a title above it.")


def read_netlist(path: str | os.PathLike[str]) -> Netlist:
    reader = NetlistReader(Path(path))
    from_ltspice = reader.title.text.endswith(".asc") or "ltspice" in reader.title.text
    cards, saved, uic = [], [], False
    for card in map(labels.strip_label_parentheses, reader.cards):
        if _OUTPUTS.match(card.text):
            traces = _TRACE.findall(card.text[1:])[1:]
            saved += [trace for trace in traces if not _NO_TRACE.fullmatch(trace)]
        elif _IGNORED.match(card.text):
            uic |= card.keyword == ".tran" and bool({"uic", "skipbp"} & {*card.words})
            from_ltspice |= card.keyword == ".backanno"
        elif _RUNS_CODE.search(card.text):
            raise card.create_error("this model would run a program, which a netlist may not do. Remove it.")
        else:
            cards.append(card.with_text(re.sub(r"^\.params\b:?", ".param", card.text)))

    cards = [dialects.strip_ratings(card) for card in definitions.remove_unused_definitions(cards)]
    for card in cards:
        _validate_card(card)
    _check_title(reader.title, cards)
    notes = [*reader.notes, *definitions.check_calls(cards)]
    models = {name for card in cards if card.keyword == ".model" for name in card.words[1:2]}
    names = labels.build_name_map(cards)
    cards = [values.normalize_values(dialects.normalize_temperature_coefficients(card), models) for card in cards]
    cards = labels.apply_name_map(cards, names)
    cards = [part for card in dialects.expand_mosfet_resistors(cards) for part in dialects.translate_element(card)]
    if mode := dialects.detect_compatibility_mode(cards, from_ltspice):
        cards = dialects.replace_builtin_functions(cards, from_ltspice)
    return Netlist(Path(path), cards, saved, uic, notes, mode, names, reader.missing_libraries)
