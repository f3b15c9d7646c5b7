"""`paneltwin sweep`: its requests, boards and results."""

import itertools
import shutil
import tomllib
import tracemalloc
from pathlib import Path

import pytest
from pytest import approx

import paneltwin_models
from outputs.files import read_rows
from paneltwin.results.options import Cores
from paneltwin.scenario.file import load_scenario
from paneltwin.scenario.table import Table
from paneltwin.sweep.outcome import RunRecord
from paneltwin.sweep.plan import Plan
from paneltwin.sweep.request import Request, read_request
from paneltwin.sweep.tally import MAX_PLOTTED_RUNS, Tally
from paneltwin_tb.board import Hardware
from paneltwin_tb.board.layout import ROOT, RTL

SCENARIO = 'eeprom.ccfl0.DPD = 1\nstep = [{ wait = "5 ms" }, { expect = { state1 = "run", current1 = "5 mA ± 10 %" } }]'
EXAMPLES = [path for path in sorted((ROOT / "sim/scenarios").glob("*.toml")) if "[sweep]" in path.read_text("utf-8")]


@pytest.fixture
def sweep(cli):
    def sweep(options, scenario=SCENARIO):
        Path("test.toml").write_text(scenario, "utf-8")
        return cli(f"sweep test.toml --out out {options}")

    return sweep


def create_plan(scenario=SCENARIO, cores=None, **request):
    return Plan(Table(tomllib.loads(scenario), "test.toml"), Request(**request), cores)


def test_sweep_writes_one_row_per_combination_and_reproducible_worst_case(sweep, cli):
    pass_summary = "2 of 6 boards meet the expectations (33.3 %)"
    sweep("--vary VINV=12,18V,24 --vary ld=0,1 v_offset=0.01234567891234").expect(1, pass_summary)
    assert pass_summary in Path("out/sweep.html").read_text("utf-8")
    rows = read_rows("out")
    assert [(row["vinv"], row["ccfl0.LD"], row["verdict"]) for row in rows] == [
        (vinv, ld, "passed" if vinv == "12" else "failed") for vinv in ("12", "18", "24") for ld in "01"
    ]
    assert (rows[0]["state4"], rows[1]["state4"], rows[0]["v_offset"]) == ("run", "off", "0.01234567891234")
    assert float(rows[4]["margin"]) == approx(100 * (float(rows[4]["step2.current1"]) - 4.5e-3) / 0.5e-3)

    assert load_scenario("out/worst.toml").board.settings["vinv"] == 24
    measured = cli("run out/worst.toml --sim native --out out --waves none").expect(1).summary["measured"]
    numbers = {name: value for name, value in measured.items() if isinstance(value, float)}
    assert len(numbers) > 12 and {name: float(rows[4][name]) for name in numbers} == approx(numbers, rel=1e-8)


def test_board_with_shoot_through_fails_without_margin(sweep):
    sweep("--vary IGO=0,1", 'step = [{ wait = "0.2 ms" }, { expect.gm1 = "> 1 V" }]').expect(1)
    good, bad = read_rows("out")
    assert (good["verdict"], bad["verdict"], bad["margin"]) == ("passed", "failed", "")
    assert "shoot-through" in bad["reason"]


def test_invalid_combination_is_reported_as_invalid_row(sweep):
    sweep("--vary l_leakage=0.185,0.4 l_secondary=0.5,0.3").expect(1)
    assert [row["verdict"] == "invalid" for row in read_rows("out")] == [False, False, False, True]


@pytest.mark.signoff
def test_modified_rtl_fails_sweep_and_its_rerun_commands(sweep, cli):
    """The modified DS3508 has a different I²C address."""
    rtl = shutil.copytree(RTL, Path("my rtl").resolve())
    for path in (rtl / "gamma").glob("*.v"):
        path.write_text(path.read_text("utf-8").replace("6'b111010", "6'b111011"), "utf-8")
    scenario = "board.controllers = []\nstep = [{ expect.gamma0.GM1 = 0x80 }]"
    result = sweep("--vary vdd=15 --rtl 'my rtl' --plain", scenario)
    for _ in range(2):
        command = result.expect(1, f"--rtl '{rtl}' --plain").out.partition("rerun: paneltwin ")[2].splitlines()[0]
        result = cli(command.partition(" --waves")[0])  # a trace would need another build
    result.expect(1, "no ACK of address 74h")


def test_fingerprint_covers_cores_included_verilog_and_model(tmp_path, monkeypatch):
    def compute_fingerprint(rtl=tmp_path / "rtl", plain=False):
        return create_plan(cores=Cores(rtl, plain), samples=1).fingerprint

    (tmp_path / "rtl").mkdir()
    (tmp_path / "rtl/ds3508.v").write_text('`include "extra.vh"\n' + next(RTL.rglob("ds3508.v")).read_text("utf-8"))
    (tmp_path / "rtl/extra.vh").write_text("module extra; endmodule\n")
    fingerprints = {compute_fingerprint(), compute_fingerprint(RTL), compute_fingerprint(plain=True)}
    shutil.copytree(paneltwin_models.__path__[0], tmp_path / "models")
    monkeypatch.setattr(paneltwin_models, "__path__", [str(tmp_path / "models")])
    assert compute_fingerprint() in fingerprints
    for name, text in ("rtl/extra.vh", "module extra; wire a; endmodule\n"), ("models/gamma.py", "changed = True\n"):
        (tmp_path / name).write_text(text)
        fingerprints.add(compute_fingerprint())
    assert len(fingerprints) == 5


