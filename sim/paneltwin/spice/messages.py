"""Classifies ngspice's output as errors and warnings, and finds the card that each refers to."""

import re
from collections.abc import Iterator, Sequence

from paneltwin.errors import InputError
from paneltwin.spice.cards import Card, iter_with_subcircuit

_MAX_LINES = 8
_IGNORED_LINE = re.compile(
    r"(?i)note:|trying|supplies reduced|circuit:|(error in )?netlist line|error:$|.*ngspice\.dll|.*vtwin_.*no dc value"
    r"|.*(dc 0 assumed|value used|dc value used)|warning: (further gmin|last gmin|one successful)|.*circbyline"
    r"|from file|please check your|checking parameters|.*'listing'|\s*$"
)
_MESSAGE_START = re.compile(r"(?i)warning|error|fatal|setanalysisparm")
_LINE_NUMBER = re.compile(r"(?i),? (on|in|at|for) line (no\. )?\d+( or its substitute)?")
_REPLACED = re.compile(
    r"(?i)\bset to\b|limited to|\bassumed\b|\bignored\b|\bskipped\b|\breplaced\b"
    r"|not a valid|non-increasing|unsupported|can't find model"
)
_UNKNOWN_PARAMETER = re.compile(r"unrecognized parameter \((.*)\)")
_MINOR_PARAMETERS = re.compile(
    r"tlevc?|bex|tcv|trs[12]?|trd|tbv[12]|tikf|tref|t_\w+"  # other simulators' temperature coefficients
    r"|[ka]f|nlev|[in]bvl|n|tt|capop|acm|subthres"  # their noise, small leakage and junction parameters
    r"|lambda|theta|kappa|eta|vmax|nfs|xj|delta|ucrit|uexp"  # other MOSFET levels; every SPICE ignores these
)
_SINGULAR = "ngspice went on, and that node's voltage may be arbitrary. Give it a path to ground, or break the loop"


def filter_relevant_lines(lines: Sequence[str]) -> list[str]:
    lines = [" ".join(_LINE_NUMBER.sub("", line).split()) for line in lines]
    return [line[:200] for line in dict.fromkeys(lines) if not _IGNORED_LINE.match(line)][:_MAX_LINES]


def _split_messages(lines: Sequence[str]) -> Iterator[list[str]]:
    message: list[str] = []
    for line in lines:
        if message and _MESSAGE_START.match(line):
            yield message
            message = []
        message += [] if _IGNORED_LINE.match(line) else [line]
    yield from filter(None, [message])


def extract_warnings(lines: Sequence[str], deck: Sequence[Card]) -> list[str]:
    """Return the warnings in `lines`. Raise InputError if ngspice altered the circuit in `deck` to continue."""
    warnings = []
    for message in _split_messages(lines):
        card, text = find_source_card(message, deck), " ".join(filter_relevant_lines(message))
        if unknown := _UNKNOWN_PARAMETER.findall("\n".join(message)):
            for name in unknown:
                is_zero = re.search(rf"\b{re.escape(name)} ?= ?0[ )]", card.text)
                if not is_zero and not _MINOR_PARAMETERS.fullmatch(name):
                    raise card.create_error(f"ngspice does not know this model's {name!r}. Correct it, or remove it.")
            text = f"ngspice runs this model without its {', '.join(unknown)}"
        elif _REPLACED.search(text):
            raise InputError(f"{card.location}: ngspice would not run this as it is written. Correct it:\n  {text}")
        elif "singular matrix" in text:
            text = f"{text}. {_SINGULAR}"
        warnings.append(f"{card.location}: {re.sub(r'(?i)^warning ?[:,] ', '', text).rstrip('.')}.")
    return list(dict.fromkeys(warnings))


def find_source_card(lines: Sequence[str], deck: Sequence[Card]) -> Card:
    """Return the card that `lines` quote or name, or the title. Line numbers are valid only in ngspice's dialect."""
    text = "\n".join(lines).lower()
    number = re.search(r"internal line no\. (\d+)", text) or re.search(r"\bline (?:no\. )?(\d+)", text)
    numbered = list(deck[int(number[1]) - 1 : int(number[1])]) if number else []
    for candidates in _find_candidates(text, deck[1:-1]):
        if candidates:
            return next((card for card in numbered if card in candidates), candidates[0])
    return (numbered or deck)[0]


def _find_candidates(text: str, cards: Sequence[Card]) -> Iterator[list[Card]]:
    """Yield lists of `cards` that `text` may refer to, most likely first."""
    for name in re.findall(r"(?:parameter \[|function '|check node )([^\s\]'#]+)", text):
        word = re.compile(rf"(?<![\w.]){re.escape(name.rpartition('.')[2])}\b")
        yield [card for card in cards if word.search(card.text)]
    compact_text = re.sub(r"\s", "", text)
    yield [card for card in cards if len(card.words) > 2 and card.text.replace(" ", "") in compact_text]
    for expression in re.findall(r"expressionerr:(.+?)}", compact_text):
        yield [card for card in cards if expression in card.text.replace(" ", "")]
    defined = {name for card in cards for name in _get_defined_names(card)}
    for name in re.findall(r"[^\s()\"']+", text.replace("a$poly$", "").replace("instance: x", "")):
        if re.split(r"[.:]", name := name.rstrip(".:,"))[-1] in defined:
            yield _find_definitions(name, cards)
    yield [card for card in cards if card.keyword == ".temp" and "temperature" in text]
    yield [card for card in cards if card.keyword.startswith(".opt") and "option" in text]


def _get_defined_names(card: Card) -> list[str]:
    return card.words[1:2] if card.keyword == ".model" else [card.keyword]


def _find_definitions(name: str, cards: Sequence[Card]) -> list[Card]:
    """Return the cards that define `name`. Inside `x1`, ngspice names an element `r.x1.r7` and a model `x1:dm`."""
    *path, local_name = re.split(r"[.:]", name)
    caller = next((card.words for card in cards if card.words[:1] == path[-1:]), [])
    in_scope = (card for scope, card in iter_with_subcircuit(cards) if (scope in caller if scope else not path))
    return [card for card in in_scope if _get_defined_names(card) == [local_name]]
