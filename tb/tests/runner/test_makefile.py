"""Tests that paneltwin.mk gives no false pass, on a minimal user Makefile."""

import os
import re
import shutil
from pathlib import Path

import pytest

from paneltwin_flows.fixtures import mark_signoff
from paneltwin_tb.runner.bench import Bench
from paneltwin_tb.runner.junit import Case, write_junit
from paneltwin_tb.runner.tools import Simulator, ToolError
from user import read_results, run_shell
from user_bench import MAKEFILE, SIMULATORS, create_bench, run_make

TOP = """`include "value.svh"
module top #(parameter integer WIDTH = 1);
`ifndef MINE
`define MINE 0
`endif
  reg wrong = 0;
  reg [63:0] never_reset;  always @(posedge wrong) never_reset <= never_reset + 1;
  wire [31:0] sum = `VALUE + `MINE + WIDTH;

  always @(posedge wrong) assert (sum == 0);
endmodule
"""
TESTS = """import os

import cocotb
from cocotb.triggers import Timer


@cocotb.test()
async def adds_up(dut):
    await Timer(1, "ps")
    print("sum", int(dut.sum.value), "first value", dut.never_reset.value)


@cocotb.test()
async def trips_an_assertion_if_asked(dut):
    dut.wrong.value = "WRONG" in os.environ
    await Timer(1, "ns")
"""


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "value.svh").write_text("`define VALUE 10\n")
    return create_bench(tmp_path, TOP, TESTS, f"PARAMETERS = WIDTH\n{MAKEFILE}")


def parse_sum(process):
    assert process.returncode == 0, process.stdout
    return int(re.search(r"^sum (\d+)", process.stdout, re.M)[1])


@pytest.mark.parametrize(
    ("arguments", "expected_error"),
    [
        ("COCOTB_TEST_FILTER='adds_up|tripps'", "no test matches 'tripps'"),
        ("COCOTB_TEST_MODULES=test_tip", "No module named 'test_tip'"),
        ("WAVE=1", "Did you mean WAVES?"),
        *mark_signoff(
            ("SIM=verilater", "must be icarus or verilator"),
            ("TOPLEVEL_LANG=vhdl", "only Verilog"),
            ("TESTCASE=adds_up,add_up", "no test matches 'add_up'"),
            ("COCOTB_TEST_FILTER='('", "no regular expression"),
            ("COCOTB_RANDOM_SEED=one", "must be an integer"),
        ),
    ],
)
def test_invalid_make_variable_is_rejected(bench, arguments, expected_error):
    (bench / "results.xml").write_text("<testsuites/>")  # of an earlier run
    process = run_make(bench, arguments)
    assert process.returncode and expected_error in process.stdout, process.stdout
    assert not (bench / "results.xml").exists() or not all(read_results(bench).values())


@pytest.mark.parametrize(
    ("variables", "expected_error"),
    [
        ({"COCOTB_TESTFILTER": "adds_up"}, "Did you mean COCOTB_TEST_FILTER?"),
        ({"SEED": 3}, "Did you mean"),
        ({"WAVES": "yes"}, "WAVES is 0 or 1"),
        ({"WAVES": 1, "WAVES_TO": "2mV"}, "must be a time"),
        ({"VHDL_SOURCES": "top.vhd"}, "only Verilog"),
        ({"CLK_HZ": 1}, "not among this bench's PARAMETERS"),
        ({"PARAMETERS": "WIDHT", "WIDHT": 2}, "parameter WIDHT not found"),
        ({"RTL": "nowhere"}, "does not exist"),
        ({"RTL": "."}, "has no file or module that takes the place"),
        ({"FORCE": "regulater.duty_o"}, "matches no module.signal"),
    ],
)
def test_invalid_make_variable_fails_build(bench, variables, expected_error):
    with pytest.raises(ToolError, match=re.escape(expected_error)):
        Bench(bench, variables=variables).get_build_notes()


@pytest.mark.signoff
def test_cocotb_gets_its_own_entry_point_and_listing_stops_hdl_clock(bench):
    (bench / "top.sv").write_text("module top; reg clk = 0; always #1 clk = !clk; endmodule")
    (bench / "test_top.py").write_text(
        f"{TESTS}from cocotb_tools import config\nassert os.environ['GPI_USERS'].endswith(config.pygpi_entry_point())\n"
    )
    process = run_shell(bench, "timeout 120 make COCOTB_LIST_TESTS=1", activated=True)
    assert process.returncode == 0 and "\ntest_top.adds_up\n" in process.stdout, process.stdout


