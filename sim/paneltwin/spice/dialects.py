"""The PSpice and LTspice dialects: selects ngspice's compatibility mode, and translates what the mode does not."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations

from paneltwin.spice.cards import MEASURED, Card, iter_with_subcircuit

_PSPICE = re.compile(
    r"(?<![\w.])(?:(?P<name>if|limit|pwrs|stp) ?\(|(?P<word>temp|vt|gmin)\b(?! ?=)|[vi]switch\b|ako:|params:"
    r"|level ?= ?7\b"
    r"|t_(?:abs|measured|rel_global)\b|(?:dev|lot)[ =/]|tc ?= ?[^\s,]+ ?,)|\{\{|(?<![&|])[&|](?![&|])"
)
_IDEAL_DIODE = r"^\.model \S+ d\b.*\b(?:ron|roff|vfwd|vrev) ?="
_LTSPICE = re.compile(rf"\b(?:up|dn)lim ?\(|\bnoiseless\b|{_IDEAL_DIODE}")
#: Cards that ngspice implements with code models
NEEDS_CODE_MODEL = re.compile(
    rf"^a|^[efgh].* (?:poly|table)\b|^\.model \S+ [vi]switch\b(?!.*\b[vi][th] ?=)|{_IDEAL_DIODE}"
)
#: In these modes ngspice clamps exp() at 14, and loses the sign or magnitude of a negative number's power.
_FUNCTIONS = {
    "exp": ".func twin_exp(x) {pow(2.718281828459045, min(x, 227))}",
    "pwr": ".func twin_pwr(x, y) {pow(abs(x), y)}",
    "pwrs": ".func twin_pwrs(x, y) {sgn(x) * pow(abs(x), y)}",
}
_LTSPICE_FUNCTIONS = {**_FUNCTIONS, "if": ".func twin_if(x, a, b) {ternary_fcn(x > 0.5, a, b)}"}
_VALUE = r"""(\{[^{}]*\}|'[^']*'|"[^"]*"|[^\s(),]+)"""
#: LTspice's bill-of-materials parameters, by card type
_RATINGS = {
    ".model": "mfg|type|iave|vpk|ipk|diss|vceo|icrating",
    "r": "mfg|pn|tol|pwr",
    "c": "mfg|pn|type|v|irms",
    "l": "mfg|pn|ipk",
}
_PARASITICS = {
    "c": "rser|lser|rpar|cpar|rlshunt",
    "l": "rser|rpar|cpar",
    "v": "rser|cpar",
    "i": "rpar",
    "b": "rpar|cpar",
}
_ZERO = re.compile(r"[0.]+(e[+-]?\d+)?[a-z]*")
_MAX_WINDINGS = 64
GROUND = ("0", "gnd")


def _get_user_functions(cards: Sequence[Card]) -> set[str]:
    return {name for card in cards if card.keyword == ".func" for name in card.words[1:2]}


def _get_user_names(cards: Sequence[Card]) -> set[str]:
    """Return the names of the parameters and functions that `cards` define."""
    declarations = (card.text for card in cards if card.keyword in (".param", ".subckt"))
    user_names = {name for text in declarations for name in re.findall(r"(\w+) ?=(?!=)", text)}
    return user_names | _get_user_functions(cards)


def detect_compatibility_mode(cards: Sequence[Card], from_ltspice: bool) -> str:
    """Return ngspice's `ngbehavior` for `cards`, or "" (its native dialect) if they use no other dialect's syntax."""
    if from_ltspice or any(_LTSPICE.search(card.text) for card in cards):
        return "ltpsa"
    user_names = _get_user_names(cards)
    for card in cards:
        for match in _PSPICE.finditer(card.text):
            is_name = match["word"] and match.start() < len(card.split()[0])
            if not is_name and (match["name"] or match["word"]) not in user_names:
                return "psa"
    return ""


def replace_builtin_functions(cards: Sequence[Card], from_ltspice: bool) -> list[Card]:
    """Replace the functions that the compatibility modes evaluate incorrectly.

    Also replace TEMP with ngspice's `temper`, which the modes do only once per expression.
    """
    user_names = _get_user_functions(cards)
    temp = re.compile(
        rf"{MEASURED.pattern}|(?<![\w.])(temp)\b(?! ?=[^=])" if "temp" not in _get_user_names(cards) else "$^"
    )
    functions = _LTSPICE_FUNCTIONS if from_ltspice else _FUNCTIONS
    call = re.compile(rf"(?<![\w.])({'|'.join(name for name in functions if name not in user_names) or '$^'}) ?\(")
    definitions: dict[str, Card] = {}
    rewritten = []
    for card in cards:
        names, values = card.split()
        if card.keyword != ".func" or "temp" not in card.names:
            card = card.with_text(names + temp.sub(lambda match: "temper" if match[1] else match[0], values))
        if card.text[0] not in "vi":  # in a source, exp() is a waveform
            for name in call.findall(card.text):
                definitions.setdefault(name, card.with_text(functions[name]))
            card = card.with_text(call.sub(r"twin_\1(", card.text))
        rewritten.append(card)
    return [*definitions.values(), *rewritten]


def _extract_parameters(card: Card, keys: str | None) -> tuple[Card, dict[str, str]]:
    """Return `card` without the parameters that match `keys`, and their values."""
    if keys is None:
        return card, {}
    setting = re.compile(rf"(?<=[\s(,])({keys}) ?= ?{_VALUE},?")
    values = dict(setting.findall(card.text))
    return card.with_text(" ".join(setting.sub("", card.text).split())), values


