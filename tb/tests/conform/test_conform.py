"""`paneltwin conform` passes the RTL and a conforming variant, and fails an injected bug under the matching rule."""

import os
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from paneltwin.cli import main
from paneltwin_flows import gate_level
from paneltwin_models.registers import Chip
from paneltwin_tb import config
from paneltwin_tb.board.layout import ROOT, RTL, get_rtl_sources
from paneltwin_tb.conform.rules import RULES, RuleSource

SIGNOFF = pytest.mark.signoff
CORE, CHANNEL, GAMMA = "paneltwin_ccfl_core.v", "paneltwin_ccfl_channel.v", "ds3508.v"
#: The DS3508 as a module without parameters, whose write time is 300 µs
FIXED_PARAMETER_EDITS = [
    (GAMMA, "#(\n    parameter integer CLK_HZ   = 12_000_000,\n    parameter integer WRITE_US = 20_000\n) ", ""),
    (GAMMA, "  localparam [5:0]", "  localparam integer CLK_HZ = 12_000_000, WRITE_US = 300;\n  localparam [5:0]"),
]


def copy_rtl(directory, *edits):
    """Copy the cores' files to `directory`, applying `edits`: tuples of file name, old text and new text."""
    texts = {path.name: path.read_text("utf-8") for path in get_rtl_sources()}
    for name, old, new in edits:
        assert old in texts[name]
        texts[name] = texts[name].replace(old, new)
    for name, text in texts.items():
        (directory / name).write_text(text, "utf-8")
    return [directory / name for name in texts]


@pytest.fixture
def run_conform(tmp_path, capsys):
    """Return a function that runs `paneltwin conform` and returns its exit status and output."""

    def run_command(chip, files, *options):
        status = main(["conform", chip, *map(str, files), "--out", str(tmp_path / "out"), *options])
        return status, "".join(capsys.readouterr())

    return run_command


def parse_failed_rules(output):
    return [reference.strip() for reference in re.findall(r"^  FAIL  (.{23})", output, re.MULTILINE)]


@SIGNOFF
@pytest.mark.parametrize(
    ("chip", "option"),
    [("ds3994", "--set=EXTRA_PROTECTION=0"), ("ds3984", "--set=EXTRA_PROTECTION=0"), ("ds3508", "--sim=icarus")],
)
def test_builtin_rtl_passes_conform(run_conform, chip, option):
    """On Verilator, the cores with their default parameters run as netlists."""
    status, output = run_conform(chip, get_rtl_sources(), option)
    assert status == 0, output
    assert output.count("\n  pass  ") == sum(chip in rule.chips and rule.source != RuleSource.STATED for rule in RULES)


@SIGNOFF
@pytest.mark.parametrize("chip", Chip)
def test_yosys_netlist_passes(chip, tmp_path):
    assert gate_level.main(["--chip", chip, "--out", str(tmp_path)]) == 0
    assert ElementTree.parse(tmp_path / chip / "junit.xml").find("testsuite[@name='stated']/testcase") is not None


def test_failure_reports_rule_and_writes_junit_and_view(run_conform, tmp_path):
    files = copy_rtl(tmp_path, (GAMMA, "cr == MODE", "1'b0"))
    status, output = run_conform("ds3508", files, "--sim=icarus", "--rule=cr mode", "--rule=nv_rst_o", "--seed=7")
    assert (status, parse_failed_rules(output)) == (1, ["CR MODE"])
    assert "a write with MODE = 1 makes the chip busy" in output
    assert "0 of 1 datasheet rules, 1 of 1 chosen rules" in output
    assert (tmp_path / "out/datasheet/waves.gtkw").exists()
    cases = list(ElementTree.parse(tmp_path / "out/junit.xml").iter("testcase"))
    assert [(case.get("classname"), case.find("failure") is not None) for case in cases] == [
        ("ds3508.datasheet.CR MODE", True),
        ("ds3508.chosen.nv_rst_o", False),
    ]
    assert all(float(case.get("time")) > 0 and case.find(".//property").get("value") == "7" for case in cases)


