"""Validates a card's numbers. ngspice parses the valid prefix of a number and silently ignores the rest."""

import re
from collections.abc import Collection

from paneltwin.spice.cards import MEASURED, Card

_DIGITS = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?"
_PLAIN_NUMBER = re.compile(rf"[+-]?{_DIGITS}[a-z]*")
#: Matches a non-numeric token that may contain digits, or else a token that starts like a number
_TOKEN = re.compile(rf"""{MEASURED.pattern}|"[^"]*"|\bversion ?= ?[\d.]+|[a-z_][\w.]*|(?P<number>{_DIGITS}[\w.]*)""")
_LETTER_FOR_POINT = re.compile(r"(\d+)(meg|[tgkmunpfrv])(\d+)([a-z]*)")
_AMPERES = re.compile(rf"({_DIGITS})a(?!f$)[a-z]*")
_EXPRESSION = re.compile(r"\{(?:[^{}]|\{[^{}]*\})*\}|'[^']*'")
_UNIT = re.compile(r"(meg|[tgkmunpf])?(ohms?|[fhva])?")
_WAVEFORM = re.compile(r"\b(pulse|sine?|exp|sffm|am|pwl) ?\(([^(){}]*)\)")
_MAX_ARGUMENTS = {"sin": 6, "sine": 6, "exp": 6}
_SETTING = re.compile(r"=\s?([+-]?\.?\d[^\s(),]*)")
_SETTINGS_START = re.compile(r"\b\w+ ?[=(]|\b(?:ac|pulse|sine?|exp|sffm|am|pwl|tr\w+|distof\d)\b")
_TAKES_EXPRESSIONS = ("b", "e", "g", "x", ".param", ".func", ".subckt", ".if", ".elseif")


def normalize_values(card: Card, models: Collection[str]) -> Card:
    """Return `card` with numbers normalized (`2n7` to `2.7n`). Raise InputError for one that ngspice may misread."""
    names, values = card.split()
    key = re.split(r"[ (,]", names.rstrip())[-1]  # name of the first parameter, if `values` starts with one

    def normalize_token(token: re.Match[str]) -> str:
        return token[0] if token["number"] is None or token[0] in models else _normalize_number(card, token[0])

    prefix = key if key == "version" else ""  # `_TOKEN` skips a version number only together with its name
    values = _TOKEN.sub(normalize_token, prefix + values).removeprefix(prefix)
    _check_commas(card, f"{key} {values}" if values.startswith(" ") else key + values)
    for shape, arguments in _WAVEFORM.findall(values) if card.text[0] in "vi" else ():
        if len(Card("", arguments).words) > (max_count := _MAX_ARGUMENTS.get(shape, len(arguments))):
            raise card.create_error(
                f"ngspice would drop what follows the first {max_count} numbers of {shape}(). Remove it."
            )
    if card.text[0] in "rlckvi":
        _check_value(card, values, models)
    if not card.text.startswith(_TAKES_EXPRESSIONS):
        for setting in _SETTING.findall(_EXPRESSION.sub("{}", values)):
            if not _PLAIN_NUMBER.fullmatch(setting) and not re.fullmatch(r"[\d.]+%?", setting):
                raise _create_number_error(card, setting)
    takes_single_numbers = card.keyword == ".model" and "cpl" not in card.words  # coupled lines have matrices
    if takes_single_numbers and (pair := re.search(rf"= ?({_PLAIN_NUMBER.pattern}) (\d\w*)", values)):
        raise _create_split_value_error(card, pair[1], pair[2])
    return card.with_text(names + values)


def _create_split_value_error(card: Card, first: str, second: str) -> Exception:
    return card.create_error(f"SPICE would read {first[:40]} and drop {second[:40]}. Write the value as one word.")


def _create_number_error(card: Card, word: str) -> Exception:
    return card.create_error(
        f"{word[:40]!r} is no number. Write it like 4.7k, 4k7 or 4.7e3, and an expression in {{}}."
    )


def _normalize_number(card: Card, word: str) -> str:
    if amperes := _AMPERES.fullmatch(word):
        return word if card.text.startswith("c") else amperes[1]  # only ngspice reads the suffix a as atto
    if _PLAIN_NUMBER.fullmatch(word):
        return word
    if not (parts := _LETTER_FOR_POINT.fullmatch(word)):
        raise _create_number_error(card, word)
    integer_part, letter, fraction, _unit = parts.groups()
    if letter == "m" and card.text.startswith("r"):
        raise card.create_error(
            f"{word} may be megohms or milliohms. Write {integer_part}.{fraction}meg or {integer_part}.{fraction}m."
        )
    return f"{integer_part}.{fraction}{letter.strip('rv')}"


def _check_commas(card: Card, values: str) -> None:
    """Reject a comma between digits in `values`. It separates two numbers, which is valid only in a list."""
    ambiguous = []
    for shape, arguments in _WAVEFORM.findall(values) if card.text[0] in "vi" else ():
        groups = arguments.replace(", ", ",").split()
        if len(groups) > 1 and not (shape == "pwl" and all(group.count(",") == 1 for group in groups)):
            ambiguous += re.findall(r"(?<![\w.])\d+,\d\w*", arguments)
    depth = 0
    has_list = {"poly", "table"} & {*card.words} and card.text[0] in "efgh"
    for token in re.finditer(r"[(\[]|[)\]]|\b(?:tc|ic) ?= ?\S+|(?<![\w.])[\d.]+,\d\w*", "" if has_list else values):
        depth += (token[0] in "([") - (token[0] in ")]")
        is_list = token[0].startswith("tc") or (token[0].startswith("ic") and card.text[0] not in "lc")
        if re.search(r"\d,\d", token[0]) and depth <= 0 and not is_list:
            ambiguous.append(token[0])
    if ambiguous:
        raise card.create_error(
            f"SPICE reads {ambiguous[0][:40]!r} as two numbers. Write a decimal point and no thousands separator, or "
            "put a space between two numbers."
        )


def _check_value(card: Card, values: str, models: Collection[str]) -> None:
    """Validate `values` for an element that takes one number after its nodes."""
    before_settings = _SETTINGS_START.split(_EXPRESSION.sub(" {} ", values), maxsplit=1)[0]
    words = [word for word in re.findall(r"[^\s(),]+", before_settings) if word not in models]
    for word, next_word in zip(words, [*words[1:], ""], strict=False):
        if re.match(r"[+-]?\.?\d", word):
            if not _PLAIN_NUMBER.fullmatch(word):
                raise _create_number_error(card, word)
            if next_word[:1].isdigit() or (next_word and _UNIT.fullmatch(next_word)):
                raise _create_split_value_error(card, word, next_word)
