"""The native engine skips the idle parts of a design, and produces the same log as Verilator's own code."""

import asyncio
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from boards import FULL, QUICK
from paneltwin import Panel
from paneltwin.engines import edge_code, edge_groups
from paneltwin.engines.build import Build, compile_native_library
from paneltwin.engines.library import NativeLink
from paneltwin.scenario.keys import read_board
from paneltwin.scenario.table import Table
from paneltwin_tb.board.layout import RTL
from paneltwin_tb.board.settings import RESISTOR_DEFAULTS, pack_settings
from paneltwin_tb.runner.tools import Simulator
from paneltwin_tb.stimulus import RandomRun


def parse_statements(*lines):
    return edge_code.parse_statements("\n".join(lines).replace("$", "vlSelfRef."))


def test_default_assignment_is_merged_with_its_overrides():
    other, state = parse_statements(
        "$d = $q;", "$x = $y;", "if ($go) {", "$d = 1U;", "} else if ($d) {", "$d = 2U;", "}"
    )
    assert (other.reads, other.writes) == ({"y"}, {"x"})
    assert (state.reads, state.writes, state.has_effects) == ({"q", "go"}, {"d"}, False)


def test_default_assignment_stays_before_its_readers():
    statements = parse_statements("$d = $q;", "$x = $d;", "$d = 1U;")
    assert [statement.writes for statement in statements] == [{"d"}, {"x"}, {"d"}]


@pytest.mark.parametrize(
    "line",
    ["VL_ADD_W(3, $a, $b, $b);", "$b = VL_RANDOM_I() + $a;", "$b = ($a = 1U);", 'VL_WRITEF_NX("};{", 0, $a, $b);'],
)
def test_unrecognized_statement_always_runs_and_clobbers_all_its_variables(line):
    (statement,) = parse_statements(line)
    assert statement.has_effects
    assert statement.clobbers == {"a", "b"}


def test_edge_split_across_two_functions_falls_back_to_scheduler():
    function = "VL_INLINE_OPT void V___024root___nba_sequent__TOP__{}(V* vlSelf) {{\n    vlSelf->a = 1U;\n}}\n"
    assert edge_code.find_edge_function(function.format(0)).body.strip() == "vlSelfRef.a = 1U;"
    assert edge_code.find_edge_function(function.format(0) + function.format(1)) is None


def test_grouping_keeps_each_read_between_the_same_writes():
    swap = parse_statements("$t = $a;", "$x = $y;", "$a = $b;", "$z = $x;", "$b = $t;")
    assert edge_groups.schedule_statements(swap, [1, 2, 0, 2, 1]) in ([0, 2, 4, 1, 3], [1, 3, 0, 2, 4])


def measure_idle_fraction(build, directory, *window):
    with closing(NativeLink(compile_native_library(build), directory, *window)) as link:
        link.apply(pack_settings(RESISTOR_DEFAULTS, {}, 0))
        for ticks in 1, 50_000, 7, 49_992:
            asyncio.run(link.play(np.array([ticks]), np.array([0b11], np.uint8)))
        return link.idle_ticks / 100_000


def create_native_build(board, **options):
    return Build(read_board(Table(board, "board")).hardware, Simulator.NATIVE, **options)


@pytest.mark.parametrize("board", [QUICK, FULL], ids=["default", "every site"])
def test_board_is_idle_in_most_clocks(board, tmp_path):
    """This fails if an HDL change or a new Verilator forces a fallback to the scheduler, which is far slower."""
    assert measure_idle_fraction(create_native_build(board), tmp_path) > 0.5


@pytest.mark.signoff
def test_edited_cores_are_idle_in_most_clocks(tmp_path):
    rtl = shutil.copytree(RTL, tmp_path / "rtl")
    for source in rtl.glob("*/*.v"):
        source.write_text(source.read_text("utf-8").replace("_q", "_reg"), "utf-8")
    assert measure_idle_fraction(create_native_build(QUICK, rtl=rtl), tmp_path) > 0.5


@pytest.mark.signoff
def test_tracing_build_is_idle_outside_window_and_dumps_same_trace(tmp_path):
    def run_and_read_trace(build):
        idle_fraction = measure_idle_fraction(build, tmp_path, 4.1e-3, 4.3e-3)  # spans the ends of two `play` calls
        return idle_fraction, (tmp_path / "internals.vcd").read_text("utf-8")

    idle_fraction, text = run_and_read_trace(create_native_build(QUICK, trace=True, probes=True))
    assert idle_fraction > 0.5
    assert text.count("\n#") > 4000
    assert run_and_read_trace(create_native_build(QUICK, trace=True, probes=True, plain=True)) == (0, text)


@pytest.mark.signoff
def test_a_random_run_logs_the_same_with_verilators_own_code():
    def record_batches(plain):
        batches = []
        with Panel(**FULL, plain=plain, observers=[lambda observation: batches.append(observation.batch)]) as panel:
            panel.run(RandomRun(seed=1, seconds=0.3))
        return [{source: (s.ticks.tobytes(), s.words.tobytes()) for source, s in b.streams.items()} for b in batches]

    regrouped = record_batches(plain=False)
    assert sum(len(ticks) for batch in regrouped for ticks, _ in batch.values()) > 300_000
    assert measure_idle_fraction(create_native_build(FULL, plain=True), Path()) == 0
    assert record_batches(plain=True) == regrouped
