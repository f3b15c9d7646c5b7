"""Tests of the supervisor: failures that cocotb does not count, simulators that exit or hang, and the results file."""

import os
import re
import signal
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paneltwin_flows.fixtures import mark_signoff
from paneltwin_tb.runner.bench import Bench
from paneltwin_tb.runner.events import EventParser
from paneltwin_tb.runner.tools import Simulator
from paneltwin_tb.runner.verdict import Verdict
from user import read_results, run_shell
from user_bench import create_bench, run_make

TOP = """module top;
  reg fault = 0, loops = 0, a = 0;
  reg [63:0] selected = 0;  // the fault's name
`ifndef VERILATOR
  always @(a or loops) if (loops) a <= !a;
`endif
  always @(posedge fault) begin
    if (selected == "inline") begin $write("."); $error("boom"); end
    if (selected == "control") $error("%c[1Kboom %c", 8'h1b, 8'h07);
    if (selected == "chatty") begin
      $error("boom");
      repeat (5000) $display("a line that pushes the error out of any buffer which keeps only the end of the log");
    end
    if (selected == "fatal") $fatal(1, "boom");
    if (selected == "loop") loops = 1;
    $display("ERROR: top.sv:1: only a message");
  end
endmodule
"""
TESTS = """import os, warnings
import cocotb, pytest
from cocotb.triggers import Timer

warnings.simplefilter("ignore")

@cocotb.test()
async def first(dut):
    await Timer(1, "ns")
    with pytest.raises(ValueError):
        Timer(0, "ns")

async def provoke(dut, name):
    dut.selected.value, dut.fault.value = int.from_bytes(name.encode()), 0
    await Timer(1, "ns")
    dut.fault.value = 1
    if name == "forgets":
        cocotb.triggers.with_timeout(Timer(1, "ns"), 2, "ns")
    if name == "silent":
        raise NotImplementedError
    if name == "crash":
        os.abort()
    await Timer(2 if name == "late" else 0.5, "us")

@cocotb.test(timeout_time=1, timeout_unit="us")
async def second(dut):
    await provoke(dut, next((name for name in ("inline", "forgets", "fatal", "loop") if name in cocotb.plusargs), ""))

@cocotb.skipif(cocotb.SIM_NAME != "", reason="needs no simulator")
@cocotb.test()
async def skipped(dut):
    assert False
"""


@pytest.fixture
def bench(tmp_path):
    return create_bench(tmp_path, TOP, TESTS)


EXPECTED_REASONS = {
    **dict.fromkeys(("inline", "control", "chatty", "fatal"), "HDL failed: .*boom"),
    "forgets": "with_timeout was called without await",
    "silent": "NotImplementedError",
    "late": "SimTimeoutError",
    "crash": "ended with status -6 and no results",
}
FAULT_TESTS = """
@cocotb.test()
async def before_{fault}(dut):
    await provoke(dut, "")

@cocotb.test(timeout_time=1, timeout_unit="us")
async def {fault}(dut):
    await provoke(dut, "{fault}")
"""


@pytest.mark.parametrize(
    ("simulator", "faults"),
    [
        ("icarus", "inline control chatty forgets silent late fatal"),
        *mark_signoff(("icarus", "crash"), ("verilator", "inline fatal")),
    ],
)
def test_each_fault_fails_its_own_test_at_any_log_level(bench, simulator, faults):
    """Run `faults` in order. `fatal` and `crash` end the simulation, so each must be last."""
    faults = faults.split()
    (bench / "test_top.py").write_text(TESTS + "".join(FAULT_TESTS.format(fault=fault) for fault in faults))
    process = run_make(bench, f"SIM={simulator} COCOTB_LOG_LEVEL=CRITICAL COCOTB_LOG_PREFIX=x")
    assert process.returncode and "running test_top" not in process.stdout, process.stdout
    assert [name for name, passed in read_results(bench).items() if not passed] == faults, process.stdout
    for fault in faults:
        assert read_results(bench)[f"before_{fault}"]
        assert re.search(f"FAILED test_top.{fault}: .*{EXPECTED_REASONS[fault]}", process.stdout), process.stdout
    assert all(suite.get("errors") == "0" for suite in ElementTree.parse(bench / "results.xml").iter("testsuite"))


@pytest.mark.signoff
def test_a_test_may_expect_the_hdl_to_end_the_simulation(bench):
    tests_source = TESTS.replace('timeout_unit="us"', 'timeout_unit="us", expect_error=cocotb.regression.SimFailure')
    (bench / "test_top.py").write_text(tests_source)
    process = run_make(bench, "COCOTB_PLUSARGS=+fatal")
    assert process.returncode == 0, process.stdout
    classes = {case.get("classname") for case in ElementTree.parse(bench / "results.xml").iter("testcase")}
    assert classes == {f"{bench.name}.icarus.test_top"}


