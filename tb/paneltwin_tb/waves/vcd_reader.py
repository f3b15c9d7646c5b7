"""Parses value change dumps as a stream, for a simulator's dump and for captures. Bad input raises `VcdError`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, takewhile
from typing import IO

MAX_SCOPE_DEPTH = 256
_BLOCK_CHARACTERS = 1 << 16
_MAX_TOKEN_LENGTH = 1 << 20
_MAX_SECTION_TOKENS = 1000  # the rest of a longer comment is skipped like any stray text
_TIMESCALE = re.compile(r"([0-9]*[.,]?[0-9]+(?:e[+-]?[0-9]{1,2})?) ?([muμnpf]?)(?:s|sec)?")
_EXPONENTS = {"": 0, "m": 3, "u": 6, "μ": 6, "n": 9, "p": 12, "f": 15}
_SCALARS = frozenset("01xXzZhHlLuUwW-")


class VcdError(ValueError):
    """The message is written to follow the file's name."""


@dataclass(frozen=True)
class Variable:
    scope: tuple[str, ...]
    name: str  # without its range, unless no space precedes that
    bits: str  # such as [7:0]
    kind: str
    width: int
    code: str

    @property
    def path(self) -> str:
        return ".".join((*self.scope, self.name)) + self.bits


@dataclass
class Header:
    variables: list[Variable] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    timescale: float | None = None  # seconds


def read_tokens(stream: IO[str]) -> Iterator[str]:
    def read_blocks() -> Iterator[list[str]]:
        rest = ""
        while block := stream.read(_BLOCK_CHARACTERS):
            tokens = (rest + block.replace("\ufeff", " ").replace("\x1a", " ")).split()
            rest = tokens.pop() if tokens and block[-1] == tokens[-1][-1] else ""
            if len(rest) > _MAX_TOKEN_LENGTH:
                raise VcdError("a word has no end, so the VCD is damaged")
            yield tokens
        yield rest.split()

    return chain.from_iterable(read_blocks())


def _parse_timescale(text: str) -> float:
    if (match := _TIMESCALE.fullmatch(text.casefold())) and (count := float(match[1].replace(",", "."))):
        return count / 10.0 ** _EXPONENTS[match[2]]
    raise VcdError(f"the $timescale {text[:40]!r} is not a time step such as 1 ns")


def read_header(tokens: Iterator[str]) -> Header:
    """Consume `tokens` up to the end of $enddefinitions."""
    header = Header()
    scope: tuple[str, ...] = ()
    for token in tokens:
        if not token.startswith("$") or token == "$end":
            continue
        match token.lower(), list(islice(takewhile("$end".__ne__, tokens), _MAX_SECTION_TOKENS)):
            case "$enddefinitions", _:
                return header
            case "$scope", [_, *name]:
                if len(scope) == MAX_SCOPE_DEPTH:
                    raise VcdError(f"the scopes are nested deeper than the limit of {MAX_SCOPE_DEPTH}")
                scope = (*scope, " ".join(name))
            case "$upscope", _:
                scope = scope[:-1]
            case "$var", [kind, width, code, *name] if width.isdecimal() and len(width) < 10:
                stem, bracket, bits = " ".join(name).partition(" [")
                bits = (bracket + bits).replace(" ", "")
                header.variables.append(Variable(scope, stem, bits, kind, int(width), code))
            case "$timescale", scale:
                header.timescale = _parse_timescale(" ".join(scale))
            case "$comment", comment:
                header.comments.append(" ".join(comment))
    raise VcdError("$enddefinitions is missing, so the VCD is cut short")


def read_changes(tokens: Iterator[str], codes: frozenset[str]) -> Iterator[tuple[int, list[tuple[str, str]]]]:
    """Yield each timestamp of a VCD's body once, with the code and the value of each change to one of `codes`."""
    now = None
    changes: list[tuple[str, str]] = []
    for token in tokens:
        value = token[0]
        if value == "#" and token[1:].isdecimal() and len(token) < 32:
            tick = int(token[1:])
            if now is not None and tick > now:
                yield now, changes
                changes = []
            elif now is not None and tick < now:
                if next(tokens, None) is None:  # the writer was stopped in the middle of a number
                    break
                raise VcdError(f"timestamp {token} precedes #{now}")
            now = tick
            continue
        if value in _SCALARS:
            code = token[1:]
        elif value in "bBrRsS":
            value, code = token[1:], next(tokens, "")
        elif value == "$":
            if token == "$comment":
                any(skipped == "$end" for skipped in tokens)
            continue
        elif next(tokens, None) is None:
            break
        else:
            raise VcdError(f"after #{now or 0}, {token[:40]!r} is no time or value")
        if code in codes:
            changes.append((code, value))
            now = now or 0
    if now is not None:
        yield now, changes


def read_header_text(stream: IO[str]) -> str:
    """Return the lines before $enddefinitions of a simulator's dump, for copying, and consume that line too."""
    return "".join(takewhile(lambda line: "$enddefinitions" not in line, iter(stream.readline, "")))


def read_change_texts(stream: IO[str]) -> Iterator[tuple[int, str]]:
    """Yield each timestamp of a simulator's dump with its lines unparsed, for copying."""
    rest = "\n"
    while True:
        chunk = stream.read(1 << 20)
        blocks = (rest + chunk).split("\n#")[1:]
        rest = f"\n#{blocks.pop()}" if chunk and blocks else ""
        for block in blocks:
            time, _, text = f"{block.rstrip()}\n".partition("\n")
            yield int(time), re.sub(r"(?m)^\$.*\n", "", text) if "$end" in text else text
        if not chunk:
            return