MISSING_AWAIT_TESTS = """
async def pause():
    await Timer(1, "ns")

@cocotb.test()
async def drops_a_coroutine(dut):
    pause()

@cocotb.test()
async def keeps_a_coroutine(dut):
    step = pause()

@cocotb.test()
async def drops_a_trigger(dut):
    Timer(1, "ns")
"""


def test_each_kind_of_missing_await_fails(bench):
    (bench / "test_top.py").write_text(TESTS + MISSING_AWAIT_TESTS)
    process = run_make(bench)
    assert process.returncode
    for pattern in (
        r"FAILED test_top.drops_a_coroutine: pause was called without await, at \S*test_top.py:\d+",
        r"FAILED test_top.keeps_a_coroutine: pause was called without await\n",
        r"FAILED: \S*test_top.py:\d+: Timer does nothing without await",
    ):
        assert re.search(pattern, process.stdout), process.stdout


def test_a_run_whose_tests_are_all_skipped_fails(bench):
    (bench / "test_top.py").write_text(TESTS.replace("test()", "test(skip=True)"))
    assert "FAILED: no test ran" in run_make(bench).stdout


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_a_new_file_that_shadows_an_include_is_compiled(bench, simulator):
    """No argument and no file that the first build read has changed, so any dependency tracking would miss it."""
    for name in "first", "second":
        (bench / name).mkdir()
    (bench / "value.svh").rename(bench / "second/value.svh")
    arguments = f"SIM={simulator} VERILOG_INCLUDE_DIRS='first second' COMPILE_ARGS=-DMINE=100 WIDTH=2"
    initial_sum = parse_sum(run_make(bench, arguments))
    (bench / "first/value.svh").write_text("`define VALUE 20\n")
    assert (initial_sum, parse_sum(run_make(bench, arguments))) == (112, 122)


@pytest.mark.signoff
def test_verilator_fails_on_an_assertion_and_seeds_initial_register_values(bench):
    values = []
    for arguments in "COCOTB_RANDOM_SEED=1", "COCOTB_RANDOM_SEED=2", "COCOTB_RANDOM_SEED=1 WRONG=1":
        process = run_make(bench, f"SIM=verilator {arguments}")
        values.append(re.search(r"first value (\d+)", process.stdout)[1])
    assert values[0] == values[2] != values[1]
    assert process.returncode and re.search(r"an assertion in the HDL failed: .*top.sv:10", process.stdout)
    assert read_results(bench) == {"adds_up": True, "trips_an_assertion_if_asked": False}


@pytest.mark.signoff
def test_next_run_removes_passing_view_and_keeps_failure_view(bench):
    failed, passed = run_make(bench, "WAVES=1 WRONG=1"), run_make(bench, "WAVES=1")
    assert passed.returncode == 0
    assert "top.sum" in (bench / "waves.gtkw").read_text() and (bench / "waves.fst").stat().st_size
    assert run_make(bench).returncode == 0
    view = Path(re.search(r"gtkwave (\S+)", failed.stdout)[1])
    assert view.with_suffix(".fst").stat().st_size and list(bench.glob("waves*")) == [view.parent]
    seeds = {re.search(r"random module with (\d+)", process.stdout)[1] for process in (failed, passed)}
    assert len(seeds) == 2, "two runs without COCOTB_RANDOM_SEED had the same seed"


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_unconnected_chip_input_is_reported(bench, simulator):
    (bench / "top.sv").write_text(
        "module top; ds3508_embedded u (.clk_i(0), .scl_i(1), .sda_i(1), .vcc_ok_i(1)); endmodule"
    )
    process = run_make(bench, f"SIM={simulator}")
    assert process.returncode and "the input a0_i of ds3508_embedded is not connected" in process.stdout, process.stdout


@pytest.mark.signoff
def test_variables_may_follow_the_include(bench):
    include = "include $(shell paneltwin config --makefile)\n"
    trailing_variables = (
        "COCOTB_TEST_MODULES := test_top\nCOMPILE_ARGS += -DMINE=5\nSIM_CMD_PREFIX = WRONG=1\nPARAMETERS = WIDTH\n"
    )
    (bench / "Makefile").write_text(f"VERILOG_SOURCES = top.sv\nCOCOTB_TOPLEVEL = top\n{include}{trailing_variables}")
    process = run_make(bench, "WIDTH=3 COCOTB_RESULTS_FILE=new/directory/results.xml SIM_CMD_SUFFIX='> log'")
    assert process.returncode and "sum 18" in (bench / "log").read_text()
    assert read_results(bench / "new/directory") == {"adds_up": True, "trips_an_assertion_if_asked": False}


