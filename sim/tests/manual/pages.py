"""Parses a page of the manual into fenced blocks, and a block into commands."""

import re
import textwrap
from dataclasses import dataclass

from paneltwin_tb.board.layout import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_FENCED_BLOCK = re.compile(r"^( *)```(.*)\n((?s:.*?))^\1```$", re.M)


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    file: str  # the path in a preceding "Put this in" sentence, or empty


@dataclass(frozen=True)
class Command:
    line: str
    expected_lines: list[str]  # expected in its output


def parse_blocks(page):
    """Yield the fenced blocks of `page`. Reject code in any other Markdown syntax, since it would not be checked."""
    unfenced_code = re.search(r"^.*(```|~~~|<pre|<code).*|(?<=\n\n)( {4}|\t).*", strip_blocks(page), re.M)
    assert not unfenced_code, f"put this in a block between ``` lines: {unfenced_code[0]}"
    for match in _FENCED_BLOCK.finditer(page):
        file = re.search(r"[Pp]ut\s+this\s+in\s+`(\S+)`[^`:]*:\s*\Z", page[: match.start()])
        assert match[3].strip(), "a block is empty"
        yield Block(match[2], textwrap.dedent(match[3]) if match[1] else match[3], file[1] if file else "")


def strip_blocks(page):
    return _FENCED_BLOCK.sub("", page)


def parse_commands(block):
    """Return the commands of `block`: every line in `sh`; in `console`, each `$` line with the output below it."""
    commands = []
    for line in filter(str.strip, block.text.splitlines()):
        if block.language == "sh" or line.startswith("$ "):
            commands.append(Command(re.sub(r"^\$ |\s+# .*", "", line), []))
        else:
            assert commands, f"no command prints this: {line}"
            commands[-1].expected_lines.append(line)
    return commands


def find_missing_line(expected_lines, output):
    """Return the first of `expected_lines` that is not a whole line of `output`, in order. `…` matches any text."""
    lines = (" ".join(line.split()) for line in output.splitlines())
    for line in expected_lines:
        pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("…"))
        if line.strip() != "…" and not any(re.fullmatch(pattern, output_line) for output_line in lines):
            return line
    return None
