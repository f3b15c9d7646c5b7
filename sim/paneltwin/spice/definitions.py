"""Selects the models and subcircuits that a circuit uses. A vendor library has hundreds more, some invalid."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from paneltwin.spice.cards import Card, iter_with_depth, iter_with_subcircuit

_ASSIGNED = re.compile(r"(?<![\w.])([a-z_]\w*) ?=(?!=)")


def _split_blocks(cards: Sequence[Card]) -> Iterator[list[Card]]:
    """Group `cards` into blocks, each a complete subcircuit or a single card."""
    block: list[Card] = []
    for depth, card in iter_with_depth(cards):
        if card.keyword == ".ends" and not depth:
            raise card.create_error("this .ends closes no subcircuit. Remove it.")
        block.append(card)
        if depth == (card.keyword == ".ends"):
            yield block
            block = []
    if block:
        raise block[0].create_error("this subcircuit has no .ends. Add one.")


def _get_defined_name(block: list[Card]) -> str | None:
    head = re.match(r"\.(?:model|subckt) ([^\s(),=]+)", block[0].text)
    return head[1] if head else None


def _strip_bin_suffix(name: str) -> str:
    """Return `name` without its bin suffix: `nch.2` is one size bin of `nch`."""
    return re.sub(r"\.\d+$", "", name)


def _get_referenced_names(block: list[Card]) -> set[str]:
    return {word.removeprefix("ako:") for card in block for word in card.words[1:]}


def remove_unused_definitions(cards: Sequence[Card]) -> list[Card]:
    """Return `cards` without unused definitions. Duplicates must be equal, because ngspice silently picks one."""
    blocks = list(_split_blocks(cards))
    by_name: dict[str | None, list[int]] = defaultdict(list)
    for n, block in enumerate(blocks):
        name = _get_defined_name(block)
        by_name[name and _strip_bin_suffix(name)].append(n)
    used_indices: set[int] = set()
    pending = by_name.pop(None, [])
    while pending:
        used_indices.add(n := pending.pop())
        for word in _get_referenced_names(blocks[n]):
            pending += by_name.pop(_strip_bin_suffix(word), [])

    used: list[Card] = []
    first_definitions: dict[tuple[str, str], list[Card]] = {}
    condition_depth = 0
    for block in (blocks[n] for n in sorted(used_indices)):
        condition_depth += (block[0].keyword == ".if") - (block[0].keyword == ".endif")
        name = None if condition_depth else _get_defined_name(block)
        previous = first_definitions.setdefault((block[0].keyword, name), block) if name else block
        if previous is block:
            used += block
        elif [card.words for card in previous] != [card.words for card in block]:
            raise block[0].create_error(
                f"{name} is defined otherwise in {previous[0].location}. Remove one of the two."
            )
    return used


def _get_positional_tokens(card: Card) -> list[str]:
    """Return the tokens before the parameters: a `.subckt`'s name and pins, or a call's nodes and subcircuit name."""
    end = re.search(rf"\b(?:params|optional|text) ?:|{_ASSIGNED.pattern}", card.text)
    return Card("", card.text[: end.start() if end else None]).words[1:] or [""]


def check_calls(cards: Sequence[Card]) -> Iterator[str]:
    """Validate subcircuit calls, because ngspice may ignore an extra node or an undeclared parameter.

    Yield a note for an undeclared parameter that the subcircuit does not reference.
    """
    pins: dict[str, set[int]] = defaultdict(set)
    declared: dict[str, set[str]] = defaultdict(lambda: {"m"})
    referenced: dict[str, set[str]] = defaultdict(set)
    for scope, card in iter_with_subcircuit(cards):
        if card.keyword == ".subckt":
            pins[scope].add(len(_get_positional_tokens(card)) - 1)
        referenced[scope].update(re.findall(r"\w+", card.split()[1]))
        declared[scope].update(_ASSIGNED.findall(card.text) if card.keyword in (".subckt", ".param") else ())
    for card in (card for card in cards if card.text.startswith("x")):
        *nodes, called = _get_positional_tokens(card)
        if called not in pins:
            continue
        if len(nodes) not in pins[called]:
            raise card.create_error(
                f"{called} has {min(pins[called])} pins, and this gives it {len(nodes)}. Match them."
            )
        for name in _ASSIGNED.findall(card.text):
            if name not in declared[called] and name in referenced[called]:
                raise card.create_error(
                    f"{called} does not declare {name}. Add `params: {name}=…` to its .subckt line."
                )
            if name not in declared[called]:
                yield f"{card.location}: {called} has no parameter {name}, which has no effect."