def test_corners_cover_all_three_way_combinations():
    plan = create_plan(corners=True, tolerance={"c_lamp": 10})
    typical, *corners = (plan.create_case(run).values for run in range(1, plan.size + 1))
    assert (typical, len(corners)) == ({}, 64)
    assert [corners[index]["ccfl0.v_lrt"] for index in (0, -1)] == [2.29, 2.41]
    assert [corners[index]["c_lamp"] for index in (0, -1)] == [22.5e-12, 27.5e-12]
    for keys in itertools.combinations(corners[0], 3):
        assert len({tuple(corner[key] for key in keys) for corner in corners}) == 8


def test_samples_are_seeded_span_limits_and_skip_scenario_keys():
    def draw_boards(sample_count, seed):
        plan = create_plan('board.v_ovdt = 2.3\nstep = [{ i2c = "w0@0x50" }]', samples=sample_count, seed=seed)
        return [plan.create_case(run).values for run in range(1, sample_count + 1)]

    boards = draw_boards(200, seed=1)
    assert boards[:8] == draw_boards(8, seed=1) != draw_boards(8, seed=2)
    for key, low, high in (("ccfl0.v_lrt", 2.29, 2.41), ("r_sense", 138.6, 141.4), ("gamma0.inl", -1.25, 1.25)):
        fractions = [(board[key] - low) / (high - low) for board in boards]
        assert 0 <= min(fractions) < 0.05 < 0.95 < max(fractions) <= 1
    assert {board["ccfl0.write_time"] for board in boards} == {0.02, 0.03}
    assert "ccfl0.v_ovdt" not in boards[0]


def test_aggregation_memory_is_independent_of_run_count():
    def measure_peak_memory(run_count):
        tally = Tally(create_plan(samples=run_count))
        tracemalloc.start()
        tally.add_outcomes(RunRecord(n, "", {}, "passed", readings={"step2.current1": n / 9}) for n in range(run_count))
        _, peak_bytes = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak_bytes

    assert measure_peak_memory(2 * MAX_PLOTTED_RUNS) < 1.2 * measure_peak_memory(MAX_PLOTTED_RUNS)


@pytest.mark.parametrize(
    ("values", "expected"),
    [("10,8;13,2", [10.8, 13.2]), ("10.8V..13200mV:3", [10.8, 12, 13.2]), (" 9 V , 12,", [9, 12]), (12, [12])],
)
def test_vary_accepts_value_list_variants(values, expected):
    request = read_request(Table({"Vary": {"board": {"Vinv": values}}}, "sweep"), Hardware())
    assert create_plan(vary=request.vary).vary == {"vinv": expected}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "nothing is swept"),
        ("--vary vinf=1,2", "Did you mean vinv?"),
        ("--vary vinv", "has no = in it"),
        ("--vary vinv=", "no values are listed"),
        ("--vary vinv=12,5mA", "this is a current"),
        ("--vary vinv=10..99:50", "99 V is out of range"),
        ("--vary SB=8", "from 0 to 7"),
        ("--vary lamp5=ok,open", "has 4 channels"),
        ("--vary vinv=1..2:2000 bright=1..2:2000", "limit is 1,000,000"),
        ("--vary vinv=10..13:6000 --samples 200", "that is 1,200,000 runs"),
        ("--vary vinv=10..13:20000 --corners", "limit is 1,000,000"),
        ("--samples 2 --tolerance ccfl1.v_lrt=1%", "has no value for it"),
        ("--samples 2 --tolerance losc_error=1%", "one that is zero"),
        ("--samples 2 --tolerance v_lrt=1% --vary ccfl0.v_lrt=2.2", "zero or listed"),
        ("--samples 2 --shard 3/4", "this shard has none"),
        ("--samples 0", "from 1 to 1000000"),
        ("--vary vinv=12 --tolerance c_lamp=5%", "needs --corners or --samples"),
        ("--corners --tolerance c_lcm=5%", "has no value for it"),
        ("--corners --plot curent1", "Did you mean current1?"),
        ("--corners --shard 0/4", "names no shard"),
    ],
)
def test_invalid_sweep_request_exits_2_before_any_run(sweep, options, message):
    sweep(options).expect(2, message)
    assert not Path("out/sweep.csv").exists()


@pytest.mark.signoff
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_board_of_an_example_passes(sweep, path):
    sweep("", path.read_text("utf-8")).expect(0)
    assert {row["verdict"] for row in read_rows("out")} == {"passed"}