#: The chip, the rule that must fail, and the edit
BUGS = {
    "rst_i ignored": ("ds3994", "rst_i", CORE, "rst_i || !vcc_ok;", "!vcc_ok;"),
    "nv_ready_i ignored": ("ds3508", "nv_ready_i", GAMMA, "(nv_ready_i)", "(1'b1)"),
    "a0_i ignored": ("ds3984", "Slave address", CORE, "{ADDRESS, a0}", "{ADDRESS, 1'b0}"),
    "slow write": ("ds3508", "Acknowledge polling", GAMMA, ".WRITE_US(WRITE_US)", ".WRITE_US(WRITE_US * 5 / 4)"),
    "no protection": ("ds3994", "CR2 UMWP", CORE, "umwp ? 16'h0000 : USER_MEMORY", "16'h0000"),
    "phasing": ("ds3994", "Channel phasing", CORE, "n * 32 * PHASE", "n / 2 * 32 * PHASE"),
    "stagger": ("ds3994", "Stagger", "paneltwin_stagger.v", "{bds, 3'b000}", "{1'b0, bds, 2'b00}"),
    "no overcurrent fault": ("ds3994", "CR1 LOC", CHANNEL, "loc_i && overcurrent_i", "1'b0"),
    "no overvoltage on one": ("ds3994", "Overvoltage", CORE, "(overvoltage[n])", "(overvoltage[n] && n != 2)"),
    "crossed feedback": ("ds3994", "Run lamp", CORE, "(regulated[n])", "(regulated[n^1])"),
    "retry pause": ("ds3994", "CR1 ARD", CORE, "1024 >> TIMEOUT_SHIFT", "2048 >> TIMEOUT_SHIFT"),
    "14 attempts": ("ds3994", "CR1 ARD", CHANNEL, "failures_q == RETRIES", "failures_q == 4'd13"),
    "timeout": ("ds3994", "Timeouts", "ds3994.v", "18'd16_384 : 18'd32_768", "18'd16_384 : 18'd36_000"),
    "SVM ignored": ("ds3994", "Supply monitoring", CORE, ".async_i(svm_ok_i)", ".async_i(1'b1)"),
    "FRS ignored": ("ds3994", "CR1 FRS", CORE, "frs && any_fault", "1'b0"),
    "duty over 44 %": ("ds3994", "Note 5", CORE, "(period),\n          .last", "(period + 8),\n          .last"),
    "no soft-start": ("ds3994", "Soft-start", CORE, "(profile)", "(32'h77777777)"),
    "IGO ignored": ("ds3994", "CR3 IGO", "ds3994.v", "(igo)", "(1'b0)"),
}


@SIGNOFF
@pytest.mark.parametrize("bug", BUGS)
def test_injected_bug_fails_only_its_rule(run_conform, tmp_path, bug):
    chip, rule, *edit = BUGS[bug]
    simulator = "verilator" if rule in ("Stagger", "CR1 ARD") else "icarus"  # whichever finishes sooner
    status, output = run_conform(
        chip, copy_rtl(tmp_path, edit), "--sim", simulator, "--rule", rule, "--rule", "Byte read"
    )
    print(output)
    assert (status, parse_failed_rules(output)) == (1, [rule])
    assert re.search(r"^  FAIL .*\n {8}\w+ ", output, re.MULTILINE)


#: A DS3994 that conforms to its datasheet, but to few of the rules that paneltwin defines
ALTERNATIVE_DESIGN_EDITS = [
    (CORE, "n * 32 * PHASE_DEGREES", "(3 * n % 4) * 32 * PHASE_DEGREES"),  # the channels' order
    (CORE, ".WRITE_US(WRITE_US)", ".WRITE_US(WRITE_US * 5 / 4)"),
    (CORE, "wire rst = !loaded;", "wire rst = !loaded;\n  reg slow = 0;\n  always @(posedge clk_i) slow <= !slow;"),
    (CORE, "(nv_ready_i),", "(nv_ready_i && slow),"),  # a load at half speed
    (CORE, "(r_losc_i),", "(r_losc_i + (r_losc_i >> 7)),"),  # a slow oscillator
    (CHANNEL, "peak_regulated_q || (was_lit && duty_at_max)", "was_lit"),
    ("ds3994.v", ".OVERVOLTAGE_CYCLES(64)", ".OVERVOLTAGE_CYCLES(32)"),
    ("ds3994.v", "EVERY_8_CYCLES = 2'b01", "EVERY_8_CYCLES = 2'b00"),
    ("paneltwin_regulator.v", "= 224;", "= 208;"),
]


@SIGNOFF
def test_alternative_design_fails_only_chosen_rules(run_conform, tmp_path):
    files = copy_rtl(tmp_path, *ALTERNATIVE_DESIGN_EDITS)
    status, output = run_conform("ds3994", files, "--datasheet-only")
    assert status == 0, output
    status, output = run_conform("ds3994", files, "--rule=Channel phasing", "--rule=GATE-1 to GATE-3")
    assert (status, parse_failed_rules(output)) == (1, ["GATE-1 to GATE-3"])


