"""Normalizes schematic editors' node labels to the names that the twin and ngspice expect."""

import re
from collections.abc import Sequence

from paneltwin.spice.cards import Card, iter_with_depth

#: KiCad prefixes a label with its sheet path, and PSpice a global label with `$G_`.
_NODE = re.compile(r"(?:/(?:.*/)?|\$g_)?((?:ga|gb|lcm|ovd)[1-8]|(?:lamp|condition)[1-8][a-d]?|vinv)")
#: Editors prefix an element's name with its type letter.
_AMMETER = re.compile(r"v_?v?(lamp[1-8][a-d]?)")
_GROUND = re.compile(r"/(?:.*/)?(?:gnd|0)")


def strip_label_parentheses(card: Card) -> Card:
    """Remove the parentheses from names such as `Net-(R1-Pad2)`, which older KiCad gives unlabelled nodes."""
    return card.with_text(re.sub(r'"?\b(net|unconnected)-\(([^\s()]+)\)"?', r"\1-_\2_", card.text))


def build_name_map(cards: Sequence[Card]) -> dict[str, str]:
    """Return a mapping from the names in `cards` to their normalized names."""
    names: dict[str, str] = {}
    original_names: dict[str, str] = {}
    for depth, card in iter_with_depth(cards):
        for index, word in enumerate(card.names):
            new_name = word.replace("$", "_") if word.startswith("$") else word
            if _GROUND.fullmatch(word):
                names[word] = "0"
                continue
            if not depth and not card.text.startswith("."):
                if index and (node := _NODE.fullmatch(word)):
                    new_name = node[1]
                elif not index and (ammeter := _AMMETER.fullmatch(word)):
                    new_name = f"v{ammeter[1]}"
            if new_name != word:
                names[word] = new_name
            other = original_names.setdefault(new_name, word) if new_name != word or not depth else word
            if other != word:
                raise card.create_error(f"{other} and {word} would both stand for {new_name}. Rename one of them.")
    return names


def apply_name_map(cards: Sequence[Card], names: dict[str, str]) -> list[Card]:
    if not names:
        return list(cards)
    global_cards = [cards[0].with_text(f".global {new}") for old, new in names.items() if old.startswith("$g_")]
    return [*global_cards, *(card.map_names(lambda name: names.get(name, name)) for card in cards)]
