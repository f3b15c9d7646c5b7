"""The benches' Makefiles, run as a user would: in a copy of the checkout, with no virtual environment activated."""

import re
import shutil
import sys

import pytest
import pywellen

from paneltwin_tb.board.layout import ROOT
from user import read_results, run_shell
from user_bench import edit_rtl

pytestmark = pytest.mark.skipif(" " in str(ROOT), reason="cocotb's Makefiles cannot work in a path with a space")


@pytest.fixture
def checkout(tmp_path):
    """Return a copy of the checkout that links to this Python environment, so that it needs no setup."""
    for name in "rtl", "tb/hdl", "tb/paneltwin_tb", "tb/benches", "models/tests":
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("sim_build", "waves.*", "*.xml"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / ".venv").symlink_to(sys.prefix)
    (tmp_path / "Makefile").write_text("bench-setup:\n")
    return tmp_path


@pytest.mark.signoff
def test_filter_selects_tests_and_waves_show_pins_model_and_rtl(checkout, sim):
    bench = checkout / "tb/benches/ds3994"
    process = run_shell(bench, f"make SIM={sim} COCOTB_TEST_FILTER='a_quarter|forced_comparator' WAVES=1")
    assert process.returncode == 0, process.stdout
    assert list(read_results(bench).values()) == [True, True]
    signals = {signal.full_name: signal for signal in pywellen.Waveform(str(bench / "waves.fst")).all_vars()}
    assert all(len(list(signals[name].signal)) > 50 for name in ("panel.ga1", "panel.ga1_model", "ds3994_bench.ga1"))
    assert "[markername] Bthe_channels_turn_on" in (bench / "waves.gtkw").read_text()
    pins = [line for line in (bench / "pins.gtkw").read_text().splitlines() if line.startswith("ds3994_bench.")]
    assert pins and {re.sub(r"\[.*", "", pin) for pin in pins} <= set(signals)


@pytest.mark.signoff
@pytest.mark.parametrize(
    ("port", "old", "new"),
    [
        ("rst_i", "rst_i || !vcc_ok", "!vcc_ok"),
        ("nv_ready_i", "(nv_ready_i)", "(1'b1)"),
        ("a0_i", "{ADDRESS, a0}", "{ADDRESS, 1'b0}"),
    ],
)
def test_a_core_that_ignores_a_port_fails(checkout, port, old, new):
    edit_rtl(checkout / "mine", "gamma/ds3508.v", old, new)
    process = run_shell(checkout, f"make -C tb/benches/ds3508 RTL=../../../mine COCOTB_TEST_FILTER=port_cases.*{port}")
    assert process.returncode and re.search(r"FAILED \S*port_cases", process.stdout), process.stdout
