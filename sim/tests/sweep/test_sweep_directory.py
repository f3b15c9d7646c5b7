"""A sweep's directory: resuming, merging shards, archiving, and the sweeps that earlier releases stored."""

import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import pytest

from outputs.files import read_files, read_rows
from paneltwin import InputError
from paneltwin.scenario.file import load_scenario
from paneltwin.sweep import store

SAMPLES = Path(__file__).with_name("samples")


@pytest.fixture
def sweep(cli):
    """Copy the scenario and the two shards of release 0.1.0, and return a function that sweeps that scenario."""
    shutil.copytree(SAMPLES / "resistor-default", ".", dirs_exist_ok=True)
    return lambda options: cli(f"sweep board.toml {options}")


def add_board_key(line):
    Path("board.toml").write_text(f"{Path('board.toml').read_text('utf-8')}[board]\n{line}\n", "utf-8")


def test_a_killed_sweep_resumes_and_shards_merge_to_the_same_csv(sweep):
    options = "--samples 8 --seed 3"
    command = [sys.executable, *f"-m paneltwin sweep board.toml --out killed --jobs 1 {options}".split()]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (Path("killed/sweep.csv").exists() and read_rows("killed")):
            time.sleep(0.005)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    sweep("--samples 9 --out killed").expect(2, "unfinished sweep")
    assert "Resuming" in sweep(f"{options} --out killed").err

    sweep(f"{options} --shard 2/3 --out shard")
    assert [row["run"] for row in read_rows("shard")] == ["2", "5", "8"]
    assert "3 of 8 runs are done" in sweep(f"{options} --merge shard --out merged").err
    assert Path("merged/sweep.csv").read_bytes() == Path("killed/sweep.csv").read_bytes()


def test_a_refused_sweep_changes_nothing(sweep):
    sweep("--shard 2/2 --out new").expect(1)  # the ccfl lamp exceeds the scenario's 1100 V
    shutil.copytree("new", "damaged")
    Path("damaged/sweep.db").write_bytes(Path("new/sweep.db").read_bytes().replace(b'"label"', b'"lab\0l"'))
    shutil.copytree("shard2", "unfinished")
    with closing(sqlite3.connect("unfinished/sweep.db")) as database, database:
        database.execute("UPDATE sweep SET finished = 0")
    Path("sweep.csv").write_text("mine")
    before = read_files()
    for options, message in [
        ("--seed 7 --merge new --out new --restart", "this is another sweep"),
        ("--seed 7 --merge shard1 shard2 --out shard1", "this is another sweep"),
        ("--merge shard1 new --out all", "this is another sweep"),
        ("--merge new shard1 --out all", "this is another sweep"),
        ("--merge shard1 --out shard1", "2 are missing"),
        ("--merge new damaged --out new", "cannot be read"),
        ("--merge new nowhere --out new", "Give --merge a shard's"),
        ("--out unfinished", "an unfinished sweep"),
        ("--out .", "exists without sweep.db"),
    ]:
        sweep(options).expect(2, message)
        assert read_files() == before, options


def test_sweep_never_replaces_its_own_scenario(sweep, cli):
    cli("sweep shard1/worst.toml --corners --out shard1").expect(2, "its own scenario")


@pytest.mark.parametrize("sample", ["first-release", "resistor-default"])
def test_an_earlier_releases_shards_open_unchanged(sweep, sample):
    shutil.copytree(SAMPLES / sample, ".", dirs_exist_ok=True)
    stored = sorted(read_rows("shard1", "shard2"), key=lambda row: row["run"])
    for _ in range(2):
        sweep("--merge shard1 shard2 --out shard1").expect(0, "An earlier paneltwin", "resistor lamp as its default")
        assert read_rows("shard1") == stored
    Path("board.toml").write_text(Path("board.toml").read_text().replace(" to 1", " to 11"))
    sweep("--merge shard1 --out other").expect(2, "this is another sweep")


@pytest.mark.parametrize("line", ["", 'lamp_model = "resistor"'])
def test_worst_board_of_a_stored_sweep_keeps_resistor_lamp(sweep, cli, line):
    add_board_key(line)
    sweep("--merge shard1 shard2 --out all").expect(0)
    assert load_scenario("all/worst.toml").board.settings["lamp_model"] == "resistor"
    measured = cli("run all/worst.toml --sim native --waves none --out out").expect(0).summary["measured"]
    worst_row = min(read_rows("all"), key=lambda row: float(row["margin"]))
    assert measured["voltage1"] == pytest.approx(float(worst_row["voltage1"]), rel=0.01)


@pytest.mark.parametrize("line", ['lamp_model = "ccfl"', "v_run = 700"])
def test_stored_sweep_is_refused_for_a_scenario_with_ccfl_lamp(sweep, line):
    add_board_key(line)
    sweep("--merge shard1 shard2 --out all").expect(2, "this is another sweep")


def test_finished_sweep_is_archived_once_and_run_again(sweep):
    before = read_files("shard1")
    sweep("--shard 1/4 --out shard1").expect(1, "is now in shard1/earlier-1")
    assert [row["verdict"] for row in read_rows("shard1")] == ["failed"]
    assert "is now in" not in sweep("--shard 1/4 --out shard1").out + sweep("--samples 1 --restart --out shard1").out
    assert read_files("shard1/earlier-1") == before
    names = {path.name for path in Path("shard1").glob("[!.]*")}
    assert names == {"earlier-1", "sweep.csv", "sweep.db", "sweep.html", "worst.toml"}


def test_a_finished_sweep_still_opens_after_another_has_failed_in_its_directory(sweep, monkeypatch):
    sweep("--samples 1 --out out").expect(1)
    first_rows = read_rows("out")
    with monkeypatch.context() as broken:
        broken.setattr("paneltwin.sweep.runner._write_outputs", Mock(side_effect=InputError("the disk is full")))
        sweep("--samples 1 --seed 2 --out out").expect(2)
    assert "1 of 1 runs are done" in sweep("--samples 1 --out out").expect(1).err
    assert read_rows("out") == first_rows
    assert store.inspect_store(Path("out/sweep.next.db")).runs > 0
