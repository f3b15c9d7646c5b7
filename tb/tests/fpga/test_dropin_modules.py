"""The drop-in modules' defaults and manual page, and the commands that print their parameters.

tb/benches/dropin simulates them.
"""

import re
import subprocess
from textwrap import indent

import pytest

from paneltwin.cli import main
from paneltwin.eeprom.verilog import format_dropin_parameters
from paneltwin_models.registers import Chip, register_map
from paneltwin_tb.board.layout import ROOT, RTL, get_chip_sources

PAGE = ROOT / "docs" / "dropin.md"


def elaborate(directory, modules, statements=""):
    """Instantiate `modules` as u0, u1, … with `statements` in an initial block. Return the output of Icarus."""
    instances = re.sub(r"^\)$", lambda match: f") u{modules[: match.start()].count('#(') - 1} ();", modules, flags=re.M)
    (directory / "top.v").write_text(f"module top;\n{instances}\ninitial begin {statements} end\nendmodule\n", "utf-8")
    command = ["iverilog", "-g2005", "-s", "top", "top.v", *get_chip_sources()]
    process = subprocess.run(command, cwd=directory, capture_output=True, text=True)
    return process.stderr if process.returncode else subprocess.check_output(["vvp", "a.out"], cwd=directory, text=True)


def find_names(module, keywords):
    """Return the names that `module` declares with one of `keywords`, a regular expression."""
    (path,) = RTL.glob(f"*/{module}.v")
    return re.findall(rf"^ +(?:{keywords}) +(?:\w+ +)?(?:\[.*?\] +)?(\w+)", path.read_text("utf-8"), re.M)


def test_manual_example_matches_bench_source():
    lines = re.search(r"```verilog\n(.*?)```", PAGE.read_text("utf-8"), re.S)[1]
    assert lines.count("\n") == 10
    assert indent(lines, "  ") in (ROOT / "tb/benches/dropin/my_panel.sv").read_text("utf-8")


@pytest.mark.parametrize("kind", ["dropin", "embedded"])
@pytest.mark.parametrize("chip", Chip)
def test_default_eeprom_is_factory_image(chip, kind):
    source = (RTL / "dropin" / f"{chip}_{kind}.v").read_text("utf-8")
    assert bytes.fromhex(re.search(r"EEPROM += \d+'h(\w+)", source)[1].replace("_", "")) == register_map(chip).factory


@pytest.mark.parametrize(("suffix", "page"), [("", "cores.md"), ("_dropin", "dropin.md"), ("_embedded", "dropin.md")])
@pytest.mark.parametrize("chip", Chip)
def test_manual_lists_every_port_and_parameter(chip, suffix, page):
    names, text = find_names(f"{chip}{suffix}", "input|output|inout|parameter"), PAGE.with_name(page).read_text("utf-8")
    assert len(names) >= (10 if suffix else 16) and [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize(("option", "kind"), [("--verilog", "dropin"), ("--verilog --embedded", "embedded")])
def test_design_prints_parameters_that_elaborate(option, kind, tmp_path, capsys):
    requirements = "--lamp 50kHz --dim 167Hz --stagger even --gamma 12,11,10,9,6.5,4.5,2.5,0.5"
    assert main(["design", *requirements.split(), *option.split()]) == 0
    output = capsys.readouterr().out
    assert re.findall(r"^(\w+) #", output, re.M) == [f"ds3994_{kind}", f"ds3508_{kind}"]
    display_statements = '$display("%0d %0d %h %h", u0.R_LOSC, u0.R_POSC, u0.EEPROM, u1.EEPROM);'
    assert elaborate(tmp_path, output, display_statements).split() == [
        "32400", "23700", "21436577200c00000025496e00000000", "004e9debf5a35200",
    ]  # fmt: skip


def test_decode_prints_dump_bytes_and_rejects_partial_dump(tmp_path, capsys):
    dump = tmp_path / "dump.txt"
    dump.write_text("f0: 21 43 65 77 20 0c 00 00 00 26 4b 71 00 01 02 03\n")
    assert main(["decode", str(dump), "--verilog"]) == 0
    output = elaborate(tmp_path, capsys.readouterr().out, '$display("%h", u0.EEPROM);')
    assert output == "21436577200c000000264b7100010203\n"
    assert main(["decode", "--embedded", str(dump)]) == 0
    assert "ds3994_embedded #(" in capsys.readouterr().out

    dump.write_text("f0: 21 43 65 77 20 0c 00 00 00 26 4b 71 00 01 02 XX\n")
    assert main(["decode", str(dump), "--verilog"]) == 2
    assert "missing or XX" in capsys.readouterr().err


@pytest.mark.parametrize("chip", [Chip.DS3994, Chip.DS3984])
@pytest.mark.parametrize(("name", "ohms"), [("R_LOSC", 32), ("R_POSC", 70_000)])
def test_a_resistor_in_kilohms_or_too_wide_for_the_core_stops_elaboration(chip, name, ohms, tmp_path):
    assert f"{name}_must_be" in elaborate(tmp_path, format_dropin_parameters(chip, bytes(16), {name: ohms}))


@pytest.mark.parametrize("chip", Chip)
def test_a_drop_in_module_s_u_core_has_every_port_of_the_core(chip, tmp_path):
    ports, module = find_names(chip, "input|output"), format_dropin_parameters(chip, register_map(chip).factory)
    statements = "".join(f'$display("{port}", u0.u_core.{port});' for port in ports)
    assert len(elaborate(tmp_path, module, statements).splitlines()) == len(ports)


@pytest.mark.parametrize(("clk_hz", "is_rejected"), [(11_999_999, True), (150_000_000, False), (150_000_001, True)])
def test_a_clock_out_of_range_stops_elaboration(clk_hz, is_rejected, tmp_path):
    output = elaborate(tmp_path, f"ds3994_embedded #(.CLK_HZ({clk_hz})\n)")
    assert "CLK_HZ_must_be_12_to_150_MHz" in output if is_rejected else output == ""
