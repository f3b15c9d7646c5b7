"""docs/changing-the-chip.md, beyond the commands that the page shows."""

import re
import shutil

import pytest
from systemrdl.messages import RDLCompileError

from manual.reader import PageRunner
from paneltwin import Panel
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_models import generate
from paneltwin_models.registers import Chip
from paneltwin_tb.board.layout import ROOT
from paneltwin_tb.runner.bench import Bench
from paneltwin_tb.runner.tools import Simulator, ToolError
from user_bench import edit_rtl

PAGE = (ROOT / "docs/changing-the-chip.md").read_text("utf-8")
DESCRIPTION, VERILOG, MODEL = re.findall(r"^```diff\n(.*?)^```", PAGE, re.M | re.S)


@pytest.fixture
def modified_checkout(tmp_path):
    checkout = PageRunner(tmp_path)
    checkout.apply(DESCRIPTION)
    checkout.run("python -m paneltwin_models.generate")
    assert "FMASK" in (checkout.directory / "models/include/ds3984.h").read_text("utf-8")
    return checkout


@pytest.mark.signoff
def test_register_tests_cover_bit_added_to_description(modified_checkout):
    modified_checkout.apply(VERILOG + MODEL)
    assert "FAIL=0" in modified_checkout.run("make -C tb/benches/ds3984 COCOTB_TEST_FILTER=FactoryValues")


@pytest.mark.parametrize("access", ["sw = r;", "sw = w;", "onread = rclr;"])
def test_field_that_is_not_read_write_storage_is_rejected(tmp_path, monkeypatch, access):
    shutil.copytree(generate.PACKAGE / "rdl", tmp_path / "rdl")
    path = tmp_path / "rdl/ds3508.rdl"
    path.write_text(re.sub(r"\}\s*MODE\[", f"{access} }} MODE[", path.read_text("utf-8")), "utf-8")
    monkeypatch.setattr(generate, "PACKAGE", tmp_path)
    with pytest.raises(RDLCompileError, match=r"CR\.MODE must have `sw = rw`"):
        generate.serialize_map(generate.elaborate(Chip.DS3508))


@pytest.mark.signoff
def test_stored_files_accept_renamed_register(modified_checkout):
    eeprom_path = modified_checkout.directory / "old.toml"
    eeprom_path.write_text((ROOT / "sim/tests/eeprom/samples/eeprom-v1.toml").read_text("utf-8"), "utf-8")
    (modified_checkout.directory / "scenario.toml").write_text(
        '[board]\ncontrollers = ["ds3994", "ds3984"]\ngammas = 1\nwrite_time = "200 µs"\n'
        "[[step]]\nwrite = { ccfl0 = { RES_F6 = 1 } }\n"
        '[[step]]\ni2c = "w1@0x50 0xF6 r1"\nreturns = [1]\n',
        "utf-8",
    )
    original_text = eeprom_path.read_text("utf-8")
    for _ in range(2):
        modified_checkout.run(".venv/bin/python -m paneltwin run scenario.toml --sim icarus --eeprom old.toml")
    expected_text = original_text.replace("RES_F6 = 0x00", "RES_F6 = 0x01", 1).replace("[1, 50001]", "[3, 50001]")
    assert eeprom_path.read_text("utf-8") == expected_text


@pytest.mark.signoff
def test_sweep_accepts_renamed_register(modified_checkout):
    (modified_checkout.directory / "scenario.toml").write_text('[[step]]\nwait = "1 ms"\n', "utf-8")
    modified_checkout.run(".venv/bin/python -m paneltwin sweep scenario.toml --vary res_f6=0,1 --out swept")


def add_input_port(directory, module):
    return edit_rtl(directory, f"ccfl/{module}.v", "\n) (\n", "\n) (\n    input wire fmask_i,\n")


@pytest.mark.parametrize(
    ("module", "engine"),
    [("paneltwin_ccfl_core", "icarus"), ("ds3994", "native"), *mark_signoff(("paneltwin_ccfl_core", "verilator"))],
)
def test_unconnected_new_input_is_reported_by_name_on_panel(tmp_path, module, engine):
    error_pattern = rf"\.s?v:\d+: the input fmask_i of {module} is not connected"
    with pytest.raises(ToolError, match=error_pattern), Panel(sim=engine, rtl=add_input_port(tmp_path, module)):
        pass


@pytest.mark.signoff
@pytest.mark.parametrize(("bench", "simulator"), [("ds3994", "icarus"), ("ds3994", "verilator"), ("dropin", "icarus")])
def test_unconnected_new_input_is_reported_in_socket_and_dropin_module(tmp_path, bench, simulator):
    rtl = add_input_port(tmp_path, "ds3994")
    with pytest.raises(ToolError, match=r"\.s?v:\d+:.*fmask_i"):
        Bench(ROOT / "tb/benches" / bench, Simulator(simulator), rtl=rtl).get_build_notes()