def strip_ratings(card: Card) -> Card:
    return _extract_parameters(card, _RATINGS.get(card.keyword) or _RATINGS.get(card.text[0]))[0]


def normalize_temperature_coefficients(card: Card) -> Card:
    """Normalize temperature coefficients, which vendors write as `1k 3m 9u`, `tc=3m 9u` or `tc=3m, 9u`."""
    number = r"([+-]?[\d.]+(?:e[+-]?\d+|[munp])?)"
    names, values = card.split()
    if card.text[0] in "rc":
        values = re.sub(rf"\btc ?= ?{number}(?: ?, ?| ){number}(?= |$)", r"tc1=\1 tc2=\2", values)
        values = re.sub(rf"\btc ?= ?{number}$", r"tc1=\1", values)
    coefficients = re.fullmatch(rf"( \S+) {number} {number}", values) if card.text[0] == "r" else None
    if coefficients and all(re.search(r"e-|^-?0?\.\d|^0$", coefficient) for coefficient in coefficients.groups()[1:]):
        values = "{} tc1={} tc2={}".format(*coefficients.groups())
    return card.with_text(names + values)


def expand_mosfet_resistors(cards: Sequence[Card]) -> Iterator[Card]:
    """Expand PSpice's MOSFET parameters Rg (gate) and Rds (leakage) to resistors. ngspice's models lack them."""
    stripped, models = [], {}
    for scope, card in iter_with_subcircuit(cards):
        if card.keyword == ".model" and len(card.words) > 2:
            _, model, kind, *_ = card.words
            card, models[scope, model] = _extract_parameters(card, "rg|rds" if kind in ("nmos", "pmos") else None)
        stripped.append((scope, card))
    for scope, card in stripped:
        name, drain, gate, source, _bulk, model, *_ = *card.words, *[""] * 5
        if name.startswith("m") and (parameters := models.get((scope, model), models.get(("", model)))):
            ohms = {key: value for key, value in parameters.items() if not _ZERO.fullmatch(value)}
            multiplier = _format_multiplier(card)
            if "rds" in ohms:
                yield card.with_text(f"rtwin_rds_{name} {drain} {source} {ohms['rds']}{multiplier}")
            if "rg" in ohms:
                yield card.with_text(f"rtwin_rg_{name} {gate} twin_rg_{name} {ohms['rg']}{multiplier}")
                card = card.with_text(" ".join([name, drain, f"twin_rg_{name}", *card.text.split(" ")[3:]]))
        yield card


def _format_multiplier(card: Card) -> str:
    return "".join(f" m={count}" for count in _extract_parameters(card, "m")[1].values())


def translate_element(card: Card) -> Iterator[Card]:
    """Yield the ngspice elements that are equivalent to an LTspice or PSpice `card`."""
    if card.text.startswith("k"):
        yield from _expand_coupling_pairs(card)
        return
    card, parasitics = _extract_parameters(card, _PARASITICS.get(card.text[0]))
    if card.text[0] in "vi":
        names, values = card.split()
        card = card.with_text(names + (re.sub(r"\bsine ?\(", "sin(", values) or " 0"))
    card = card.with_text(re.sub(r"^(d(?:\S+ ){4})([\d.]+|\{.*\})$", r"\1area=\2", card.text))
    if parasitics := {key: value for key, value in parasitics.items() if not _ZERO.fullmatch(value)}:
        yield from map(card.with_text, _expand_parasitics(card, parasitics))
    else:
        yield card


def _expand_parasitics(card: Card, parasitics: dict[str, str]) -> Iterator[str]:
    """Yield `card` and its `parasitics`: Rser and Lser in series, RLshunt across Lser, Rpar and Cpar across all."""
    name, *nodes = card.words[:3]
    multiplier = _format_multiplier(card)
    for key in filter(parasitics.get, ["rpar", "cpar"]):
        yield f"{key[0]}twin_{key}_{name} {nodes[0]} {nodes[1]} {parasitics[key]}{multiplier}"
    side = int(name[0] == "v" and nodes[0] not in GROUND)  # a source keeps its non-ground node
    for key in filter(parasitics.get, ["rser", "lser"]):
        inner = f"twin_{key}_{name}"
        yield f"{key[0]}{inner} {inner} {nodes[side]} {parasitics[key]}{multiplier}"
        if key == "lser" and "rlshunt" in parasitics:
            yield f"r{inner} {inner} {nodes[side]} {parasitics['rlshunt']}{multiplier}"
        nodes[side] = inner
    yield f"{name} {nodes[0]} {nodes[1]} {card.split()[1].lstrip(' ),')}"


def _expand_coupling_pairs(card: Card) -> Iterator[Card]:
    values = card.split()[1]
    name, *windings = card.names
    if not 2 <= len(windings) <= _MAX_WINDINGS or not values:
        raise card.create_error(f"a K line takes 2 to {_MAX_WINDINGS} inductors and then their coupling.")
    if not re.fullmatch(rf"[ ),]*(?:k ?= ?)?{_VALUE}", values):
        raise card.create_error(
            "ngspice has no model of a core. Give the windings in henries, and end with the coupling."
        )
    if len(windings) == 2:
        yield card
        return
    for first, second in combinations(windings, 2):
        yield card.with_text(f"{name}_{first}_{second} {first} {second} {values.lstrip(' ),')}")