@pytest.mark.signoff
def test_a_second_top_is_elaborated(bench):
    (bench / "watch.v").write_text('module watch; initial #0.5 $error("seen"); endmodule\n')
    (bench / "Makefile").write_text(MAKEFILE.replace("top.sv", "top.sv watch.v").replace("= top\n", "= top watch\n"))
    assert "watch.v:1: seen" in run_make(bench).stdout
    cases = Bench(bench, Simulator.ICARUS).run("test_top", ["trips_an_assertion_if_asked"], bench, seed=1)
    assert "watch.v:1: seen" in cases["trips_an_assertion_if_asked"].reason


HIERARCHY = """import cocotb
from cocotb.triggers import Timer

@cocotb.test()
async def reads_every_signal(dut):
    await Timer(1, "ns")
    assert [int(dut.g[index].u.value_q.value) for index in range(2)] == [4, 5]
    assert int(dut.u_listed.value_q.value) == 6
    assert int(dut.u_sync.mine.value) == 1
"""


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_user_modules_from_file_list_and_library_are_simulated_and_accessible(bench, simulator):
    (bench / "library").mkdir()
    (bench / "library/found.v").write_text("module found #(parameter N = 0); reg [3:0] value_q = 4 + N; endmodule\n")
    (bench / "listed.v").write_text(
        "module \\listed.cell ; reg [3:0] value_q = 6; endmodule\n"
        "module paneltwin_synchronizer; reg mine = 1; endmodule\n"
    )
    (bench / "design.f").write_text("listed.v\n-y library\n")
    (bench / "top.sv").write_text(
        "module top; for (genvar n = 0; n < 2; n++) begin : g found #(n) u (); end\n"
        "\\listed.cell u_listed (); paneltwin_synchronizer u_sync (); endmodule\n"
    )
    (bench / "test_top.py").write_text(HIERARCHY)
    process = run_make(bench, f"SIM={simulator} COMPILE_ARGS='-f design.f'")
    assert process.returncode == 0, process.stdout
    assert f"paneltwin_synchronizer is taken from {bench / 'listed.v'}" in process.stdout


@pytest.mark.signoff
def test_verilator_accepts_cocotb_arguments(bench):
    process = run_make(bench, "SIM=verilator EXTRA_ARGS=--trace BUILD_ARGS=OPT_FAST=-O0")
    assert process.returncode == 0, process.stdout
    assert re.search(r"-O0 .*Vtop__ALL", process.stdout) and "sum" in (bench / "dump.vcd").read_text()


def test_failure_gives_rerun_command_and_view_and_user_wave_files_survive(bench):
    user_files = [bench / name for name in ("waves.gtkw", "waves.vcd", "waves-golden/waves.gtkw", "words/mine")]
    for path in user_files:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    process = run_make(bench, "WAVES=1 WRONG=1")
    assert re.search(r"an assertion in the HDL failed: .*top.sv:10", process.stdout), process.stdout
    assert re.search(r"^make -C .*WRONG=1.*trips_an_assertion", process.stdout, re.M), process.stdout
    assert "top.sum" in Path(re.search(r"gtkwave (\S+)", process.stdout)[1]).read_text()
    assert run_make(bench).returncode == run_make(bench, "clean").returncode == 0
    assert [path.read_text() for path in user_files] == ["mine"] * 4
    assert sorted(path.name for path in bench.glob("waves*")) == ["waves-golden", "waves.gtkw", "waves.vcd"]


@pytest.mark.signoff
def test_make_supports_space_in_home_and_latin_1_directory(bench):
    directory = bench / os.fsdecode(b"caf\xe9")
    shutil.copytree(bench, directory, ignore=lambda *_: [directory.name])
    (bench / "my home").mkdir()
    variables = {"HOME": str(bench / "my home"), "TMPDIR": str(bench / "my home"), "XDG_CACHE_HOME": ""}
    process = run_shell(directory, "make WRONG=1 WAVES=1 > log 2>&1", activated=True, **variables)
    assert process.returncode and read_results(directory) == {"adds_up": True, "trips_an_assertion_if_asked": False}
    assert "no results" not in (directory / "log").read_text(errors="replace")
    assert b"caf\xe9/waves-trips" in (directory / "log").read_bytes()


def test_256_failures_give_nonzero_exit_status(bench):
    write_junit(bench / "results.xml", "tests", {"suite": [Case("test_top", "fails", "failed")] * 256})
    assert "check] Error 1" in run_make(bench, "--eval 'check: ; $(check_results)' check").stdout
