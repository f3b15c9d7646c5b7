"""The log and waveform view that a bench produces when a test fails."""

import re
from itertools import product
from pathlib import Path

import pytest
import pywellen

from paneltwin_flows.benches import list_cocotb_tests
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_tb.board.layout import ROOT
from paneltwin_tb.runner.bench import Bench
from paneltwin_tb.runner.tools import Simulator
from paneltwin_tb.scoreboard.mismatches import Mismatch
from paneltwin_tb.waves.mismatch_location import locate_mismatch
from user_bench import edit_rtl

pytestmark = pytest.mark.skipif(" " in str(ROOT), reason="make cannot include a path with a space")

TEST_SOURCE = """
import cocotb
from cocotb.triggers import Timer

from paneltwin_tb.testbench import Ds3994Bench


async def poll_while_busy(dut, falls):
    tb = await Ds3994Bench.start(dut, vinv=0)
    await tb.write_bytes(0xF8, 1)
    for sda in (0, 1, 0, 1, 0, 0, 0, 0, 1, 1):  # a START, A1h, and the slot of its ACK
        dut.host_sda.value = sda
        await Timer(1, "us")
        dut.host_scl.value = 1
        await Timer(2, "us")
        falls -= 1
        dut.host_scl.value = int(falls < 0)
        await Timer(1, "us")


@cocotb.test()
async def scl_ends_the_ack(dut):
    await poll_while_busy(dut, falls=10)


@cocotb.test()
async def scl_stays_high(dut):
    await poll_while_busy(dut, falls=9)


@cocotb.test()
async def a_short_stagger(dut):
    tb = await Ds3994Bench.start(dut, eeprom={"ccfl0": {"POSCR": 2, "BDS2": 2}})
    await tb.wait(200e-6)


@cocotb.test()
@cocotb.parametrize(how=["passes", "itself", "in_a_task"])
async def ends(dut, how):
    async def fail():
        assert how != "in_a_task"

    tb = await Ds3994Bench.start(dut, vinv=0)
    cocotb.start_soon(fail())
    await tb.wait(5e-6)
    assert how != "itself"
"""


@pytest.fixture
def run_tests(tmp_path, monkeypatch):
    """Return a function that runs tests of TEST_SOURCE in the DS3994's bench. It writes a view to `tmp_path`/out."""
    (tmp_path / "test_it.py").write_text(TEST_SOURCE)
    monkeypatch.syspath_prepend(tmp_path)

    def run(*tests, **options):
        bench = Bench(ROOT / "tb/benches/ds3994", Simulator.ICARUS, **options)
        return bench.run("test_it", tests, tmp_path, 1, tmp_path / "out").values()

    return run


@pytest.mark.parametrize("test", ["scl_ends_the_ack", *mark_signoff("scl_stays_high")])
def test_ack_while_busy_is_mismatch_and_view_expands_i2c_target(run_tests, tmp_path, test):
    rtl = edit_rtl(tmp_path / "rtl", "common/paneltwin_i2c_target.v", "&& !busy_i", "&& (!busy_i || bit_value)")
    (verdict,) = run_tests(test, rtl=rtl, waves=True)
    assert "NACK of address 50h while busy: pulled SDA low" in verdict.failure
    assert "agrees" not in verdict.log

    trace = pywellen.Waveform(str(tmp_path / "out/waves.fst"))
    signals = {var.name: list(var.signal) for var in trace.all_vars() if var.full_name.startswith("panel.")}
    rise = [time for time, level in signals["scl"] if level][-1]
    for sample_time in rise - 1000, rise, rise + 1900:
        levels = {name: [level for time, level in signals[name] if time <= sample_time][-1] for name in signals}
        assert [levels[name] for name in ("differs", "sda_chips", "sda_model", "ccfl0_busy_model")] == [1, 0, 1, 1]
    view = (tmp_path / "out/waves.gtkw").read_text("utf-8")
    assert re.findall(r"^@800200\n-(.*)", view, re.M) == ["RTL against model", "I2C", "ccfl0 RTL: u_target"]


@pytest.mark.signoff
def test_only_a_test_that_passes_agrees_with_the_model(run_tests):
    tests = [f"ends/how={how}" for how in ("itself", "in_a_task", "passes")] + ["scl_ends_the_ack", "scl_stays_high"]
    results = [(verdict.outcome, "agrees with the model" in verdict.log) for verdict in run_tests(*tests)]
    assert results == [("failed", False)] * 2 + [("passed", True)] * 3


@pytest.mark.signoff
@pytest.mark.parametrize(
    ("block", "simulator"),
    [("gate_driver", "verilator"), *product(("gate_driver", "i2c_target", "channel", "stagger", "dimmer"), ["icarus"])],
)
def test_block_view_resolves_files_and_signals_from_any_directory(tmp_path, block, simulator):
    directory, module = ROOT / "tb/benches" / block, f"test_{block}"
    test = list_cocotb_tests(directory / f"{module}.py")[0]
    Bench(directory, Simulator(simulator), waves=True).run(module, [test], tmp_path, 1, tmp_path, (0, 50e-6))
    view = (tmp_path / "waves.gtkw").read_text("utf-8")
    trace, *filters = map(Path, re.findall(r'^(?:\[dumpfile] "|\^\d+ )([^"\n]+)', view, re.M))
    assert all(path.is_absolute() and path.exists() for path in (trace, *filters))
    view_signals = {
        re.sub(r"\[[\d:]+]$", "", name) for name in re.findall(r"^(?:\+\{.*} )?(?:\(\d+\))?(\w+\.\S+)$", view, re.M)
    }
    assert view_signals and view_signals <= {var.full_name for var in pywellen.Waveform(str(trace)).all_vars()}


def test_missing_pulse_selects_burst_path_modules():
    mismatch = Mismatch(0.041, "lamp 8", "soft-start cycle 1: GA gave no pulse, the model expects 0.62 µs")
    assert locate_mismatch(mismatch) == ("Lamp 8", "", "u_stagger u_dpwm_sampler")


@pytest.mark.signoff
def test_mistimed_burst_expands_stagger_in_view(run_tests, tmp_path):
    rtl = edit_rtl(tmp_path / "rtl", "ccfl/paneltwin_stagger.v", "{bds, 3'b000}", "{1'b0, bds, 2'b00}")
    (verdict,) = run_tests("a_short_stagger", rtl=rtl, waves=True)
    assert re.search("lamp 2, .*the model expects WAIT", verdict.failure)
    view = (tmp_path / "out/waves.gtkw").read_text()
    assert re.findall(r"^@[8c]00200\n-(.*)", view, re.M)[:2] == ["RTL against model", "Lamp 2"]
    assert view.index("-Lamp 2\n") < view.index("-ccfl0 RTL: u_stagger") < view.index("-Lamp 2 RTL")
