"""A command that fails or is refused leaves every earlier file as it was."""

import errno
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from outputs.files import read_files
from paneltwin import InputError
from paneltwin.drafts import Draft
from paneltwin_flows.fixtures import mark_signoff

RUN = "run run.toml --sim native --eeprom e.toml"
SWEEP = "sweep short.toml --vary vinv=11,12 --out out"


@pytest.fixture(autouse=True)
def write_scenarios(cli):
    Path("run.toml").write_text('eeprom.ccfl0.DPD = 1\nstep = [{ write.gamma0.GM2 = 0x34 }, { wait = "1 ms" }]')
    Path("short.toml").write_text('eeprom.ccfl0.DPD = 1\nstep = [{ wait = "0.6 ms" }]')


@pytest.mark.parametrize(
    ("command", "max_file_size", "name"),
    [
        (f"{RUN} --out out", 20_000, "out/waves.vcd"),
        (f"{RUN} --out out --waves none", 1_000, "out/summary.json"),
        (f"{RUN} --out out --waves none", 1_000_000, "out/report.html"),
        (RUN, 100, "e.toml"),
        ("design --dim 160 --scenario design.toml", 100, "design.toml"),
        (f"{SWEEP} --restart", 1_000_000, "out/sweep.html"),
        (SWEEP, 5_000, "out/sweep.next.db"),
        ("examples rtl demo --copy out", 3_000, "out/rtl/"),
        *mark_signoff(
            # Icarus compiles on every run, and its program must fit.
            ("run short.toml --sim icarus --out out --waves rtl", 1_500_000, "out/waves.fst"),
            ("run short.toml --sim native --out out --waves rtl", 200_000, "out/waves.fst"),
            ("run short.toml --sim verilator --out out --waves rtl", 200_000, "out/waves.fst"),
        ),
    ],
)
def test_a_write_that_fails_is_named(cli, command, max_file_size, name):
    assert command.startswith("examples") or cli(command).status == 0
    before, limits = read_files(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (max_file_size, limits[1]))
    try:
        result = cli(command)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result.status == 2
    assert result.err.splitlines()[-1].startswith(f"paneltwin: {name}"), result.err
    assert {path: data for path, data in read_files().items() if path.name != "sweep.next.db"} == before


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_standard_output_is_named(monkeypatch, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    with Path("/dev/full").open("w") as full:
        process = subprocess.run([sys.executable, "-m", "paneltwin", "examples"], stdout=full, stderr=subprocess.PIPE)
    assert (process.returncode, process.stderr) == (2, b"paneltwin: standard output: No space left on device.\n")


def test_partial_commit_is_rolled_back(monkeypatch):
    Path("out").mkdir()
    for name in "abc":
        Path("out", name).write_text("old")
    before, rename = read_files(), Path.rename

    def fail_last_rename(source, target):
        if source.parent.name == "new" and source.name == "z":
            raise OSError(errno.ENOSPC, "No space left on device")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", fail_last_rename)
    with Draft(Path("out"), "abc") as draft:
        for name in "abz":
            (draft.path / name).write_text("new")
        with pytest.raises(InputError, match="out/z: cannot be written"):
            draft.commit()
    assert read_files() == before


def test_a_killed_commands_draft_is_cleared_and_a_running_ones_is_not():
    Path("out/.paneltwin-draft-dead/new").mkdir(parents=True)
    with Draft(Path("out")) as first, Draft(Path("out")):
        assert first.path.exists()
    assert not list(Path("out").iterdir())


def test_aborted_run_preserves_outputs_and_eeprom_file(cli):
    pins = "title\nRa ga1 0 1k\nRb gb1 0 1k\nRc lcm1 0 1k\nRd ovd1 0 1k\n"
    Path("bad.cir").write_text(pins + "B1 a 0 V = sqrt(1 - 2k * time + v(a) * 0)\n")
    assert cli(f"{RUN} --out out").status == 0
    before = read_files()
    cli(f"{RUN} --out out --spice bad.cir").expect(2, "does not converge")
    assert read_files() == before