@SIGNOFF
def test_fixed_parameters_pass_only_with_matching_stated_values(run_conform, tmp_path):
    files, options = copy_rtl(tmp_path, *FIXED_PARAMETER_EDITS), ("--sim=icarus", "--rule=Byte read")
    status, output = run_conform("ds3508", files, *options)
    assert (status, parse_failed_rules(output)) == (1, ["WRITE_US"])
    assert re.search(r"the busy time in µs is 3\d\d\S*, and must be 20000", output)
    assert run_conform("ds3508", files, *options, "--set", "WRITE_US=300")[0] == 0


@SIGNOFF
def test_user_files_may_include_testbench_sources_and_same_named_eeprom(run_conform, tmp_path):
    (tmp_path / "eeprom.v").write_text("module paneltwin_register_eeprom;\nendmodule\n")
    files = [path for path in config.get_sources() if path.parent.name != "dropin"]
    assert run_conform("ds3508", [*files, files[0], tmp_path / "eeprom.v"], "--sim=icarus", "--rule=Byte read")[0] == 0


def test_design_that_calls_finish_fails(run_conform, tmp_path):
    files = copy_rtl(tmp_path, (GAMMA, "endmodule", "initial #20 $finish;\nendmodule"))
    status, output = run_conform("ds3508", files, "--sim=icarus", "--datasheet-only")
    assert status == 1
    assert "\n  pass  " not in output


@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ((GAMMA, "module ds3508", "module my_gamma"), "the files have no module ds3508"),
        ((GAMMA, "a0_i", "addr_i"), r"no port a0_i, an input of 1 bit\.\n  It has a port addr_i"),
        ((GAMMA, "[63:0] codes_o", "[31:0] codes_o"), "codes_o is an output of 32 bits, and must be an output of 64"),
        ((GAMMA, "assign nv_rst_o", "assign = nv_rst_o"), r"(?s)do not compile.*ds3508\.v:\d+"),
        # The built-in module must not be substituted for the missing one.
        (("paneltwin_nv_store.v", "module paneltwin", "module my"), "(?s)do not compile.*paneltwin_nv_store"),
        (("ds3984.v", "module ds3984", "module ds3508"), "(?s)do not compile.*ds3508"),
        (("ds3984.v", "module ds3984", "module paneltwin_lamps"), "paneltwin_lamps, which is a part of the testbench"),
    ],
)
def test_untestable_design_is_rejected(run_conform, tmp_path, simulator, edit, message):
    status, output = run_conform("ds3508", copy_rtl(tmp_path, edit), "--sim", simulator)
    assert status == 2
    assert re.search(message, output), output


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("nowhere.v", "nowhere.v does not exist"),
        (str(RTL), "is no file"),
        (str(ROOT / "LICENSE"), "LICENSE is not Verilog"),
        ("--set=WRITE_US=fast", "a name and a whole number"),
        ("--set=QUIET_US=3000", "no parameter QUIET_US"),
        ("--set=WRITE_US=10", "the tests need 200 to"),
        ("--rule=Stagger", "no such rule"),
    ],
)
def test_invalid_argument_is_rejected_and_previous_results_are_renamed(run_conform, tmp_path, argument, message):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/junit.xml").touch()
    status, output = run_conform("ds3508", [*get_rtl_sources(), argument], "--sim=icarus")
    assert status == 2
    assert message in output
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["junit.xml.previous"]


@SIGNOFF
def test_conform_runs_from_wheel_without_extras(tmp_path):
    def run_process(*command, **options):
        return subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)

    run_process(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT, check=True)
    site = tmp_path / "site"
    run_process(
        sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, *tmp_path.glob("*.whl"), check=True
    )
    for extra in "systemrdl", "peakrdl_pyuvm", "pyslang":
        (site / f"{extra}.py").write_text(f"raise ModuleNotFoundError(name={extra!r})\n")
    process_options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    process = run_process(site / "bin/paneltwin", "conform", "ds3508", *copy_rtl(tmp_path), **process_options)
    assert process.returncode == 0, process.stdout + process.stderr
    files = copy_rtl(tmp_path, (GAMMA, "{ADDRESS, a0}", "{ADDRESS, 1'b0}"))
    command = site / "bin/paneltwin", "conform", "ds3508", *files, "--sim=icarus", "--rule=Slave address"
    process = run_process(*command, **process_options)
    assert (process.returncode, parse_failed_rules(process.stdout)) == (1, ["Slave address"]), process.stderr
    assert "acks == [a0 == 0, a0 == 1]" in process.stdout


def test_oversized_file_is_rejected_before_reading(run_conform, tmp_path):
    with (tmp_path / "huge.v").open("wb") as file:
        file.truncate(3 << 30)
    status, output = run_conform("ds3508", [tmp_path / "huge.v"], "--sim=icarus")
    assert (status, "larger than the limit of 256 MiB" in output) == (2, True)
