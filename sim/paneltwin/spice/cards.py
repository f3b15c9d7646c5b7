"""A netlist statement (card), and the classification of its tokens as names or values."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from paneltwin.errors import InputError

_TOKEN = re.compile(r"[^\s(),={}]+")
#: `v(a)`, `v(a,b)` or `i(v1)` in an expression
MEASURED = re.compile(r"\b[vi] ?\([^()]*\)")
_BEHAVIOURAL = ("value", "vol", "cur", "table", "laplace", "freq", "chebyshev")


@dataclass(frozen=True)
class Card:
    location: str  # file and line
    text: str

    @property
    def words(self) -> list[str]:
        return _TOKEN.findall(self.text) or [""]

    @property
    def keyword(self) -> str:
        """An element's name, or a statement such as `.model`."""
        return self.text.partition(" ")[0].partition("(")[0]

    def with_text(self, text: str) -> Card:
        return Card(self.location, text)

    def create_error(self, cause: str) -> InputError:
        return InputError(f"{self.location}: {cause}")

    def split(self) -> tuple[str, str]:
        """Return (element, node and model names; values) as text. A token such as `2n7` can be either."""
        count, ends = self._count_names(), [word.end() for word in _TOKEN.finditer(self.text)]
        end = ends[count - 1] if count and count <= len(ends) else len(self.text)
        if values := re.search(r"[={']", self.text):
            end = min(end, values.start())
        return self.text[:end], self.text[end:]

    def _count_names(self) -> int | None:
        words = [*self.words, "", "", "", ""]
        inputs = int(words[4]) if words[3] == "poly" and words[4].isdecimal() and len(words[4]) < 4 else 0
        match words[0][:1]:
            case "r" | "l" | "c" | "v" | "i" | "b":
                return 3
            case "e" | "g":
                return 3 if words[3] in _BEHAVIOURAL else 5 + 2 * inputs
            case "f" | "h":
                return 5 + inputs if inputs else 4
            case "k":
                return next(n for n, word in enumerate(words[1:], 1) if not word.startswith("l"))
        return 1 if words[0] in (".temp", ".if", ".elseif") else None

    @property
    def names(self) -> list[str]:
        """The card's names: the element's first, and those that its expressions measure last."""
        names, values = self.split()
        return _TOKEN.findall(" ".join([names, *(probe[1:] for probe in MEASURED.findall(values))])) or [""]

    def map_names(self, rename: Callable[[str], str]) -> Card:
        """Return a copy with `rename` applied to each name, including those in `v(…)` and `i(…)`."""

        def rename_tokens(text: str) -> str:
            return _TOKEN.sub(lambda word: rename(word[0]), text)

        names, values = self.split()
        return self.with_text(rename_tokens(names) + MEASURED.sub(lambda measured: rename_tokens(measured[0]), values))


def iter_with_depth(cards: Iterable[Card]) -> Iterator[tuple[int, Card]]:
    """Yield (subcircuit nesting depth, card). `.subckt` and `.ends` count as inside their subcircuit."""
    depth = 0
    for card in cards:
        depth += card.keyword == ".subckt"
        yield depth, card
        depth -= card.keyword == ".ends"


def iter_with_subcircuit(cards: Iterable[Card]) -> Iterator[tuple[str, Card]]:
    """Yield (name of the innermost enclosing subcircuit or "", card) for each of `cards`."""
    scopes = [""]
    for depth, card in iter_with_depth(cards):
        if card.keyword == ".subckt":
            scopes[depth:] = [*card.words, ""][1:2]
        yield scopes[depth], card
