"""The comparison of two copies of the cores."""

import shutil

import numpy as np
import pytest

from paneltwin_flows.equivalence import Difference, find_first_difference, main, record_streams
from paneltwin_models.pins import CcflPin, PinLog
from paneltwin_tb.board.layout import LAYOUT, RTL


def test_first_difference_reports_tick_and_pin():
    source = LAYOUT["REC_CCFL"]
    streams = record_streams(RTL, seed=1, seconds=0.005)
    ticks, words = streams[source].ticks, streams[source].words.copy()
    assert find_first_difference(streams, record_streams(RTL, seed=1, seconds=0.005)) is None

    words[100:] ^= np.uint64(1 << CcflPin.GB + 2)
    changed = streams | {source: PinLog(ticks, words)}
    assert find_first_difference(streams, changed) == Difference(ticks[100], "ccfl0 GB[2]")
    assert find_first_difference(streams, changed, ignored=["ccfl"]) is None
    assert find_first_difference(streams, streams | {source: PinLog(ticks[:50], words[:50])}).tick == ticks[50]


def test_equivalence_rejects_directory_without_verilog(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([str(tmp_path)])
    assert "holds no Verilog" in capsys.readouterr().err


@pytest.mark.signoff
def test_changed_duty_limit_is_detected(tmp_path, capsys):
    rtl = shutil.copytree(RTL, tmp_path / "rtl")
    regulator = rtl / "ccfl" / "paneltwin_regulator.v"
    regulator.write_text(regulator.read_text("utf-8").replace("= 224;", "= 20;"), "utf-8")
    assert main([str(rtl), "--seeds", "1", "--seconds", "0.05"]) == 1
    assert "0 of 1 seeds are equal" in capsys.readouterr().out
