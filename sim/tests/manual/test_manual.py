"""Checks every block of the README and the manual, and that the names in their prose exist."""

import importlib.util
import re

import pytest

from manual import pages
from manual.exceptions import REDUCED, SETUP_COMMANDS, SLOW_PAGES, STARTUP_ONLY
from manual.pages import PAGES
from manual.reader import PageRunner, find_matching_pattern
from paneltwin.cli import main
from paneltwin.measure import BOARD_MEASUREMENTS, CHANNEL_MEASUREMENTS
from paneltwin.scenario.keys import HARDWARE_KEYS
from paneltwin_tb.board.layout import ROOT
from paneltwin_tb.board.settings import SETTINGS


def generate_page_cases():
    """Yield a case for each page. A slow page's commands are left to a second, sign-off case."""
    for page in PAGES:
        yield pytest.param(page, page.stem not in SLOW_PAGES, id=page.stem)
        if page.stem in SLOW_PAGES:
            yield pytest.param(page, True, id=f"{page.stem}-whole", marks=pytest.mark.signoff)


@pytest.mark.parametrize(("page", "run_commands"), list(generate_page_cases()))
def test_page_blocks_pass(page, run_commands, tmp_path):
    runner = PageRunner(tmp_path, activated=page.stem not in ("README", "write-a-test"))
    runner.run(f"({SETUP_COMMANDS.get(page.stem, 'true')})")
    runner.run_page(page.read_text("utf-8"), run_commands)


def test_every_exception_is_still_needed():
    lines = re.findall(r"(?m)^(?:\$ )?(.+?)(?:\s+# .*)?$", "".join(page.read_text("utf-8") for page in PAGES))
    assert {*REDUCED, *STARTUP_ONLY} <= {find_matching_pattern([*REDUCED, *STARTUP_ONLY], line) for line in lines}
    assert {*SETUP_COMMANDS, *SLOW_PAGES} <= {page.stem for page in PAGES}


INVALID_PAGES = {
    "```text\n───\nmake nothing\n```": "nothing checks",
    "```bash\ntrue\n```": "nothing checks",
    "~~~sh\nfalse\n~~~": "between ``` lines",
    "Type:\n\n    false": "between ``` lines",
    "1. Type:\n\n   ```sh\n   false\n   ```": "exits with 1",
    "```sh\nfalse | cat; true\n```": "exits with 1",
    "```console\nfalse\n```": "no command prints",
    "```console\n$ echo PASS=12\nPASS=1\n```": "does not print",
    "```console\n$ seq 2\n2\n1\n```": "does not print",
    "```console fails\n$ echo a\na\n```": "exits with 0",
    "```console fails\n$ misspelt\n…\n```": "show how this fails",
    "```python\ndef test_it():\n    assert False\n```": "1 failed",
    "```py\nawait tb.nothing()\n```": "no bench or example",
    "Put this in `a.py`:\n\n```py\n1 / 0\n```": "no command follows",
    "```diff\n--- Makefile\n-no such line\n```": "no longer fits",
    "```tree\nrtl/\n  nothing/\n```": "nothing/",
    "```sh\nmake formal ARGS=ds3995\n```": "no job is named",
}


def test_invalid_page_fails(tmp_path):
    runner = PageRunner(tmp_path)
    for page, message in INVALID_PAGES.items():
        with pytest.raises(AssertionError, match=message):
            runner.run_page(f"{page}\n")


def test_targets_commands_modules_and_options_in_prose_exist(capsys):
    spans = [span for page in PAGES for span in re.findall(r"`([^`]+)`", pages.strip_blocks(page.read_text("utf-8")))]
    assert len(spans) > 1000
    targets = re.search(r"(?m)^\.PHONY:(.*)", (ROOT / "Makefile").read_text("utf-8"))[1].split()
    for name in {name for span in spans for name in re.findall(r"^paneltwin (\w[\w-]*)", span)}:
        with pytest.raises(SystemExit, match=r"^0$"):
            main([name, "--help"])
    flows = "".join(path.read_text("utf-8") for path in (ROOT / "sim/paneltwin_flows").rglob("*.py"))
    options = {*re.findall(r"--[\w-]+", capsys.readouterr().out), *re.findall(r'"(--[\w-]+)"', flows)}
    external_options = {"--tx", "--timescale", "--protocol-decoder-samplenum"}
    checks = {
        r"^make ([a-z][\w-]*)": lambda name: name in targets,
        r"^make -C (\S+?)(?:/NAME)?(?: |$)": lambda name: (ROOT / name).is_dir(),
        r"^python -m (\S+)": importlib.util.find_spec,
        r"^python (\S+\.py)": lambda name: (ROOT / name).is_file(),
        r"(?<![\w-])(--[a-z][\w-]*)": lambda name: name in options | external_options,
    }
    for pattern, check in checks.items():
        names = {name for span in spans for name in re.findall(pattern, span)}
        assert [name for name in names if not check(name)] == []


def test_link_targets_exist_and_readme_lists_every_page():
    links = {page: re.findall(r"]\((?!\w+:)([^)#]+)", page.read_text("utf-8")) for page in PAGES}
    assert [(page.name, link) for page in PAGES for link in links[page] if not (page.parent / link).exists()] == []
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links[PAGES[0]])


def test_link_anchors_match_headings():
    def extract_anchors(page):
        headings = re.findall(r"(?m)^#+ (.*)", pages.strip_blocks(page.read_text("utf-8")))
        return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]

    for page in PAGES:
        for name, anchor in re.findall(r"]\((?!\w+:)([^)#]*)#([^)]+)", page.read_text("utf-8")):
            assert anchor in extract_anchors(page.parent / (name or page.name)), f"{page.name}: {name}#{anchor}"


def test_scenario_page_lists_every_key_and_measurement():
    text = (ROOT / "docs" / "scenarios.md").read_text("utf-8")
    keys = [key for key in (*HARDWARE_KEYS, *SETTINGS, *BOARD_MEASUREMENTS) if not re.search(r"\d", key)]
    assert [key for key in (*keys, *(f"{name}1" for name in CHANNEL_MEASUREMENTS)) if f"`{key}`" not in text] == []
