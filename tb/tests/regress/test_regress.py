"""End-to-end tests of `paneltwin regress`, through its command line."""

import html
import json
import re
import shlex
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
import pywellen

from paneltwin_flows.fixtures import mark_signoff
from paneltwin_models.registers import Chip
from paneltwin_tb.board import Hardware
from paneltwin_tb.coverage.bins import get_all_bins
from paneltwin_tb.coverage.file import Coverage
from user import run_shell
from user_bench import create_bench, edit_rtl

PLAIN_TOP = """module top;
  reg loops = 0, a = 0;
  always @(a or loops) if (loops) a <= !a;
endmodule
"""
PLAIN_TESTS = """import os
import cocotb
from cocotb.triggers import Timer

SEED = cocotb.RANDOM_SEED

@cocotb.test()
async def passes(dut):
    await Timer(1, "ns")

@cocotb.test()
async def fails_on_seed_2(dut):
    dut.loops.value = "LOOP" in os.environ
    await Timer(1, "ns")
    assert SEED != 2, "<b>seed 2"

@cocotb.skipif(True)
@cocotb.test()
async def skipped(dut):
    assert False
"""
CHIP_TOP = """`timescale 1ns/1fs
module top;
  reg clk = 0, scl = 1, sda = 1, never = 0;
  always #41.667 clk = !clk;
  always @(posedge clk) if (never)
    $display("not reached");
  wire pull;
  ds3508_embedded #(.WRITE_US(200)) u_dac (
      .clk_i(clk), .vcc_ok_i(1'b1), .a0_i(1'b0), .scl_i(scl), .sda_i(sda && !pull), .sda_pull_o(pull),
      .ready_o(), .codes_o());
endmodule
"""
CHIP_TESTS = """import cocotb
from paneltwin_tb import attach

SEED = cocotb.RANDOM_SEED

@cocotb.test()
async def writes(dut):
    tb = await attach(dut.u_dac, scl_i=dut.scl, sda_i=dut.sda)
    await tb.write(GM1={1: 0x00, 2: 0xFF}[SEED])
"""


@pytest.fixture
def plain_bench(tmp_path):
    return create_bench(tmp_path / "plain", PLAIN_TOP, PLAIN_TESTS)


@pytest.fixture
def chip_bench(tmp_path):
    return create_bench(tmp_path / "chip", CHIP_TOP, CHIP_TESTS)


def run_regress(directory, options):
    return run_shell(directory, f"paneltwin regress --out out {options}", activated=True)


def read_outcomes(directory):
    cases = list(ElementTree.parse(directory / "junit.xml").iter("testcase"))
    outcomes = {
        f"{case.get('classname')} {case.get('name')}": next(
            (child.tag for child in case if child.tag != "properties"), "passed"
        )
        for case in cases
    }
    assert len(outcomes) == len(cases)
    return outcomes


def read_commands(directory):
    page = (directory / "index.html").read_text("utf-8")
    return [html.unescape(text) for text in re.findall(r'"command">(.*?)</code>', page)]


def test_each_test_and_seed_has_result_and_failure_has_rerun_command(plain_bench, tmp_path):
    create_bench(tmp_path / "other/plain", PLAIN_TOP, PLAIN_TESTS)
    process = run_regress(tmp_path, "plain other --seeds 1-2")
    assert process.returncode == 1 and "tests passed                       6 of 8" in process.stdout, process.stdout
    outcomes = read_outcomes(tmp_path / "out")
    assert sorted(outcomes.values()) == ["failure"] * 2 + ["passed"] * 6 + ["skipped"] * 4
    assert all(name.endswith("fails_on_seed_2[seed=2]") for name in outcomes if outcomes[name] == "failure")
    assert "AssertionError: &lt;b&gt;seed 2" in (tmp_path / "out/index.html").read_text("utf-8")
    rerun_process = run_shell(tmp_path, read_commands(tmp_path / "out")[0], activated=True)
    assert rerun_process.returncode and "TESTS=1 PASS=0 FAIL=1" in rerun_process.stdout, rerun_process.stdout


@pytest.fixture(scope="module")
def passed_shard(tmp_path_factory):
    """Return the output directory of the first of two shards, which passed."""
    bench = create_bench(tmp_path_factory.mktemp("shard") / "plain", PLAIN_TOP, PLAIN_TESTS)
    process = run_regress(bench, "--seeds 1-2 --shard 1/2")
    assert process.returncode == 0, process.stdout
    return bench / "out"


def test_merge_with_missing_shard_fails(passed_shard, tmp_path):
    assert run_regress(tmp_path, f"--merge {passed_shard}").returncode == 1
    assert read_outcomes(tmp_path / "out")["plain.icarus.test_top all[seed=2]"] == "failure"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--seeds 9-1", "'9-1' is not a list of seeds"),
        ("nowhere", "nowhere does not exist"),
        ("--goal 101", "at most 100"),
        *mark_signoff(
            ("--filter 'passes|pases'", "no test matches 'pases'"),
            ("--seeds 1-9999999999", "more seeds than the limit"),
            ("empty", "empty has no Makefile"),
            ("--filter '('", "no regular expression"),
            ("--sim verilater", "must be icarus or verilator"),
            ("--goal lines=5", "'lines' is none of"),
            ("--goal line=5", "needs --code-coverage"),
            ("--code-coverage", "need Verilator"),
            ("--shard 2/2", "is empty"),
            ("--set COMPILE_ARG=1", "Did you mean COMPILE_ARGS"),
            ("--set COCOTB_TEST_MODULES=test_tip", "No module named 'test_tip'"),
            ("--set VERILOG_SOURCES=test_top.py", "the build for icarus failed"),
            ("--merge empty", "holds no results"),
        ),
    ],
)
def test_invalid_input_is_reported_and_leaves_no_stale_reports(plain_bench, passed_shard, options, message):
    shutil.copytree(passed_shard, plain_bench / "out")
    (plain_bench / "empty").mkdir()
    process = run_regress(plain_bench, options)
    assert process.returncode == 2 and message in process.stdout, process.stdout
    assert not {"junit.xml", "index.html"} & {path.name for path in (plain_bench / "out").iterdir()}


