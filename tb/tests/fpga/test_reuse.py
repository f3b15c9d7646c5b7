"""The cores in third-party projects: through FuseSoC, and in a user's testbench."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest
import yaml

from paneltwin.cli import main
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_flows.fpga import boards, flow
from paneltwin_tb.board.layout import ROOT, get_chip_sources, get_dropin_sources, get_rtl_sources
from user_bench import edit_rtl

DEPENDENT_CORE = (
    "CAPI=2:\nname: ::mine:1\nfilesets: {all: {depend: ['::paneltwin']}}\n"
    "targets: {default: {filesets: [all], default_tool: vivado, toplevel: ds3994_dropin}}\n"
)


def run_command(directory, *command):
    env = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    env["PATH"] = sysconfig.get_path("scripts") + os.pathsep + env["PATH"]
    env["EDALIZE_LAUNCHER"] = "python -m paneltwin_flows.fpga.launcher"
    return subprocess.run(command, cwd=directory, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


@pytest.fixture
def project(tmp_path):
    """Return a directory with a user's copy of the RTL."""
    assert main(["examples", "rtl", "--copy", str(tmp_path)]) == 0
    (tmp_path / "fusesoc.conf").write_text("[main]\ncache_root = cache\n")
    return tmp_path


def run_fusesoc(project, *arguments):
    return run_command(project, "fusesoc", "--config", "fusesoc.conf", "--cores-root", ".", "run", *arguments)


def test_core_file_lists_every_source():
    filesets = yaml.safe_load((ROOT / "paneltwin.core").read_text("utf-8"))["filesets"]
    listed = {name: {ROOT / file for file in filesets[name]["files"] if isinstance(file, str)} for name in filesets}
    assert listed["cores"] == set(get_rtl_sources())
    assert listed["cores"] | listed["dropin"] == set(get_chip_sources())
    assert listed["dropin"] == set(get_dropin_sources())
    other_tops = {top for top in boards.TOPS if not top.startswith("icebreaker")}
    assert listed["parts"] | listed["board"] == {
        path for path in boards.FOLDER.glob("*.v") if path.stem not in other_tops
    }


def test_dependent_core_gets_dropins_and_requested_template(project):
    (project / "mine.core").write_text(DEPENDENT_CORE)
    process = run_fusesoc(project, "--setup", "--flag", "paneltwin_xdc", "mine")
    assert process.returncode == 0, process.stdout
    script = next(project.glob("build/*/*/mine_1.tcl")).read_text()
    assert "ds3994_dropin.v" in script and re.search(r"read_xdc .*paneltwin.xdc", script) and ".sdc" not in script
    assert all(f"paneltwin_{part}.v" in script for part in ("flash_eeprom", "bright_meter", "demo_panel"))


def synthesize_user_core(project, options="", other_files=""):
    """Run a user's ECP5 target, whose SystemVerilog top takes its width from a define, a parameter and a header."""
    (project / "inc").mkdir()
    (project / "inc/extra.svh").write_text("localparam EXTRA = 1;\n")
    (project / "own.tcl").write_text("yosys -import\n")
    (project / "top.sv").write_text(
        "module top #(parameter SCALE = 1) (input logic clk, output logic [31:0] q);\n"
        '  `include "extra.svh"\n'
        "  logic [`WIDTH * SCALE + EXTRA - 1:0] count;\n"
        "  always_ff @(posedge clk) count <= count + 1;\n"
        "  assign q = count;\n"
        "endmodule\n"
    )
    (project / "card.core").write_text(
        "CAPI=2:\nname: ::card:1\nfilesets:\n  rtl:\n    file_type: systemVerilogSource\n"
        f"    files: [top.sv, inc/extra.svh: {{is_include_file: true}}, {other_files}]\n"
        "parameters:\n  WIDTH: {datatype: int, paramtype: vlogdefine, default: 5}\n"
        "  SCALE: {datatype: int, paramtype: vlogparam, default: 2}\n"
        "targets:\n  default:\n    filesets: [rtl]\n    parameters: [WIDTH, SCALE]\n    toplevel: top\n"
        f"    flow: generic\n    flow_options: {{tool: yosys, arch: ecp5, output_format: json, {options}}}\n"
    )
    return run_fusesoc(project, "card")


@pytest.mark.signoff
def test_launcher_keeps_the_family_defines_parameters_and_options(project):
    process = synthesize_user_core(project, "yosys_synth_options: [-noccu2]")
    assert process.returncode == 0, process.stdout
    cells = flow.Netlist("top", next(project.glob("build/*/*/card_1.json"))).cells
    assert cells["TRELLIS_FF"] == 5 * 2 + 1 and not cells["CCU2C"]


@pytest.mark.skipif(bool(shutil.which("yosys")), reason="the system's Yosys runs the script")
@pytest.mark.parametrize(
    ("options", "other_files"),
    [
        ("yosys_template: own.tcl", "own.tcl: {file_type: user, copyto: own.tcl}"),
        ("", "own.tcl: {file_type: tclSource}"),
    ],
)
@pytest.mark.signoff
def test_launcher_rejects_unsupported_tcl_script(project, options, other_files):
    process = synthesize_user_core(project, options, other_files)
    assert process.returncode and re.search(r"own\.tcl.* needs Tcl", process.stdout), process.stdout


