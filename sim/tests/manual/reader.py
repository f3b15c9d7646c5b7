"""Executes a page from top to bottom in a copy of the checkout. A block's language determines how it is checked.

sh              Each line runs, and must pass.
console         Each `$` line runs, must pass, and must print the lines below it.
console fails   The same, but each command must fail.
python          Runs; under pytest if it has tests.
toml            Runs as a scenario, or opens as an EEPROM file.
diff            Is applied.
py verilog make Must be an excerpt of a bench or an example, which other tests run.
tree            Its directories must exist.
text            Must be a drawing.

Any block after "Put this in `FILE`:" is saved there for the commands that follow.
"""

import os
import re
import shlex
import shutil
import sys
import textwrap
import tomllib
from functools import cache

from manual import pages
from manual.exceptions import REDUCED, STARTUP_ONLY
from paneltwin_tb.board.layout import ROOT
from user import run_shell

PROGRAMS = r"(\S*/)?(make|paneltwin|python|pytest|pip|fusesoc|yosys|iverilog|gtkwave|sudo) "


def find_matching_pattern(patterns, line):
    return next((pattern for pattern in patterns if re.fullmatch(pattern, line)), None)


@cache
def _read_tested_sources():
    files = [*(ROOT / "tb/benches").glob("*/*"), *(ROOT / "docs/examples").rglob("*")]
    return [path.read_text("utf-8") for path in files if path.suffix in (".py", ".v", ".sv") or path.name == "Makefile"]


class PageRunner:
    """Runs pages in a copy of the checkout that shares this virtualenv, so the Makefile's install rules are emptied."""

    def __init__(self, directory, activated=True):
        self.directory = directory / "paneltwin"
        self.activated = activated
        self._shell_state = []
        self._import_paths = [ROOT / "sim/tests"]
        ignore_patterns = shutil.ignore_patterns("__pycache__", "sim_build", "waves.*", "results.xml", "images")
        for name in "rtl", "tb", "models", "sim", "docs", ".ci":
            shutil.copytree(ROOT / name, self.directory / name, ignore=ignore_patterns)
        for name in "pyproject.toml", "paneltwin.core":
            shutil.copy(ROOT / name, self.directory)
        makefile = re.sub(r"(?m)^(\.venv/\w+\.stamp):.*\n(\t.*\n)+", r"\1:\n", (ROOT / "Makefile").read_text("utf-8"))
        assert "$(PIP)" not in makefile
        (self.directory / "Makefile").write_text(makefile, "utf-8")
        (self.directory / ".venv").symlink_to(sys.prefix)

    def run(self, line, fails=False):
        script = shlex.join(["bash", "-eo", "pipefail", "-c", "\n".join([*self._shell_state, line])])
        python_path = os.pathsep.join(map(str, self._import_paths))
        result = run_shell(self.directory, script, self.activated, PYTHONPATH=python_path)
        assert bool(result.returncode) == fails, f"{line}\nexits with {result.returncode}:\n{result.stdout[-4000:]}"
        if re.match(r"(\.|export|cd) ", line):
            self._shell_state.append(line)
        return result.stdout

    def apply(self, diff):
        """Apply `diff` to the copy. After a change outside tb/benches, commands use the copy's packages and RTL."""
        preamble, *parts = re.split(r"(?m)^--- (\S+)\n", diff)
        assert not preamble, "a diff begins with --- and a file's name"
        for name, hunk in zip(parts[::2], parts[1::2], strict=True):
            before, after = (re.sub(r"(?m)^.", "", re.sub(rf"(?m)^[{drop}].*\n", "", hunk)) for drop in "+-")
            text = (self.directory / name).read_text("utf-8")
            assert text.count(before) == 1, f"the page's diff no longer fits {name}"
            (self.directory / name).write_text(text.replace(before, after), "utf-8")
            if not name.startswith("tb/benches"):
                self._import_paths[1:] = [self.directory / package_root for package_root in ("models", "tb", "sim")]

    def run_page(self, page, run_commands=True):
        unused = None
        for block in pages.parse_blocks(page):
            if block.file:
                (self.directory / block.file).write_text(block.text, "utf-8")
                unused = block.file
            elif block.language in ("sh", "console", "console fails"):
                unused = None
                for command in pages.parse_commands(block):
                    if run_commands:
                        self._check_command(command, fails=block.language == "console fails")
            elif block.language == "diff":
                self.apply(block.text)
                unused = "a diff"
            elif block.language == "python":
                (self.directory / "example.py").write_text(block.text, "utf-8")
                has_tests = re.search(r"^(async )?def test", block.text, re.M)
                self.run(f".venv/bin/python {'-m pytest -c /dev/null --rootdir . ' * bool(has_tests)}example.py")
            elif block.language == "toml":
                self._check_toml(block.text)
            else:
                self._check_static_block(block)
        assert not unused, f"no command follows {unused}"

    def _check_command(self, command, fails):
        line = command.line
        assert not fails or "".join(command.expected_lines).strip("… "), f"show how this fails: {line}"
        if pattern := find_matching_pattern(REDUCED, line):
            line = re.sub(*REDUCED[pattern][:2], line, count=1)
        elif find_matching_pattern(STARTUP_ONLY, line):
            if line.startswith("make "):
                line = self.run(f"{line} --dry-run").splitlines()[-1]
            assert "python -m " in line
            line = line.replace("python -m ", "python -m manual.run_until_subprocess ", 1)
        output = self.run(line, fails)
        missing = pages.find_missing_line(command.expected_lines, output)
        assert not missing, f"{line}\ndoes not print\n{missing}\nbut\n{output[-4000:]}"

    def _check_toml(self, text):
        (self.directory / "example.toml").write_text(text, "utf-8")
        keys = tomllib.loads(text)
        if "format" in keys:
            chips = [chip for site, chip in keys["chips"].items() if site.startswith("ccfl")]
            board = f"controllers={chips}, gammas={len(keys['chips']) - len(chips)}, sim='icarus'"
            code = f"import paneltwin; paneltwin.Panel({board}, eeprom_file='example.toml').close()"
            self.run(shlex.join([".venv/bin/python", "-c", code]))
        else:
            self.run(".venv/bin/paneltwin run example.toml --sim native")

    def _check_static_block(self, block):
        if block.language in ("py", "verilog", "make"):
            variants = ["\n" + textwrap.indent(block.text, " " * depth) for depth in (0, 2, 4, 8)]
            is_quoted = any(variant in f"\n{source}" for variant in variants for source in _read_tested_sources())
            assert is_quoted, f"no bench or example has these lines:\n{block.text}"
        elif block.language == "tree":
            for line in block.text.splitlines():
                indented = line.startswith(" ")
                if not indented:
                    top = ROOT / line.split()[0]
                directories = [top / name for name in line.split() if name.endswith("/")] if indented else [top]
                assert directories and all(directory.is_dir() for directory in directories), line
        else:
            is_drawing = block.language == "text" and re.search("[─│‾]", block.text)
            has_command = re.search(rf"^\s*(\$ |{PROGRAMS})", block.text, re.M)
            assert is_drawing and not has_command, f"nothing checks this block; see {__file__}:\n{block.text}"
