"""Yosys synthesis of the drop-in modules' pads, and the example with a host inside the FPGA."""

import json
import re
import shlex
import shutil
import subprocess

import pytest

from paneltwin_flows.fpga import flow
from paneltwin_tb.board.layout import ROOT, RTL, get_chip_sources
from paneltwin_tb.runner import tools

SIGNOFF = pytest.mark.signoff
PAGE = (ROOT / "docs" / "dropin.md").read_text("utf-8")
EXAMPLE = ROOT / "docs" / "examples" / "inner_host"
DESIGN = [EXAMPLE / "panel_top.v", EXAMPLE / "startup_host.v"]

#: The tri-state cells, and their ports for the pin, the data and the enable
TRISTATES = {"$_TBUF_": ("Y", "A", "E"), "OBUFT": ("O", "I", "T"), "TBUF": ("O", "I", "OEN")}
GAMMA = """ds3508_dropin u_gamma (
    .clk_i(clk), .scl_i(scl), .sda_io(sda), .a0_i(1'b0), .vcc_ok_i(1'b1), .codes_o(codes));"""
CONTROLLER = """{}_dropin u_ccfl (
    .clk_i(clk), .scl_i(scl), .sda_io(sda), .a0_i(1'b0), .fault_n_o(fault_n), .lsync_io(lsync), .psync_io(psync),
    .posc_i(1'b0), .ga_o(ga), .gb_o(gb), .vcc_ok_i(1'b1), .svm_ok_i(1'b1), .bright_mv_i(12'd1250),
    .lcm_lit_i(lcm), .lcm_regulated_i(lcm), .lcm_overcurrent_i(4'd0), .ovd_i(ovd));"""
BUS_PORTS = "input clk, scl, inout sda"
GAMMA_PORTS = f"{BUS_PORTS}, output [63:0] codes"
CONTROLLER_PORTS = "input [3:0] lcm, ovd, inout lsync, psync, output fault_n, output [3:0] ga, gb"


def synthesize_as_documented(directory, synth, ports, instances):
    """Run the manual's Yosys command with the `synth` pass from its table, and return the top module."""
    (command,) = re.findall(r"^yosys (-p .*)$", PAGE, re.M)
    (options,) = re.findall(rf"^\|.*\| `({synth}\b.*?)` \|$", PAGE, re.M)
    shutil.copytree(RTL, directory / "rtl")
    (directory / "top.v").write_text(f"module top ({ports});\n{instances}\nendmodule\n")
    arguments = shlex.split(re.sub(r"synth_\w+.*? -top", f"{options} -top", command))
    tools.run_command([flow.prepare_tool("yosys"), "-q", *arguments], directory)
    return json.loads((directory / "top.json").read_text())["modules"]["top"]


def classify_pad(module, bit):
    """Classify `bit` of `module` as always driven, open drain or tri-state, and report whether logic reads it."""

    def find_connected_cells(net, direction):
        return [
            (cell, port)
            for cell in module["cells"].values()
            for port, nets in cell["connections"].items()
            if net in nets and (cell["port_directions"][port] == "input") == (direction == "input")
        ]

    def get_constant_value(net):
        if isinstance(net, str):
            return net
        return {"GND": "0", "VCC": "1"}.get(find_connected_cells(net, "output")[0][0]["type"])

    ((cell, port),) = find_connected_cells(bit, "output")
    nets = {name: net for name, (net,) in cell["connections"].items()}
    if cell["type"] == "IOBUF":
        data, enable, input_net = nets["I"], nets.get("T", nets.get("OEN")), nets.get("O")
    elif cell["type"] in TRISTATES and port == TRISTATES[cell["type"]][0]:
        data, enable, input_net = *(nets[name] for name in TRISTATES[cell["type"]][1:]), bit
    else:
        return "always driven"
    if get_constant_value(enable) is not None:
        return "always driven"
    kind = "open drain" if get_constant_value(data) == "0" else "tri-state"
    return f"{kind}, read" if find_connected_cells(input_net, "input") else kind


def classify_pads(module, *names):
    return {name: {classify_pad(module, bit) for bit in module["ports"][name]["bits"]} for name in names}


