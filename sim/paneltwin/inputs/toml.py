"""Repairs common syntax errors in manually edited TOML."""

import re
import tomllib
from functools import cache
from itertools import count
from pathlib import Path

from paneltwin.errors import InputError

MAX_SLOW_REPAIRS = 20  # of lines within a longer value, each of which costs a parse of the whole text
MAX_KEY_PARTS = 32  # the parser's time grows with the square of this
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_KEY_PARTS}}}""")
_BARE_VALUE = re.compile(r"(\s*+[\w.-]++\s*+=\s*+)([^\"'#=\\\[\]{}]++)(#.*)?")
_MULTILINE_STRING = re.compile(r"(\"{3}.*?(?:\"{3}|\Z)|'{3}.*?(?:'{3}|\Z))", re.DOTALL)
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u00a0\u202f", '"""\'\'  ')


def _repair_line(line: str) -> str:
    if (plain := line.translate(_TYPOGRAPHY)) != line:
        return plain
    if bare := _BARE_VALUE.fullmatch(line):
        value = bare[2].rstrip()
        literal = value.lower() if value.lower() in ("true", "false") else f'"{value}"'
        return bare[1] + literal + line[bare.start(2) + len(value) :]
    return line


def _is_valid(text: str) -> bool:
    try:
        tomllib.loads(text)
    except ValueError, RecursionError:
        return False
    return True


def _repair_entry(line: str) -> str:
    """Return `line` repaired if that makes a whole entry of an invalid one."""
    candidate = line
    for _ in range(2):  # typography, then quotes
        if _is_valid(candidate):
            return candidate
        candidate = _repair_line(candidate)
    return candidate if _is_valid(candidate) else line


def _repair_entries(text: str) -> str:
    parts = _MULTILINE_STRING.split(text)
    repair = cache(_repair_entry)
    parts[::2] = ["\n".join(map(repair, part.split("\n"))) for part in parts[::2]]
    return "".join(parts)


def normalize_toml(text: str, path: Path) -> str:
    """Return `text` as valid TOML, with curly quotes replaced and bare values such as `F4h` or `25 ms` quoted.

    Only lines that the parser rejects are touched, so valid TOML keeps its meaning.
    """
    if long_key := _LONG_KEY.search(text):
        line_number = text.count("\n", 0, long_key.start()) + 1
        raise InputError(f"{path}, line {line_number}: a dotted key has more than the limit of {MAX_KEY_PARTS} parts.")
    if _is_valid(text):
        return text
    lines = _repair_entries(text).split("\n")
    for repair_count in count():
        try:
            tomllib.loads(text := "\n".join(lines))
            break
        except tomllib.TOMLDecodeError as error:
            number, cause = min(error.lineno, len(text.rstrip().split("\n"))), error.msg
        except ValueError, RecursionError:
            raise InputError(f"{path}: a value is too long or too deeply nested. Shorten it.") from None
        line = lines[number - 1]
        lines[number - 1] = _repair_line(line)
        if lines[number - 1] == line:
            raise InputError(
                f"{path}, line {number}: {line.strip()[:60]!r} is not valid TOML ({cause}). "
                "Write each entry once, as name = value, with text in double quotes."
            )
        if repair_count == MAX_SLOW_REPAIRS:
            raise InputError(
                f"{path}, line {number}: more than the limit of {MAX_SLOW_REPAIRS} lines within arrays have curly "
                "quotes or non-breaking spaces. Replace them with plain ones."
            )
    return text
