"""The sign-off command, and the pytest options under it, on real runs."""

import json
import shlex
import shutil
import subprocess
import sys

import pytest
import pywellen

from paneltwin_flows.signoff.__main__ import main
from paneltwin_flows.signoff.plugin import get_rerun_command
from paneltwin_flows.signoff.stages import get_fingerprint
from paneltwin_tb.board.layout import ROOT, RTL
from paneltwin_tb.regress import journal


@pytest.mark.signoff
def test_two_workers_and_two_shards_merge_to_the_same_coverage(tmp_path, capfd):
    """xdist communicates with a `popen` worker as with an ssh worker: only through its channel."""
    seeds = ["--stage", "seeds", "--seeds", "1,3"]
    workers, shards = tmp_path / "workers", tmp_path / "shards"
    assert main([*seeds, "--out", str(workers), "--", "--coverage", "--tx", "2*popen", "--dist", "load", "-vv"]) == 1
    output = capfd.readouterr().out
    assert "[gw0] [" in output and "[gw1] [" in output
    assert "sign-off FAILED" in output

    for shard in "1/2", "2/2":
        assert main([*seeds, "--out", str(shards), "--shard", shard, "--", "--coverage"]) == 0
        assert "1 passed, 1 deselected" in capfd.readouterr().out
    assert main([*seeds, "--out", str(shards), "--resume", "--", "--coverage"]) == 1
    assert "\n2 deselected" in capfd.readouterr().out
    assert main([*seeds, "--out", str(tmp_path), "--merge", *map(str, shards.glob("shard-*"))]) == 1

    parallel, merged = (json.loads((directory / "signoff.json").read_text()) for directory in (workers, tmp_path))
    assert (parallel["coverage"], parallel["seeds"]) == (merged["coverage"], merged["seeds"])
    assert [run["seed"] for run in merged["seeds"]] == [1, 3]
    assert all(0 < counts["hit"] <= counts["points"] for counts in merged["coverage"].values())
    assert "2 clean seeds" in (tmp_path / "index.html").read_text("utf-8")


@pytest.mark.signoff
def test_failure_prints_rerun_command_with_waves(tmp_path):
    rtl = shutil.copytree(RTL, tmp_path / "other rtl")
    top = rtl / "gamma" / "ds3508.v"
    top.write_text(top.read_text("utf-8").replace("6'b111010", "6'b111011"), "utf-8")
    test = "tb/benches/ds3508/test_outputs.py::output_updates_at_stop_condition[icarus]"

    def run_failing_command(command):
        result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        assert result.returncode == 1
        assert "ACK of address 74h: released SDA, the model expects it low" in result.stdout
        return result.stdout.splitlines()

    lines = run_failing_command([sys.executable, "-m", "pytest", test, "-m", "signoff", "--sim=icarus", f"--rtl={rtl}"])
    command = next(line for line in lines if line.endswith("--waves=out/waves"))
    run_failing_command([*shlex.split(command), f"--waves={tmp_path / 'waves'}"])
    (trace,) = tmp_path.glob("waves/*/waves.fst")
    assert {"sda", "pointer_q", "differs"} <= {var.name for var in pywellen.Waveform(str(trace)).all_vars()}


def test_journal_distinguishes_expected_failure_from_skip_and_unexpected_pass(tmp_path):
    (tmp_path / "test_outcomes.py").write_text(
        "import pytest\n"
        "@pytest.mark.xfail(reason='a corner')\n"
        "@pytest.mark.parametrize('is_met', [False, True])\n"
        "def test_limit(is_met): assert is_met\n"
        "def test_skip(): pytest.skip()\n"
    )
    plugins = ["-p", "paneltwin_tb.regress.plugin", "-p", "paneltwin_flows.signoff.plugin"]
    subprocess.run([sys.executable, "-m", "pytest", *plugins, "--journal=out"], cwd=tmp_path, check=True)
    entries = list(journal.read_latest_entries([tmp_path], get_fingerprint()))
    assert [entry.outcome for entry in entries] == [journal.XFAILED, "passed", "skipped"]
    assert entries[0].message == "a corner"


def test_rerun_command_sets_trace_window_around_late_failure(request, power_up):
    with power_up("native") as panel:
        assert " --waves-from=0.0ms " in get_rerun_command(request.node)
        panel.wait(0.3)
    assert " --waves-from=298.8ms --waves-to=300.6ms " in get_rerun_command(request.node)


@pytest.mark.parametrize("options", [["--shard", "3/2"], ["--shard", "one"], ["--seeds", "9-1"], ["--seeds", "1;2"]])
def test_invalid_shard_or_seeds_option_is_reported(options, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(options)
    assert f"{options[1]!r} is not a" in capsys.readouterr().err


def test_merge_rejects_directory_without_results(tmp_path, capsys):
    assert main(["--merge", str(tmp_path), "--out", str(tmp_path)]) == 2
    assert f"{tmp_path}: it holds no results" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
