"""The example project, installed from a wheel outside the checkout, and the other ways to use a custom top."""

import re
import shutil
import subprocess
import sys

import pytest
import pywellen

from paneltwin_tb import config
from paneltwin_tb.board.layout import LAYOUT, ROOT
from paneltwin_tb.board.settings import CCFL_DEFAULTS, pack_settings
from paneltwin_tb.runner import tools
from user import read_results, run_shell
from user_bench import SIMULATORS, edit_rtl

EXAMPLES = ROOT / "docs" / "examples"


@pytest.fixture(scope="module")
def wheel_env(tmp_path_factory):
    """Return the environment variables that select the `paneltwin` installed from the wheel."""
    directory = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "build", "-wnq", "-o", directory, ROOT], check=True)
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", directory / "site"]
    subprocess.run([*pip, *directory.glob("*.whl")], check=True)
    return {"PYTHONPATH": str(directory / "site")}


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(EXAMPLES / "inner_host", tmp_path / "project")


@pytest.mark.signoff
def test_the_example_s_tests_pass_from_the_wheel_in_a_random_order(project, wheel_env, sim):
    assert wheel_env["PYTHONPATH"] in run_shell(project, "paneltwin config --sources", True, **wheel_env).stdout
    tests = "COCOTB_TEST_MODULES=test_random,test_panel_uvm,test_panel"
    order = "COCOTB_RANDOM_TEST_ORDER=1 COCOTB_RANDOM_SEED=1"
    process = run_shell(project, f"make SIM={sim} {tests} {order}", True, **wheel_env)
    assert process.returncode == 0, process.stdout
    assert list(read_results(project).values()) == [True] * 4


@pytest.mark.signoff
def test_the_example_passes_under_cocotb_s_runner_on_verilator(project, wheel_env):
    process = run_shell(project, "python run.py verilator", True, **wheel_env)
    assert process.returncode == 0 and "TESTS=2 PASS=2" in process.stdout, process.stdout


def inject_gate_delay(project):
    edit_rtl(project / "mine", "ccfl/paneltwin_ccfl_channel.v", ".SLOT(SLOT)", ".SLOT(SLOT + 2)")
    tests = project / "test_panel.py"
    tests.write_text(tests.read_text().replace("5e-3", "1e-6"))


@pytest.mark.signoff
def test_rtl_fault_writes_model_signals_and_its_rerun_command_adds_rtl_signals(project):
    inject_gate_delay(project)
    process = run_shell(project, "make RTL=mine COCOTB_TEST_FILTER=programs", True)
    assert process.returncode and re.search("FAILED .* lamp ., .* the model expects", process.stdout), process.stdout
    signals = {signal.full_name for signal in pywellen.Waveform(str(project / "waves.vcd")).all_vars()}
    assert {"panel.ga1", "panel.ga1_model", "panel.differs"} <= signals

    rerun = run_shell(project, re.search(r"^make -C .*", process.stdout, re.M)[0], True)
    assert rerun.returncode and "the model expects" in rerun.stdout
    view = (project / "waves.gtkw").read_text()
    assert "MISMATCH lamp" in view and "u_top.u_backlight.u_core.u_core.g_channel[0].u_channel.state_q" in view


@pytest.mark.signoff
def test_failure_under_cocotb_runner_writes_view(project):
    inject_gate_delay(project)
    run = project / "run.py"
    run.write_text(run.read_text().replace('"startup_host.v"]', '"startup_host.v"], rtl="mine"'))
    process = run_shell(project, "COCOTB_TEST_FILTER=programs python run.py icarus", True)
    assert process.returncode and re.search(r"COCOTB_RANDOM_SEED=\d+ \S*python run.py icarus", process.stdout)
    assert "ga1_model" in (project / "sim_build/waves.gtkw").read_text()


LAMPS_ONLY_TOP = """`timescale 1ns / 1ps
module top;
  reg clk = 0;
  always #41.667 clk = !clk;

  reg [3:0] ga = 0, gb = 0, ever_lit = 0;
  wire [3:0] lit, regulated, overcurrent, ovd;

  paneltwin_lamps u_lamps (
      .clk_i(clk), .ga_i(ga), .gb_i(gb),
      .lcm_lit_o(lit), .lcm_regulated_o(regulated), .lcm_overcurrent_o(overcurrent), .ovd_o(ovd)
  );

  always @(posedge clk) ever_lit <= ever_lit | lit;

  initial begin
    $display("settings %h", u_lamps.u_settings.words);
    u_lamps.set_lamp(2, "open");
    u_lamps.set(paneltwin_layout::SET_VINV, 13.2);
    repeat (40) begin
      ga = 4'b0111; #7000 ga = 0; #3000;
      gb = 4'b0111; #7000 gb = 0; #3000;
    end
    $display("lit %b", ever_lit);
    $finish;
  end
endmodule
"""


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_the_lamps_run_without_python_and_start_as_the_typical_board(tmp_path, simulator):
    (tmp_path / "top.sv").write_text(LAMPS_ONLY_TOP)
    files = [*map(str, config.get_sources()), "top.sv"]
    if simulator == "icarus":
        tools.run_command(["iverilog", "-g2012", "-s", "top", "-o", "top", *files], tmp_path)
        output = tools.run_command(["vvp", "top"], tmp_path)
    else:
        verilator = tools.find_verilator()
        flags = ["--binary", "--top-module", "top", "--output-split", "0", "-CFLAGS", "-std=c++20"]
        tools.run_command(
            [verilator.program, *flags, "-MAKEFLAGS", f"PYTHON3={sys.executable}", *files], tmp_path, verilator.env
        )
        output = tools.run_command(["obj_dir/Vtop"], tmp_path)
    assert "lit 0101" in output

    words = bytes.fromhex(re.search(r"settings (\w+)", output)[1])[::-1]
    typical = pack_settings(CCFL_DEFAULTS, {}, 0)
    hdl = "".join(path.read_text() for path in config.get_sources() if path.stem.startswith("paneltwin_inverter"))
    setting_indices = [LAYOUT[name] for name in set(re.findall(r"SET_\w+", hdl))]
    assert len(setting_indices) > 25
    assert [words[8 * index : 8 * index + 8] for index in setting_indices] == [
        typical[8 * index : 8 * index + 8] for index in setting_indices
    ]