def test_selected_test_marked_skip_is_skipped(bench):
    cases = Bench(bench, Simulator.ICARUS).run("test_top", ["first", "skipped", "absent"], bench, seed=1)
    assert [case.outcome for case in cases.values()] == ["passed", "skipped", "failed"]


RUNNER = """import sys
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner
from paneltwin_tb import config

arguments = config.build_arguments("icarus", ["top.sv"])
runner = get_runner("icarus")
runner.build(hdl_toplevel="top", **arguments)
sys.exit(get_results(runner.test("test_top", "top", plusargs=sys.argv[1:]))[1])
"""


@pytest.mark.parametrize("fault", ["inline", *mark_signoff("forgets")])
def test_cocotb_python_runner_gives_same_verdict_as_make(bench, fault):
    (bench / "run.py").write_text(RUNNER)
    process = run_shell(bench, f"python run.py +{fault}", activated=True)
    assert process.returncode == 1 and not read_results(bench / "sim_build")["second"], process.stdout


@pytest.mark.signoff
def test_rerun_command_reproduces_failure_under_cocotb_pytest_plugin(bench):
    (bench / "pytest.ini").write_text("[pytest]\naddopts = -p cocotb_tools._pytest.plugin --cocotb-simulator icarus\n")
    (bench / "test_top.py").write_text(
        "import pytest\nfrom paneltwin_tb import config\n"
        "@pytest.mark.cocotb_runner\ndef test_bench(hdl):\n    hdl.toplevel = 'top'\n"
        "    hdl.build(**config.build_arguments('icarus', ['top.sv']))\n    hdl.test()\n"
        "async def test_green(dut):\n    assert dut is not None\nasync def test_red(dut):\n    assert 1 == 2\n"
    )
    command = re.search(r"To run it again:\n(.*)", run_shell(bench, "pytest", activated=True).stdout)[1]
    rerun_process = run_shell(bench, command, activated=True)
    assert rerun_process.returncode == 1, rerun_process.stdout
    assert "assert 1 == 2" in rerun_process.stdout and "test_green" not in rerun_process.stdout


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return result


@pytest.mark.parametrize(
    ("command", "signal_number"),
    [
        ("make COCOTB_PLUSARGS=+loop", signal.SIGTERM),
        *mark_signoff(
            ("make COCOTB_PLUSARGS=+loop", signal.SIGKILL),
            ("paneltwin regress --set COCOTB_PLUSARGS=+loop", signal.SIGINT),
            ("paneltwin regress --set COCOTB_PLUSARGS=+loop", signal.SIGKILL),
        ),
    ],
)
def test_signal_to_root_process_terminates_hung_simulator(bench, command, signal_number):
    env = {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "HOME": os.environ["HOME"],
        "TMPDIR": str(bench),
    }
    with (
        (bench / "log").open("w") as log,
        subprocess.Popen(command.split(), cwd=bench, env=env, stdout=log, stderr=log) as process,
    ):
        wait_until(lambda: any("only a message" in path.read_text() for path in bench.rglob("*log")))
        descendants = psutil.Process(process.pid).children(recursive=True)
        (simulator,) = (child for child in descendants if child.name() == "vvp")
        process.send_signal(signal_number)
        assert process.wait(60) != 0
    assert not psutil.wait_procs([simulator], timeout=60)[1]


@settings(derandomize=True, max_examples=200)
@given(st.lists(st.integers(0, 60), max_size=6))
def test_event_parser_handles_any_chunk_boundary(cuts):
    stream = b'a\0b\0paneltwin:{"kind": "one"}\nc\0pan\0paneltwin:{"kind": 2}\nd\0'
    bounds, parser = [0, *sorted(cuts), len(stream)], EventParser()
    chunks = [stream[start:end] for start, end in pairwise(bounds) if stream[start:end]]
    items = [item for chunk in [*chunks, b""] for item in parser.feed(chunk)]
    text = b"".join(item if isinstance(item, bytes) else f"<{item['kind']}>".encode() for item in items)
    assert text == b"a\0b<one>c\0pan<2>d\0"


def test_error_longer_than_log_buffer_is_detected():
    verdict = Verdict()
    for chunk in b"ERROR: top.sv:1: ", b"a long message\n" * 10_000, b"\n       Ti", b"me: 5 Scope: top.u\n":
        verdict.add_output(chunk)
    assert verdict.get_cases(Path("absent.xml"), 0, [])[0].reason == "an assertion in the HDL failed: in top.u"