@SIGNOFF
@pytest.mark.parametrize(
    ("synth", "chip"),
    [("synth_ice40", "ds3994"), ("synth_ecp5", "ds3984"), ("synth_xilinx", "ds3984"), ("synth_gowin", "ds3994")],
)
def test_pad_types_of_two_chips_on_one_bus(synth, chip, tmp_path):
    """The two controllers share their pads' module, so each family needs only one of them."""
    module = synthesize_as_documented(
        tmp_path, synth, f"{GAMMA_PORTS}, {CONTROLLER_PORTS}", GAMMA + CONTROLLER.format(chip)
    )
    assert classify_pads(module, "sda", "fault_n", "lsync", "psync", "ga", "gb") == {
        "sda": {"open drain, read"}, "fault_n": {"open drain"}, "lsync": {"tri-state, read"},
        "psync": {"tri-state, read"}, "ga": {"tri-state"}, "gb": {"tri-state"},
    }  # fmt: skip


@SIGNOFF
@pytest.mark.parametrize(
    ("ports", "instance"),
    [(GAMMA_PORTS, GAMMA), (f"{BUS_PORTS}, {CONTROLLER_PORTS}", CONTROLLER.format("ds3994"))],
    ids=["ds3508", "ds3994"],
)
def test_synthesis_without_flatten_is_rejected(ports, instance, tmp_path, monkeypatch):
    monkeypatch.setitem(flow.FAMILIES, "xc7", "synth_xilinx")
    (tmp_path / "top.v").write_text(f"module top ({ports});\n{instance}\nendmodule\n")
    with pytest.raises(tools.ToolError, match="tristate_pads_need_the_option_flatten"):
        flow.synthesize("top", [*get_chip_sources(), tmp_path / "top.v"], "xc7")


def simulate_example(directory, sources, *flags):
    command = [tools.require_program("iverilog", "iverilog"), "-s", "panel_top_tb", *flags, EXAMPLE / "panel_top_tb.v"]
    tools.run_command(list(map(str, [*command, *sources])), directory)
    return subprocess.run(["vvp", "-n", "a.out"], cwd=directory, capture_output=True, text=True).stdout


@SIGNOFF
def test_example_host_programs_both_chips(tmp_path):
    output = simulate_example(tmp_path, [*DESIGN, *get_chip_sources()])
    assert "\nPASSED\n" in output, output


@SIGNOFF
def test_example_bench_fails_when_host_ignores_nack(tmp_path):
    host = tmp_path / "startup_host.v"
    host.write_text(DESIGN[1].read_text("utf-8").replace("= !sda_i;", "= 1'b1;"), "utf-8")
    assert "FAILED: the stagger is not even" in simulate_example(tmp_path, [DESIGN[0], host, *get_chip_sources()])


def test_example_passes_verilator_lint(tmp_path):
    verilator = tools.find_verilator()
    command = [verilator.program, "--lint-only", "-Wall", "--top-module", "panel_top", *DESIGN, *get_chip_sources()]
    tools.run_command(list(map(str, command)), tmp_path, verilator.env)


@SIGNOFF
@pytest.mark.parametrize(("family", "disable_flags"), [("xc7", " -nobram"), ("gowin", " -nodsp -nobram -noalu")])
def test_example_passes_after_synthesis(family, disable_flags, tmp_path, monkeypatch):
    """test_icebreaker.py and test_ulx3s.py simulate the netlists for iCE40 and ECP5."""
    # Yosys has no working models of these blocks, and its model of Gowin's carry cell crashes Icarus 11.
    monkeypatch.setitem(flow.FAMILIES, family, flow.FAMILIES[family] + disable_flags)
    netlist = flow.synthesize("panel_top", [*DESIGN, *get_chip_sources()], family)
    assert classify_pads(netlist.module, "ga", "gb", "fault_n") == {
        "ga": {"tri-state"}, "gb": {"tri-state"}, "fault_n": {"open drain"},
    }  # fmt: skip
    output = simulate_example(tmp_path, [netlist.write_verilog(), *flow.get_cell_models(family)], "-g2012")
    assert "\nPASSED\n" in output, output
