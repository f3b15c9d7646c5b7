"""Small RTL edits in common coding styles. Each must give the same verdict on every engine.

Every design costs four C++ builds, so the edits share two: those that the native engine can regroup, and all others.
The DS3508's GM8 selects the edit that drives its other outputs.
"""

import re
import signal
import subprocess
import sys
from dataclasses import dataclass

import pytest

from paneltwin import ModelMismatch, Panel
from paneltwin.engines import build, edge_loop, synchronous
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_tb.board import Hardware
from paneltwin_tb.board.layout import ROOT, RTL
from paneltwin_tb.runner import tools
from paneltwin_tb.runner.bench import Bench
from paneltwin_tb.runner.tools import Simulator, ToolError
from user_bench import edit_rtl


@dataclass(frozen=True)
class Edit:
    """`verilog` computes `out` from the DS3508's `codes`. It may stop the simulation only while `selected` is 1."""

    verilog: str
    passes: bool
    fallback_reason: str = ""  # the reason that the native engine reports when it falls back to Verilator's code


PASSTHROUGH = "always @* out = codes;"
EDGE_REASON = "not synchronous to one clock edge"
EDITS = {
    "asynchronous reset": Edit(
        "always @(posedge clk_i or posedge nv_rst_o) if (nv_rst_o) out <= {8{8'h80}}; else if (ready_o) out <= codes;",
        True,
        EDGE_REASON,
    ),
    "asynchronous clear that ends its own pulse": Edit(
        "reg pulse = 0; wire clear = pulse;"
        "always @(posedge clk_i or posedge clear) if (clear) pulse <= 0; else pulse <= ready_o;"
        "always @* out = codes ^ {63'd0, pulse};",
        True,
        EDGE_REASON,
    ),
    "falling edge": Edit("always @(negedge clk_i) out <= codes;", True, "negedge clk_i"),
    "falling edge that corrupts a bit": Edit(
        "reg spoilt = 0; always @(negedge clk_i) spoilt <= ready_o; always @* out = codes ^ {63'd0, spoilt};",
        False,
        "negedge clk_i",
    ),
    "second clock that corrupts a bit": Edit(
        "reg spoilt = 0; always @(posedge sda_pull_o) spoilt <= 1; always @* out = codes ^ {63'd0, spoilt};",
        False,
        EDGE_REASON,
    ),
    "gated clock": Edit("wire gated = !clk_i && !nv_rst_o; always @(posedge gated) out <= codes;", True, EDGE_REASON),
    "clock that is gated off too soon": Edit(
        "wire gated = !clk_i && !ready_o; always @(posedge gated) out <= codes;", False, EDGE_REASON
    ),
    "latch": Edit("always @* if (ready_o) out = codes;", True),
    "latch that closes too soon": Edit("always @* if (!ready_o) out = codes;", False),
    "latch on the clock": Edit("always @* if (!clk_i) out = codes;", True, "the clock's level"),
    "blocking assignments": Edit(
        "reg [63:0] t, seen; always @(posedge clk_i) begin t = ~codes; t = ~t; seen <= t; end "
        "reg was_ready = 0; always @(posedge clk_i) was_ready <= ready_o; always @* out = was_ready ? seen : codes;",
        True,
    ),
    "blocking counter that corrupts a bit": Edit(
        "integer n = 0; reg late = 0; always @(posedge clk_i) begin n = n + 1; late <= n > 900; end "
        "always @* out = codes ^ {63'd0, late};",
        False,
    ),
    "memory": Edit(
        "reg [63:0] slots[0:1]; reg at = 0, was_ready = 0;"
        "always @(posedge clk_i) begin slots[!at] <= codes; at <= !at; was_ready <= ready_o; end "
        "wire [63:0] kept = slots[at]; always @* out = was_ready ? kept : codes;",
        True,
    ),
    "memory that is read at the wrong index": Edit(
        "reg [63:0] slots[0:1]; initial slots[1] = 0; always @(posedge clk_i) slots[!ready_o && a0] <= codes;"
        "wire [63:0] kept = slots[ready_o]; always @* out = kept;",
        False,
    ),
    "initial value": Edit(
        "reg [63:0] mask = 0; always @(posedge clk_i) mask <= {mask[0], mask[63:1]}; always @* out = codes ^ mask;",
        True,
    ),
    "no initial value and no reset": Edit(
        "reg [63:0] mask; always @(posedge clk_i) mask <= {mask[0], mask[63:1]}; always @* out = codes ^ mask;", False
    ),
    "assertion that holds": Edit(
        f"{PASSTHROUGH} always @(posedge clk_i) if (ready_o && !nv_rst_o && a0) assert (!a0 || vcc_ok);", True
    ),
    "assertion that fails": Edit(
        f"{PASSTHROUGH} always @(posedge clk_i) if (selected) assert (codes[7:0] != 8'h12);", False
    ),
    "assertion in a module that is not inlined": Edit(
        f"{PASSTHROUGH} counter u_counter (clk_i, selected);", False, "a module that Verilator has not inlined: counter"
    ),
    "$error": Edit(
        f'{PASSTHROUGH} always @(posedge clk_i) if (selected && codes[7:0] == 8\'h12) $error("in %m");', False
    ),
    "$fatal": Edit(
        f'{PASSTHROUGH} always @(posedge clk_i) if (selected && codes[7:0] == 8\'h12) $fatal(1, "no");', False
    ),
    "delay": Edit("always @(negedge clk_i) out <= #1 codes;", True, EDGE_REASON),
    "time that corrupts a bit": Edit(
        "reg late = 0; always @(posedge clk_i) late <= $time > 50_000_000; always @* out = codes ^ {63'd0, late};",
        False,
        "the simulation time",
    ),
}
REGROUPED = [name for name, edit in EDITS.items() if not edit.fallback_reason]  # $fatal ends a bench, so it is last
NOT_REGROUPED = [name for name in EDITS if name not in REGROUPED]
COUNTER = """module counter (input clk_i, input enable_i);
  /*verilator no_inline_module*/
  reg [7:0] count = 0;
  always @(posedge clk_i) if (enable_i) begin count <= count + 1; assert (count != 100); end
endmodule
"""
TEST_SOURCE = """
import cocotb
from paneltwin_tb.testbench import Ds3508Bench

@cocotb.test()
@cocotb.parametrize(index=range(32))
async def writes(dut, index):
    tb = await Ds3508Bench.start(dut, {"gamma0": {"GM8": index}})
    await tb.write(GM1=0x12)
"""
BOARD = {"controllers": [], "write_time": "200 µs"}


