"""`--out` and the EEPROM file among other runs, other users' files and killed commands."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock

from paneltwin import drafts
from paneltwin.eeprom.file import EepromFile
from paneltwin.errors import InputError
from paneltwin.outputs.directory import claim_directory

RUN = "run board.toml --sim native --out out"
#: Runs a command, and ends the process without any cleanup before the given rename.
KILLED_COMMAND = """
import itertools, os, sys
from paneltwin.cli import main
numbers = itertools.count(1)
def kill_at_rename(event, arguments):
    if event == "os.rename" and ".paneltwin-draft-" in repr(arguments) and next(numbers) == int(sys.argv[1]):
        os._exit(137)
sys.addaudithook(kill_at_rename)
main(sys.argv[2:])
"""


@pytest.fixture(autouse=True)
def write_scenario(cli):
    Path("board.toml").write_text('[[step]]\nwait = "0.1 ms"\n')


def run_killed_command(text, rename_number):
    command = [sys.executable, "-c", KILLED_COMMAND, str(rename_number), *text.split()]
    assert subprocess.run(command, capture_output=True).returncode == 137


def test_second_run_in_one_directory_is_refused(cli):
    with claim_directory(Path("out")):
        cli(RUN).expect(2, "another run is writing there")


@pytest.mark.parametrize("has_manifest", [True, False])
def test_only_an_earlier_runs_files_are_replaced(cli, has_manifest):
    cli(RUN).expect(0)
    if not has_manifest:  # as release 0.1.0 left it
        Path("out/.paneltwin-outputs.json").unlink()
    Path("out/waves.fst").write_text("mine")
    cli(f"{RUN} --waves none").expect(0)
    assert sorted(path.name for path in Path("out").glob("[!.]*.*")) == ["report.html", "summary.json", "waves.fst"]
    Path("out/waves.vcd").write_text("mine")
    cli(RUN).expect(2, "not an earlier run's")
    assert Path("out/waves.vcd").read_text() == Path("out/waves.fst").read_text() == "mine"


def test_refused_run_leaves_no_stale_pass(cli):
    cli(RUN).expect(0)
    cli("run absent.toml --out out").expect(2)
    assert not Path("out/summary.json").exists()
    assert not Path("out/report.html").exists()
    assert json.loads(Path("out/summary.json.previous").read_text("utf-8"))["verdict"] == "passed"
    cli("run absent.toml --out unused").expect(2)
    assert not Path("unused").exists()


def test_file_names_stay_text(cli):
    Path("-a.toml").write_text("[[step]]\nexpect = { fault = true }\n")
    output = cli("run ./-a.toml --sim native --out './-b\ninjected'").expect(1, "--waves-from 0.0ms").out
    rerun = shlex.split(output.partition("rerun: paneltwin ")[2].partition("\nFAILED")[0])
    assert (rerun[1], rerun[-1]) == ("./-a.toml", "./-b\ninjected")
    assert "injected" not in Path("-b\ninjected/waves.gtkw").read_text()


def test_sweep_that_is_killed_between_renames_resumes(cli):
    first, second = (f"sweep board.toml --jobs 1 --out out --vary vinv={volts}" for volts in (12, 13))
    cli(first).expect(0)
    first_rows = Path("out/sweep.csv").read_bytes()
    run_killed_command(second, rename_number=3)
    assert "1 of 1 runs are done" in cli(second).expect(0).err
    assert Path("out/earlier-1/sweep.csv").read_bytes() == first_rows != Path("out/sweep.csv").read_bytes()
    assert not list(Path("out").glob(".paneltwin-draft-*"))


def test_draft_of_a_killed_eeprom_save_is_removed():
    run_killed_command("run board.toml --sim native --eeprom chips.toml", rename_number=1)
    assert list(Path().glob(".paneltwin-draft-*"))
    with EepromFile("chips.toml", None):
        assert not list(Path().glob(".paneltwin-draft-*"))


def test_lock_file_of_another_user_blocks_nothing(monkeypatch):
    def create_lock(path, **options):
        if path.name == ".chips.toml.lock":
            raise PermissionError  # File modes would not stop a test that runs as root.
        return FileLock(path, **options)

    monkeypatch.setattr(drafts, "FileLock", create_lock)
    with EepromFile("chips.toml", None), pytest.raises(InputError, match="another paneltwin run"):
        EepromFile("chips.toml", None).__enter__()
