"""Reads, merges and writes Verilator's line, branch and toggle coverage."""

import base64
import json
import os
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from paneltwin_tb.board.layout import RTL

KINDS = ("line", "branch", "toggle")


class Point(NamedTuple):
    """A location in the source. All instances of a module, and all builds, share its points."""

    kind: str
    file: str  # relative to the RTL, such as ccfl/paneltwin_dimmer.v; absolute for a user's file
    line: int
    column: int
    name: str  # "if" or "else", or a signal's bit and direction


@dataclass(frozen=True)
class Waiver:
    topic: str  # the kind of coverage: line, branch or toggle
    name: str
    file: str
    match: str  # a regular expression for a toggle's bit and direction, or else for the text of the source line
    reason: str


@dataclass
class CodeCoverage:
    hits: Counter[Point] = field(default_factory=Counter)

    @classmethod
    def read(cls, paths: Iterable[Path], cwd: Path = Path()) -> Self:
        """Read the coverage.dat files in `paths`. Relative source paths are resolved against `cwd`."""
        hits: Counter[Point] = Counter()
        files: dict[str, str] = {}
        for path in paths:
            for row in os.fsdecode(path.read_bytes()).splitlines():
                if row.startswith("C '"):
                    text, count = row[3:].rsplit("' ", 1)
                    keys = dict(pair.split("\2", 1) for pair in text.split("\1")[1:])
                    if keys["f"] not in files:
                        files[keys["f"]] = _get_source_name((cwd / keys["f"]).resolve())
                    kind = keys["page"].split("/")[0].removeprefix("v_")
                    hits[Point(kind, files[keys["f"]], int(keys["l"]), int(keys["n"]), keys["o"])] += int(count)
        return cls(hits)

    def pack(self) -> str:
        """Return `hits` as compressed text, small enough for a remote worker to send with a test's result."""
        rows = [[*point, count] for point, count in sorted(self.hits.items())]
        return base64.b64encode(zlib.compress(json.dumps(rows).encode())).decode()

    def add_packed(self, text: str) -> None:
        for *point, count in json.loads(zlib.decompress(base64.b64decode(text))):
            self.hits[Point(*point)] += count

    def write(self, path: Path) -> None:
        """Write the merged points to `path`, in the format of Verilator's coverage.dat."""
        with path.open("w", encoding="utf-8", errors="surrogateescape") as file:
            file.write("# SystemC::Coverage-3\n")
            for point, count in sorted(self.hits.items()):
                keys = {"f": RTL / point.file, "l": point.line, "n": point.column, "t": point.kind}
                keys |= {"page": f"v_{point.kind}/{Path(point.file).stem}", "o": point.name}
                file.write(f"C '{''.join(f'\1{key}\2{value}' for key, value in keys.items())}' {count}\n")


def _get_source_name(path: Path) -> str:
    """Return the name of `path` relative to the RTL if it is a built-in source, and otherwise the full path.

    A cached build may have been compiled from an identical copy of the RTL, which may no longer exist.
    """
    name = "/".join(path.parts[-2:])
    is_builtin = (RTL / name).is_file() and (not path.exists() or path.read_bytes() == (RTL / name).read_bytes())
    return name if is_builtin else str(path)