def write_design(directory, snippets):
    """Write a DS3508 to `directory` whose GM1 to GM7 come from the Verilog in `snippets` at the index GM8."""
    blocks = "".join(
        f"if (1) begin : g_{index} reg [63:0] out; wire selected = ready_o && gm8 == {index};\n{verilog}\nend\n"
        for index, verilog in enumerate(snippets)
    )
    output = "".join(f"gm8 == {index} ? {{gm8, g_{index}.out[55:0]}} : " for index in range(len(snippets)))
    for old, new in (
        ("(codes_o)", "(codes)"),
        ("  wire [7:0] cr;", "  wire [7:0] cr;\n  wire [63:0] codes;\n  wire [7:0] gm8 = codes[63:56];"),
        ("endmodule", f"{blocks}assign codes_o = {output}codes;\nendmodule\n`default_nettype wire\n{COUNTER}"),
    ):
        edit_rtl(directory, "gamma/ds3508.v", old, new)
    return directory


@pytest.fixture(scope="module")
def designs(tmp_path_factory):
    """Return the directory of each edit's design, and the edit's index in it."""
    designs = {}
    for names in REGROUPED, NOT_REGROUPED:
        rtl = write_design(tmp_path_factory.mktemp("rtl"), [EDITS[name].verilog for name in names])
        designs |= {name: (rtl, index) for index, name in enumerate(names)}
    return designs


def create_panel(design, **options):
    rtl, index = design
    return Panel(**BOARD, rtl=rtl, eeprom={"gamma0": {"GM8": index}}, **options)


def passes_on_panel(design, **options):
    try:
        with create_panel(design, **options) as panel:
            panel.write("gamma0", GM1=0x12)
    except ModelMismatch:
        return False
    except ToolError as error:
        assert "the simulator stopped" in str(error)  # as opposed to a build failure
        return False
    return True


