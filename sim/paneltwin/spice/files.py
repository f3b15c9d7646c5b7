"""Reads a netlist's files into one list of cards, with comments removed and includes expanded."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from paneltwin.errors import InputError
from paneltwin.inputs.text import format_size, read_text
from paneltwin.spice.cards import Card

MAX_NETLIST_SIZE = 16 * 2**20  # characters, including all included files
_MAX_INCLUDES = 1000
_MAX_INCLUDE_DEPTH = 20

_INCLUDES = (".include", ".inc", ".lib")
#: PSpice's nodes `$N_0003` and `$G_VCC` do not start a comment.
_COMMENT = re.compile(r"(?i);|//|(?<![^\s,])\$(?!n_?\d|[gd]_\w)")
_FILE_COMMENT = re.compile(r";|\s(?:\$\s|//\s)")
_QUOTED = re.compile(r"""["'“”‘’](.+)["'“”‘’](?: (\S+))?""")  # noqa: RUF001
_ABSOLUTE_PATH = re.compile(r"(?i)[a-z]:|[/~%$]")  # prefix of an absolute path, possibly from another machine
#: LTspice and PSpice reference these libraries in every netlist, even if unused.
_STANDARD_LIBRARY = re.compile(r"(?i)standard\.(mos|dio|bjt|jft|cap|ind|res|bead)|(nom|nomd|eval)\.lib")
#: Maps a block's opening keyword to its closing keyword
_BLOCKS = {".control": ".endc", ".aliases": ".endaliases"}
_LOOKALIKES = str.maketrans({"µ": "u", "μ": "u", "\u2126": "ohm", "\u03a9": "ohm", "−": "-", "–": "-", "§": "_"})

_ANY_SECTION = " "  # not a valid section name

_IncludeStack = tuple[tuple[Path, str | None], ...]  # the stack of (file, section) being included


class NetlistReader:
    def __init__(self, path: Path) -> None:
        self.cards: list[Card] = []  # in lower case
        self.notes: list[str] = []
        self.title = Card(f"{path}, line 1", "")
        self.missing_libraries: list[str] = []  # other simulators' libraries that are referenced but not found
        self._remaining_size, self._include_count = MAX_NETLIST_SIZE, 0
        self._read_file(path, None, ())

    def _read_cards(self, path: Path, has_title: bool) -> Iterator[Card]:
        """Yield the cards of `path`, with continuation lines joined."""
        text = read_text(path, MAX_NETLIST_SIZE)
        self._remaining_size -= len(text)
        if self._remaining_size < 0:
            raise InputError(
                f"{path}: with this file the netlist passes the limit of {format_size(MAX_NETLIST_SIZE)}. Cut it down."
            )
        location, parts, block_location, end_keyword = "", list[str](), "", ""
        for number, raw in enumerate(text.split("\n"), 1):
            line, line_location = " ".join(raw.split()), f"{path}, line {number}"
            if end_keyword:
                end_keyword = "" if line.lower().startswith(end_keyword) else end_keyword
            elif line.lower().startswith(tuple(_BLOCKS)):
                block_location, end_keyword = line_location, _BLOCKS[line.lower()[:8]]
                self.notes += [f"{line_location}: the .control block is not run."] * (end_keyword == ".endc")
            elif has_title and number == 1 and not line.startswith("."):
                self.title = Card(line_location, line.lower())
            elif line := "" if line[:1] in "*#" else _strip_comment(line):
                if parts and (line.startswith("+") or parts[-1].endswith("\\\\")):
                    parts[-1:] = parts[-1].removesuffix("\\\\"), line.removeprefix("+")
                    continue
                if parts:
                    yield _join_lines(location, parts)
                location, parts = line_location, [line]
        if end_keyword:
            raise InputError(f"{block_location}: this block has no {end_keyword}. Add one, or remove the block.")
        if parts:
            yield _join_lines(location, parts)

    def _read_file(self, path: Path, section: str | None, include_stack: _IncludeStack) -> None:
        """Append the cards of `path`; with `section`, only those between `.lib section` and `.endl`."""
        cards, directory = list(self._read_cards(path, has_title=not include_stack)), path.parent
        #: The index of the last `.endl` for each section name
        section_ends = {card.text.lower()[6:]: n for n, card in enumerate(cards) if card.keyword.lower() == ".endl"}
        section_ends[_ANY_SECTION] = max(section_ends.values(), default=-1)
        current_section: str | None = None
        found = section is None
        for n, card in enumerate(cards):
            keyword, _, rest = card.text.lower().partition(" ")
            if keyword == ".end":
                if not include_stack:  # .end is ignored in a library
                    if n + 1 < len(cards):
                        self.notes.append(f"{cards[n + 1].location}: what follows .end is not read.")
                    break
            elif keyword == ".lib" and current_section is None and _is_section_start(card, directory, section_ends, n):
                current_section, found = rest, found or rest == section
                if not include_stack:
                    self.notes.append(f"{card.location}: the section {rest} counts only where a .lib line asks for it.")
            elif keyword == ".endl":
                if current_section is None:
                    raise card.create_error(
                        "this .endl closes no section. Begin one with `.lib NAME`, or remove the line."
                    )
                current_section = None
            elif current_section == section and keyword in _INCLUDES:
                self._include(card, directory, (*include_stack, (path.resolve(), section)))
            elif current_section == section:
                self.cards.append(card.with_text(card.text.translate(_LOOKALIKES).lower()))
        if current_section is not None:
            raise InputError(f"{path}: the section `.lib {current_section}` has no .endl. Add one.")
        if not found:
            raise InputError(f"{path}: there is no section `.lib {section}`. Check its name.")

    def _include(self, card: Card, directory: Path, include_stack: _IncludeStack) -> None:
        self._include_count += 1
        if len(include_stack) > _MAX_INCLUDE_DEPTH or self._include_count > _MAX_INCLUDES:
            raise card.create_error(
                f"the limit is {_MAX_INCLUDES:,} includes, {_MAX_INCLUDE_DEPTH} deep. Include less."
            )
        candidates = _parse_include_candidates(card)
        for name, section in candidates:
            if path := _find_file(directory, name) or self._find_relocated(card, directory, name):
                if (path.resolve(), section) in include_stack:
                    raise card.create_error(f"{path} includes itself. Remove this line.")
                self._read_file(path, section, include_stack)
                return
        name = candidates[0][0]
        if not name and card.keyword.lower() == ".lib":
            name = "nom.lib"  # as in PSpice
        if not _STANDARD_LIBRARY.fullmatch(file_name := name.rpartition("/")[2]):
            raise card.create_error(f"there is no file {name}. Paths are relative to the including file's directory.")
        self.missing_libraries.append(file_name)
        self.notes.append(f"{card.location}: {file_name} is not here, so none of its models is read.")

    def _find_relocated(self, card: Card, directory: Path, name: str) -> Path | None:
        """Resolve `name`, an absolute path from another machine, to its longest suffix that exists in `directory`."""
        components = name.split("/")[-_MAX_INCLUDE_DEPTH:]
        for start in range(1, len(components)) if _ABSOLUTE_PATH.match(name) else ():
            if components[start] and (path := _find_file(directory, "/".join(components[start:]))):
                self.notes.append(f"{card.location}: there is no {name}, and {path} is read in its place.")
                return path
        return None


def _join_lines(location: str, parts: list[str]) -> Card:
    return Card(location, " ".join(" ".join(parts).split()))


def _strip_comment(line: str) -> str:
    is_include = line.lower().partition(" ")[0] in _INCLUDES
    return (_FILE_COMMENT if is_include else _COMMENT).split(line, maxsplit=1)[0].strip()


def _is_section_start(card: Card, directory: Path, section_ends: dict[str, int], index: int) -> bool:
    """Return whether `card` opens a section. `.lib fets` names a file, unless a later `.endl` closes it."""
    name = card.text.partition(" ")[2]
    if not re.fullmatch(r"""[^\s."'/\\]+""", name):
        return False
    has_named_end, has_any_end = section_ends.get(name.lower(), -1) > index, section_ends[_ANY_SECTION] > index
    return has_named_end or (has_any_end and not _find_file(directory, name))


def _parse_include_candidates(card: Card) -> list[tuple[str, str | None]]:
    """Return each (file, section) that `card` may refer to. LTspice allows unquoted names with spaces."""
    rest = card.text.partition(" ")[2].replace("\\", "/")
    takes_section = card.keyword.lower() == ".lib"
    if quoted := _QUOTED.fullmatch(rest):
        return [(quoted[1], quoted[2].lower() if quoted[2] and takes_section else None)]
    name, _, section = rest.rpartition(" ")
    return [(rest, None), *[(name, section.lower())] * (takes_section and bool(name))]


def _find_file(directory: Path, name: str) -> Path | None:
    """Return the file `name` in `directory`, or None. As on Windows, case is ignored if the match is unique."""
    path = directory
    try:
        for component in Path(name).expanduser().parts:
            if os.path.lexists(path / component):
                path /= component
            else:
                (path,) = (entry for entry in path.iterdir() if entry.name.casefold() == component.casefold())
        return path if path.is_file() else None
    except OSError, ValueError, RuntimeError:
        return None
