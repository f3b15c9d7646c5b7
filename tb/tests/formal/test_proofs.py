"""The proofs of `make formal`, and that they detect an injected bug."""

import re
import shutil

import pytest

from paneltwin_flows.formal import JOBS, run_job
from paneltwin_flows.formal.__main__ import main
from paneltwin_flows.formal.sby import PROPERTIES
from paneltwin_tb.board.layout import RTL


@pytest.mark.signoff
@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.name)
def test_job_passes_for_all_inputs(job, tmp_path):
    result = run_job(job, tmp_path)
    assert result.passed, str(result)


def test_every_assertion_is_proved_and_no_job_depends_on_later_job():
    proved = {job.chip: set() for job in JOBS}
    for job in JOBS:
        assert {*job.lemmas, *job.groups * job.covers} <= proved[job.chip], job.name
        proved[job.chip] |= set(job.groups)
    text = "".join(file.read_text("utf-8") for file in PROPERTIES.iterdir())
    labels = re.findall(r"\b([a-z]+)_\w+: assert \(", text)
    assert len(labels) == text.count("assert (")
    assert proved["ds3994"] == proved["ds3984"] == set(labels)
    assert proved["ds3508"] == {"symbols", "bus"}
    assert text.count("assume (") == 1


@pytest.mark.signoff
@pytest.mark.parametrize(
    ("name", "file", "original", "faulty", "verdict"),
    [
        (
            "ds3994-width",
            "ccfl/paneltwin_pulse_sizer.v",
            "nearest > limit ? limit : nearest",
            "nearest",
            "not inductive: width_is",
        ),
        (
            "ds3508-bus",
            "common/paneltwin_i2c_target.v",
            "shift_q[6:0] == address_i",
            "shift_q[5:0] == address_i[5:0]",
            "not inductive: bus_",
        ),
        ("ds3994-release", "dropin/paneltwin_gate_enable.v", " or posedge clear", "", "broken: release_"),
    ],
    ids=["no duty cap", "six address bits", "synchronous release"],
)
def test_injected_bug_fails_proof(tmp_path, capsys, name, file, original, faulty, verdict):
    rtl = shutil.copytree(RTL, tmp_path / "rtl")
    text = (rtl / file).read_text("utf-8")
    assert original in text
    (rtl / file).write_text(text.replace(original, faulty), "utf-8")
    assert main([name, "--rtl", str(rtl), "--out", str(tmp_path)]) == 1
    assert f"{name}: {verdict}" in capsys.readouterr().out


def test_unknown_job_is_rejected_with_job_list(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["ds3994-gate"])
    assert "ds3994-gates" in capsys.readouterr().err