@pytest.mark.signoff
@pytest.mark.parametrize("name", EDITS)
def test_edit_has_same_verdict_on_every_engine_of_a_panel(designs, name):
    messages = []
    verdicts = {sim: passes_on_panel(designs[name], sim=sim, announce=messages.append) for sim in Simulator}
    verdicts["plain"] = passes_on_panel(designs[name], plain=True)
    assert verdicts == dict.fromkeys(verdicts, EDITS[name].passes)
    assert ("Verilator's own code" in "".join(messages)) == (name in NOT_REGROUPED)


@pytest.mark.signoff
@pytest.mark.parametrize("names", [REGROUPED, NOT_REGROUPED], ids=["regrouped", "not regrouped"])
def test_edits_have_same_verdicts_in_a_bench(designs, names, sim, tmp_path, monkeypatch):
    (tmp_path / "test_writes.py").write_text(TEST_SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    bench = Bench(ROOT / "tb/benches/ds3508", Simulator(sim), rtl=designs[names[0]][0])
    cases = bench.run("test_writes", [f"writes/index={index}" for index in range(len(names))], tmp_path, seed=1)
    verdicts = {name: case.outcome == "passed" for name, case in zip(names, cases.values(), strict=True)}
    assert verdicts == {name: EDITS[name].passes for name in names}


def get_engine_messages(monkeypatch, rtl):
    """Return what the native engine announces for the cores in `rtl`, without compiling any C++."""
    messages = []
    monkeypatch.setattr(build, "verilate", lambda *args, **kwargs: None)
    hardware = Hardware(controllers=(), gammas=1)
    build.compile_native_library(build.Build(hardware, Simulator.NATIVE, rtl=rtl), messages.append)
    return "".join(messages)


@pytest.mark.parametrize("name", [NOT_REGROUPED[0], *mark_signoff(*NOT_REGROUPED[1:])])
def test_each_edit_alone_gives_its_fallback_reason(name, tmp_path, monkeypatch):
    rtl = write_design(tmp_path, [EDITS[name].verilog])
    assert EDITS[name].fallback_reason in get_engine_messages(monkeypatch, rtl)


def test_untested_verilator_version_falls_back_to_verilator_code(monkeypatch):
    monkeypatch.setattr(synchronous, "TESTED_VERILATORS", ())
    reason = "never tested with Verilator {}.{:03}".format(*tools.find_verilator().release)
    assert reason in get_engine_messages(monkeypatch, RTL)


@pytest.mark.signoff
def test_fallback_after_transient_failure_is_not_cached(monkeypatch, tmp_path):
    def raise_disk_full(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "mark").write_text(str(tmp_path))  # gives this build a new cache key
    monkeypatch.setattr(build.edge_loop, "SOURCES", [*edge_loop.SOURCES, tmp_path / "mark"])
    first_messages, second_messages = [], []
    with monkeypatch.context() as patch:
        patch.setattr(edge_loop.profiling, "run_profile", raise_disk_full)
        Panel(**BOARD, announce=first_messages.append).close()
    Panel(**BOARD, announce=second_messages.append).close()
    assert re.search("Verilator's own code.*No space left on device", "".join(first_messages))
    assert "Verilator's own code" not in "".join(second_messages)


@pytest.mark.signoff
def test_sigterm_ends_the_native_engine_in_an_endless_loop(tmp_path):
    loop = 'always @(posedge clk_i) if (ready_o) begin $display("looping"); while (ready_o) $fflush; end'
    write_design(tmp_path / "rtl", [f"{PASSTHROUGH} {loop}"])
    (tmp_path / "run.toml").write_text('[board]\ncontrollers = []\n[[step]]\nwait = "1 ms"\n')
    command = [sys.executable, "-m", "paneltwin", "run", "run.toml", "--sim", "native", "--plain", "--rtl", "rtl"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        try:
            assert b"looping" in process.stdout.readline()
            process.terminate()
            assert process.wait(60) == 128 + signal.SIGTERM
        finally:
            process.kill()


@pytest.mark.signoff
def test_native_engine_reports_time_of_assertion_failure(designs):
    with create_panel(designs["assertion that fails"]) as panel:
        panel.wait(1e-3)
        panel.transfer("w2@0x74 0x00 0x12")
        stop_time = panel.now
        panel.wait(1e-3)
        panel.sync()
        panel.abandon()
    (failure,) = panel.mismatches
    assert failure.time == pytest.approx(stop_time, abs=3e-6) and "ds3508.v:" in failure.message
