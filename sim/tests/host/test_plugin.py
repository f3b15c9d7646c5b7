import subprocess
import sys

from paneltwin_tb.board.layout import ROOT

MARKED_TESTS = """
import pytest
from paneltwin_models.memory import Memory

pytestmark = pytest.mark.panel(eeprom={"ccfl0": {"BDS2": 1}}, vhh="11 V")

@pytest.mark.panel(eeprom={"ccfl0": {"BDS2": 2}})
def test_closest_marker_has_precedence(panel):
    assert (panel.read("ccfl0", "BDS2"), panel.scenario.board.settings["vhh"]) == (2, 11)

def test_with_a_wrong_model(panel, monkeypatch):
    monkeypatch.setattr(Memory, "read", lambda self, address: 0xFF)
    panel.read("ccfl0", "CR1")
"""


def test_driver_example_passes_markers_merge_and_a_mismatch_fails_the_test(tmp_path):
    (ROOT / "docs/examples/test_driver.py").copy_into(tmp_path)
    (tmp_path / "test_marked.py").write_text(MARKED_TESTS)
    command = [sys.executable, "-m", "pytest", "-q", "--strict-markers"]  # loads the plugin through its entry point
    output = subprocess.run(command, cwd=tmp_path, text=True, capture_output=True).stdout
    assert "FAILED test_marked.py::test_with_a_wrong_model" in output
    assert output.splitlines()[-1].startswith("1 failed, 3 passed in")


def test_plugin_does_not_import_simulation_libraries():
    script = "import sys, paneltwin.pytest_plugin; print({'numpy', 'pyuvm', 'cocotb'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