def test_quartus_constraints_treat_inputs_as_asynchronous():
    sdc = (ROOT / "rtl/constraints/paneltwin.sdc").read_text("utf-8")
    (clock,) = re.findall(r"^set_input_delay -clock (\w+)", sdc, re.M)
    assert re.search(rf"^create_clock -name {clock} -period [\d.]+$", sdc, re.M)  # a virtual clock
    assert 'IDENTIFICATION FORCED"' in (ROOT / "rtl/common/paneltwin_synchronizer.v").read_text("utf-8")


@pytest.mark.parametrize("template", ["paneltwin.sdc", "paneltwin.xdc"])
def test_template_pattern_matches_only_input_synchronizers(template):
    assert re.search(r"\*_sync[|/]first_q", (ROOT / "rtl/constraints" / template).read_text("utf-8"))
    assert "first_q  <= async_i;" in (ROOT / "rtl/common/paneltwin_synchronizer.v").read_text("utf-8")
    cores = "".join(path.read_text("utf-8") for path in get_rtl_sources())
    instances = re.findall(r"^ +paneltwin_synchronizer\b[^;]* (u_\w+) +\([^;]*async_i\(([^)]+)\)", cores, re.M)
    assert len(instances) == len(re.findall(r"^ +paneltwin_synchronizer\b", cores, re.M)) > 0
    for name, sources in instances:
        assert all(name.endswith("_sync") == source.endswith("_i") for source in re.findall(r"\w+", sources))


@pytest.mark.parametrize("core", ["ds3994", *mark_signoff("ds3984", "ds3508")])
def test_fusesoc_lints_each_core(project, core):
    process = run_fusesoc(project, "--target", "lint", "--flag", core, "paneltwin")
    assert process.returncode == 0, process.stdout
    assert f"--top-module {core}" in next(project.glob("build/*/lint/*.vc")).read_text()


@pytest.mark.signoff
def test_example_scoreboard_fails_on_wrong_gate_pulse(project):
    edit_rtl(project / "rtl/ccfl", "ccfl/paneltwin_ccfl_channel.v", ".SLOT(SLOT)", ".SLOT(SLOT + 2)")
    process = run_fusesoc(project, "--target", "sim", "paneltwin")
    assert process.returncode != 0
    assert "AssertionError: lamp " in process.stdout and "the model expects" in process.stdout


@pytest.mark.signoff
def test_example_runs_standalone_and_compares_pulses_bus_bits_and_codes(project):
    process = run_command(project, sys.executable, "docs/examples/test_my_board.py")
    assert process.returncode == 0, process.stdout
    assert re.search(
        "agrees with the model: 2 DAC updates, 2 EEPROM writes, .* bus bits, .* gate pulses", process.stdout
    )


def test_fusesoc_setup_selects_up5k_and_pin_constraints(project):
    process = run_fusesoc(project, "--setup", "--target", "icebreaker", "paneltwin")
    assert process.returncode == 0, process.stdout
    steps = run_command(next(project.glob("build/*/icebreaker")), "make", "--dry-run").stdout
    assert re.search(r"yosys .*nextpnr-ice40 .*--up5k --package sg48 .*--pcf \S+/icebreaker.pcf .*icepack", steps, re.S)


@pytest.mark.signoff
def test_fusesoc_builds_bitstream_with_r_losc_override(project):
    """A counter replaces the top, whose place and route takes a minute and is tested in test_synthesis.py."""
    (project / "rtl/fpga/icebreaker.v").write_text(
        "module icebreaker #(parameter R_LOSC = 0) (input clk_i, output led_red_n_o);\n"
        "  reg [16:0] count;\n"
        "  always @(posedge clk_i) count <= count + 1;\n"
        "  assign led_red_n_o = count < R_LOSC;\n"
        "endmodule\n"
    )
    process = run_fusesoc(project, "--target", "icebreaker", "paneltwin", "--R_LOSC", "25000")
    assert process.returncode == 0, process.stdout
    (directory,) = project.glob("build/*/icebreaker")
    assert "Parameter \\R_LOSC = 25000" in (directory / "yosys.log").read_text()
    assert "PASS at 12.00 MHz" in (directory / "next.log").read_text()
    assert next(directory.glob("*.bin")).stat().st_size > 100_000


@pytest.mark.signoff
@pytest.mark.parametrize(("script", "count"), [("draw_cores.py", 3), ("draw_chips.py", 4)])
def test_manual_waveforms_match_current_cores(script, count, tmp_path):
    images = ROOT / "docs" / "images"
    process = run_command(tmp_path, sys.executable, images / script, tmp_path)
    assert process.returncode == 0, process.stdout
    generated_paths = list(tmp_path.glob("*.svg"))
    assert len(generated_paths) == count
    assert [path.name for path in generated_paths if path.read_bytes() != (images / path.name).read_bytes()] == []
