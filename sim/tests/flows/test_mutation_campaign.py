"""`make mutate`: a small real campaign on the DS3508, its equivalence proofs and the score calculation."""

import json
import subprocess
import sys

import pytest

from paneltwin_flows.mutation import miter, netlists
from paneltwin_flows.mutation.__main__ import main
from paneltwin_flows.mutation.campaign import Baseline, Campaign, ProofStatus, Trial
from paneltwin_flows.mutation.netlists import Mutant
from paneltwin_flows.mutation.score import Score
from paneltwin_models.registers import Chip

SUITE = """
import pytest
from paneltwin import Panel

@pytest.fixture
def power_up(request):
    times = {"write_time": "400 µs", "quiet_time": "3 ms", "timeout_shift": 7}
    return lambda: Panel(controllers=[], **times, rtl=request.config.option.rtl)

def test_codes(power_up):
    with power_up() as panel:
        panel.write("gamma0", GM1=0x5A, GM6=0xA5)
        assert panel.read("gamma0", "GM6") == 0xA5

def test_always_fails(power_up):
    with power_up():
        assert False
"""

OPTIONS = """
from pathlib import Path

def pytest_addoption(parser):
    parser.addoption("--sim")
    parser.addoption("--rtl", type=Path)
"""


@pytest.mark.signoff
def test_campaign_excludes_failing_baseline_tests_and_resumes(tmp_path):
    (tmp_path / "test_small.py").write_text(SUITE, "utf-8")
    (tmp_path / "conftest.py").write_text(OPTIONS, "utf-8")

    def run_campaign(*extra_options):
        command = [sys.executable, "-m", "paneltwin_flows.mutation", "--chip=ds3508", "--count=16", "--workers=1"]
        command += ["--out=run", "--proof-limit=1", "--tests", "test_small.py", *extra_options]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 1, result.stdout + result.stderr
        return result.stdout, json.loads((tmp_path / "run" / "results.json").read_text("utf-8"))

    output, first_report = run_campaign("--only", "1", "2")
    assert "fails with no mutant: test_small.py::test_always_fails" in output
    assert [row.get("tests_left") for row in first_report["mutants"][2:]] == [1] * 14

    _, second_report = run_campaign()
    assert second_report["mutants"][:2] == first_report["mutants"][:2]
    assert second_report["counts"]["caught"] and second_report["counts"]["missed"]
    assert {row["test"] for row in second_report["mutants"] if "test" in row} == {"test_small.py::test_codes"}

    core = netlists.get_aiger_path(tmp_path / "run", "ds3508")
    killed_numbers = [row["number"] for row in second_report["mutants"] if "test" in row]
    assert ProofStatus.EQUIVALENT not in [miter.prove_equivalence(core, number, 3) for number in killed_numbers]


#: A stub for the DS3508. `fault` is high in the mutant, and each case below uses it in one expression.
SMALL_CORE = """
module ds3508 #(parameter CLK_HZ = 0, WRITE_US = 0)
    (input clk_i, rst_i, vcc_ok_i, go_i, input [15:0] mutant, output out);
  wire fault = mutant == 1;
  reg [1:0] supply;
  reg [3:0] digit;
  reg [19:0] slow;
  reg seen;
  wire clear = rst_i || !supply[1];
  wire [3:0] shown = {shown};
  always @(posedge clk_i) begin
    supply <= {{supply[0], vcc_ok_i}};
    if (clear) digit <= 0;
    else if (go_i) digit <= shown == 9 ? 0 : shown + 1;
    slow <= clear ? 0 : slow + 1;
    if ({clear}) seen <= 0;
    else if ({event}) seen <= 1;
  end
  assign out = {out};
endmodule
"""
ORIGINAL_EXPRESSIONS = {"shown": "digit", "clear": "clear", "event": "shown == 9", "out": "seen"}


@pytest.mark.signoff
@pytest.mark.parametrize(
    ("change", "proof"),
    [
        ({"event": "shown == 9 || fault && digit == 12"}, ProofStatus.EQUIVALENT),  # in an unreachable state
        ({"shown": "digit ^ {fault && digit[1] && !digit[3], 2'b00}"}, ProofStatus.EQUIVALENT),  # 0 1 6 3 4 5 2 7 8 9
        ({"event": "shown == 9 || fault && digit == 8"}, ProofStatus.DIFFERENT),
        ({"out": "seen ^ (fault && go_i && digit == 7)"}, ProofStatus.DIFFERENT),  # in no flip-flop
        ({"clear": "rst_i || !supply[1] && !fault"}, ProofStatus.DIFFERENT),  # only after a low supply
        ({"clear": "clear && !fault", "event": "0"}, ProofStatus.DIFFERENT),  # only in the value at power-up
        ({"event": "shown == 9 || fault && &slow"}, ProofStatus.OPEN),  # only after a million clocks
    ],
)
def test_mutant_is_proved_equivalent_only_if_unobservable(tmp_path, change, proof):
    (tmp_path / "core.v").write_text(SMALL_CORE.format(**ORIGINAL_EXPRESSIONS | change), "utf-8")
    netlists.run_yosys(
        tmp_path, "core", ["read_verilog core.v; proc; opt_clean", *netlists.get_aiger_commands(Chip.DS3508)]
    )
    assert miter.prove_equivalence(tmp_path / "ds3508.aag", 1, 2 if proof is ProofStatus.OPEN else 20) is proof


def create_campaign(killed_count, survivor_count, proved=()):
    mutants = [
        Mutant(number, "ds3508", "a.v:1", f"fault {number}", "")
        for number in range(1, killed_count + survivor_count + 1)
    ]
    trials = [
        Trial(mutant, killer="t") if mutant.number <= killed_count else Trial(mutant, ["t"]) for mutant in mutants
    ]
    for number in proved:
        trials[number - 1].proof = ProofStatus.EQUIVALENT
    return Campaign(1, len(trials), "", trials, {"t": Baseline(["ds3508"], 1.0)})


@pytest.mark.parametrize(
    ("killed_count", "proved", "fraction", "passed"),
    [
        (98, [101, 102], 0.98, True),
        (98, [101], 98 / 101, False),
        (98, [1, 101, 102], 0.98, False),  # a test killed mutant 1
        (0, [1, 2, 3, 4], 0, False),
    ],
)
def test_score_requires_98_percent_of_non_equivalent_mutants(killed_count, proved, fraction, passed):
    score = Score(create_campaign(killed_count, 4, proved))
    assert (score.fraction, score.passed, score.bench_count) == (pytest.approx(fraction), passed, 0)


@pytest.mark.parametrize("damaged, message", [(True, "is damaged"), (False, "another sample or other RTL")])
def test_corrupt_or_mismatched_campaign_file_is_not_modified(tmp_path, capsys, damaged, message):
    state_path = tmp_path / "campaign.json"
    create_campaign(1, 1).save(state_path)
    original_bytes = state_path.read_bytes()[: 40 if damaged else None]
    state_path.write_bytes(original_bytes)
    assert main(["--out", str(tmp_path)]) == 2
    assert message in capsys.readouterr().err
    assert state_path.read_bytes() == original_bytes
