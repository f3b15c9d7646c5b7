"""The I²C target's pyuvm environment is self-contained, and detects injected bugs."""

import re

import pytest

from paneltwin_flows.fixtures import mark_signoff
from paneltwin_tb.board.layout import ROOT
from paneltwin_tb.runner.bench import Bench
from paneltwin_tb.runner.tools import Simulator
from user_bench import edit_rtl

BENCH = ROOT / "tb/benches/i2c_target"
SOURCE = "".join((BENCH / name).read_text("utf-8") for name in ("target_env.py", "test_pyuvm.py"))


@pytest.mark.parametrize(
    ("original", "replacement", "error_pattern"),
    [
        ("&& !busy_i", "&& (!busy_i || bit_value)", "read from 50h while busy: byte 0 should get a NACK"),
        *mark_signoff(
            ("shift_q[6:0] == address_i", "shift_q[5:0] == address_i[5:0]", "write to 10h: byte 0 should get a NACK"),
            ("!read_data_i[7]", "read_data_i[7]", "read from 50h: the strobe was read ..h, and should be read ..h"),
            ("state_d    = WRITE;", "", "write to 50h: the strobe was pointer ..h, and should be write ..h"),
            ("sda_pull_d = 1'b1;", "sda_pull_d = state_q == POINTER;", "write to 50h: byte 2 should get an ACK"),
            ("byte_done && state_q == READ", "1'b0", "read from 50h: the strobe was start, and should be read"),
        ),
    ],
)
def test_injected_bug_is_detected(tmp_path, original, replacement, error_pattern):
    edit_rtl(tmp_path, "common/paneltwin_i2c_target.v", original, replacement)
    tests = ["EveryKindOfMessage", "EveryAddressBitCounts"]
    verdicts = Bench(BENCH, Simulator.ICARUS, rtl=tmp_path).run("test_pyuvm", tests, tmp_path, seed=1)
    assert re.search(error_pattern, "".join(verdict.failure for verdict in verdicts.values()))


def test_environment_does_not_import_paneltwin():
    assert "paneltwin" not in SOURCE