def test_user_index_page_is_not_overwritten(plain_bench):
    (plain_bench / "out").mkdir()
    (plain_bench / "out/index.html").write_text("mine")
    assert "was not written by regress" in run_regress(plain_bench, "").stdout
    assert (plain_bench / "out/index.html").read_text() == "mine"


@pytest.mark.signoff
def test_goals_with_zero_total_fail(plain_bench):
    assert run_regress(plain_bench, "--filter skipped --goal 1").returncode == 1
    outcomes = read_outcomes(plain_bench / "out")
    assert outcomes["goals tests passed"] == outcomes["goals functional coverage"] == "failure"


@pytest.mark.signoff
def test_stall_timeout_stops_stalled_test(plain_bench):
    process = run_regress(plain_bench, "--set LOOP=1 --stall-timeout 10")
    assert "fails_on_seed_2[seed=1]: simulated time did not advance for 10 s" in process.stdout
    assert (process.returncode, list(read_outcomes(plain_bench / "out").values())) == (1, ["passed", "failure"])


@pytest.mark.signoff
def test_merged_shards_match_single_run_coverage(chip_bench):
    def read_bins():
        return json.loads((chip_bench / "out/coverage.json").read_bytes())["hits"]["fields"]

    assert run_regress(chip_bench, "--seeds 1-2 --tx 2*popen").returncode == 0
    single_run_bins = read_bins()
    assert [single_run_bins[f"ds3508, GM1 = {band}"] for band in ("00h", "01h–0Fh", "FFh")] == [1, 0, 1]
    assert not any("ds3994" in name for name in single_run_bins)
    assert re.search(r"GM1 = 01h–0Fh</td>.*missed", (chip_bench / "out/index.html").read_text("utf-8"))

    assert run_regress(chip_bench, "--seeds 1-2 --shard 1/2").returncode == 0
    assert run_regress(chip_bench, "--seeds 1-2 --shard 2/2 --out second").returncode == 0
    assert run_regress(chip_bench, "--merge out second second --goal 20").returncode == 0
    assert read_bins() == single_run_bins
    assert run_regress(chip_bench, "--merge out second --goal 'host mistakes=100'").returncode == 1

    (chip_bench / "top.sv").write_text(CHIP_TOP + "\n")
    assert run_regress(chip_bench, "--seeds 1-2 --shard 2/2 --out second").returncode == 0
    assert "cannot be merged" in run_regress(chip_bench, "--merge out second").stdout


@pytest.mark.signoff
def test_injected_bug_produces_view_and_rerun_with_time_aligned_rtl_signals(chip_bench):
    edit_rtl(chip_bench / "mine", "gamma/ds3508.v", "6'b111010", "6'b111011")
    assert run_regress(chip_bench, "--rtl mine").returncode == 1
    rerun, view = read_commands(chip_bench / "out")
    assert "MISMATCH" in Path(shlex.split(view)[1]).read_text("utf-8")
    assert json.loads((chip_bench / "out/coverage.json").read_bytes())["hits"] == {}

    assert "the model expects" in run_shell(chip_bench, rerun, activated=True).stdout
    signals = {var.full_name: list(var.signal) for var in pywellen.Waveform(str(chip_bench / "waves.fst")).all_vars()}
    pin, port = ([time for time, level in signals[name] if level == 0][1:9] for name in ("panel.scl", "top.scl"))
    assert len(pin) == 8 and port == pytest.approx(pin, abs=100)


@pytest.mark.signoff
def test_code_coverage_includes_user_module(chip_bench):
    process = run_regress(chip_bench, "--sim verilator --seeds 1-2 --code-coverage --goal branch=100")
    assert process.returncode == 1 and re.search(r"branch coverage .* NOT MET", process.stdout), process.stdout
    page = (chip_bench / "out/index.html").read_text("utf-8")
    assert re.search(r"top.sv:5 if: .*never", page) and "common/paneltwin_i2c_target.v" in page
    assert f"SF:{chip_bench / 'top.sv'}" in (chip_bench / "out/code-coverage/coverage.info").read_text()
    assert re.search(r"\s0*[1-9]\d*\s.*if \(never\)", (chip_bench / "out/code-coverage/annotated/top.sv").read_text())


def test_only_the_bins_of_the_chips_in_use_apply():
    coverage = Coverage()
    coverage.add_functional(Hardware((Chip.DS3984,), gammas=0), {})
    names = " ".join(name for bins in coverage.get_bins().values() for name in bins)
    assert "ds3984, STRIKE → RUN" in names and not re.search("ds3994|ds3508|45°|SB = 1|overlong", names)
    assert {group: list(bins) for group, bins in Coverage.for_all_chips().get_bins().items()} == get_all_bins()


def test_coverage_file_version_1_loads_and_later_version_is_rejected():
    stored = {
        "format": "paneltwin-coverage",
        "version": 1,
        "hardware": ["ds3508"],
        "hits": {"fields": {"ds3508, MODE = 1": 3}},
    }
    coverage = Coverage()
    coverage.add_json(stored)
    assert coverage.get_bins()["fields"]["ds3508, MODE = 1"] == 3 and coverage.to_json() == stored
    with pytest.raises(ValueError, match="version 2"):
        coverage.add_json(stored | {"version": 2})
