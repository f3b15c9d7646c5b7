"""`attach` in a user's top: faults that must fail, and wiring mistakes that must be reported."""

import re
import shutil
from itertools import product

import pytest

from paneltwin_tb.board.layout import RTL
from user import read_results, run_shell
from user_bench import SIMULATORS, create_bench, edit_rtl, run_make

CONTROLLER = """`timescale 1ns / 1ps
module top;
  reg clk = 0, vcc_ok = 1, scl = 1, host_sda = 1, posc = 0;
  reg [3:0] overcurrent = 0, fault = 0;
  always #41.667 clk = !clk;
  tri1 sda, fault_n;
  tri0 lsync, psync;
  assign sda = host_sda ? 1'bz : 1'b0;
  ds3994_dropin #(
      .R_LOSC(25_000), .WRITE_US(50), .TIMEOUT_SHIFT(9), .EEPROM(128'h21_43_65_77_A1_08_00_00_00_00_00_00_00_00_00_00)
  ) u_chip (
      .clk_i(clk), .vcc_ok_i(vcc_ok), .svm_ok_i(1'b1), .scl_i(scl), .sda_io(sda), .a0_i(1'b0), .fault_n_o(fault_n),
      .lsync_io(lsync), .psync_io(psync), .posc_i(posc), .bright_mv_i(12'd0), .ga_o(), .gb_o(),
      .lcm_lit_i(4'd0), .lcm_regulated_i(4'd0), .lcm_overcurrent_i(overcurrent), .ovd_i(4'd0)
  );
endmodule
"""
CONTROLLER_TESTS = """import os
import cocotb
from paneltwin_tb import attach

async def start(dut):
    return await attach(dut.u_chip, scl_i=dut.scl, sda_i=dut.host_sda, vcc_ok_i=dut.vcc_ok)

async def trip(dut):
    tb = await start(dut)
    await tb.answers()
    await tb.wait(50e-6)
    dut.overcurrent.value = 1
    await tb.wait(20e-6)
    dut.overcurrent.value = 0
    await tb.power_cycle()

@cocotb.test()
async def trips(dut):
    await trip(dut)

@cocotb.test()
@cocotb.parametrize(number=range(int(os.environ.get("FAULT_COUNT", 0)) + 1))
async def selected_fault(dut, number):
    dut.fault.value = number
    await trip(dut)

@cocotb.test()
async def disables_a_channel(dut):
    await (await start(dut)).write(LD=1)

@cocotb.test()
async def expects_four_channels(dut):
    tb = await start(dut)
    await tb.wait(50e-6)
    assert tb.scope.states == ["STRIKE"] * 4

@cocotb.test()
async def floats_an_input(dut):
    await start(dut)
    dut.posc.value = "Z"
"""
GAMMA = """`timescale 1ns / 1ps
module top;
  reg clk = 0;
  reg [7:0] gpio = 8'hFF;
  reg host_scl = 1, host_sda = 1;
  always #41.667 clk = !clk;
  tri1 scl, sda;
  assign scl = host_scl && gpio[3] ? 1'bz : 1'b0;
  assign sda = host_sda && gpio[2] ? 1'bz : 1'b0;
  ds3508_dropin #(.WRITE_US(50)) \\lane[0].u_dac  (
      .clk_i(clk), .vcc_ok_i(1'b1), .a0_i(1'b0), .scl_i(scl), .sda_io(sda), .ready_o(), .codes_o()
  );
endmodule
"""
GAMMA_TESTS = """import cocotb
from cocotb.triggers import Timer
from paneltwin_tb import attach

async def write(dut, scl, sda):
    await Timer(20, "us")
    tb = await attach(next(child for child in dut if "u_dac" in child._name), scl_i=scl, sda_i=sda, eeprom={})
    await tb.write(GM1=0x12)
    assert tb.codes[0] == 0x12

@cocotb.test()
async def reads_inside(dut):
    tb = await attach(next(child for child in dut if "u_dac" in child._name))
    assert tb.core.vcc_ok.value == 1

@cocotb.test()
async def variables(dut):
    await write(dut, dut.host_scl, dut.host_sda)

@cocotb.test()
async def bits_of_a_vector(dut):
    await write(dut, dut.gpio[3], dut.gpio[2])

@cocotb.test()
async def nets(dut):
    await write(dut, dut.scl, dut.sda)
"""


@pytest.fixture
def bench(tmp_path):
    return create_bench(tmp_path, CONTROLLER, CONTROLLER_TESTS)


PADS, DROPIN, SUPPORT = "dropin/paneltwin_ccfl_pads.v", "dropin/ds3994_dropin.v", "dropin/paneltwin_ccfl_support.v"
#: The file, an expression in it, its replacement while `top.fault` selects this row, and the expected message.
PIN_FAULTS = [
    (PADS, "!fault_n_i ? 1'b0 : 1'bz", "1'bz", "u_chip.fault_n_o does not have the level"),
    (PADS, "lsync_oe_i ? lsync_i : 1'bz", "1'bz", "u_chip.lsync_io does not have the level"),
    (PADS, "psync_oe_i ? psync_i : 1'bz", "1'bz", "u_chip.psync_io does not have the level"),
    (PADS, "sda_pull_i ? 1'b0 : 1'bz", "1'bz", "SDA is high while a chip pulls it low.*pad"),
    (PADS, "!fault_n_i ? 1'b0 : 1'bz", "fault_n_i", "u_chip.fault_n_o should float"),
    (PADS, "lsync_oe_i ? lsync_i : 1'bz", "lsync_i", "u_chip.lsync_io should float"),
    (PADS, "psync_oe_i ? psync_i : 1'bz", "psync_i", "u_chip.psync_io should float"),
    (PADS, "sda_pull_i ? 1'b0 : 1'bz", "!sda_pull_i", "u_chip.sda_io should float"),
    (PADS, "gate_oe_i ? gb_i : 4'bzzzz", "gb_i", "u_chip.gb_o should float"),
    (DROPIN, "gate_oe),\n      .sda_io", "1'b1", "u_chip.ga_o should float"),
    (DROPIN, "lcm_overcurrent_i),", "4'd0", "the model expects"),
]


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_each_fault_between_core_and_module_pins_fails(bench, simulator):
    for number, (file, original, faulty, _) in enumerate(PIN_FAULTS, 1):
        edit_rtl(bench / "mine", file, original, f"top.fault == {number} ? {faulty} : {original}")
    process = run_make(
        bench, f"SIM={simulator} RTL=mine COCOTB_TEST_FILTER=selected_fault FAULT_COUNT={len(PIN_FAULTS)}"
    )
    assert list(read_results(bench).values()) == [True] + [False] * len(PIN_FAULTS), process.stdout
    assert process.stdout.count("agrees with the model") == 1
    for number, (*_, message) in enumerate(PIN_FAULTS, 1):
        assert re.search(f"FAILED test_top.selected_fault/number={number}: .*{message}", process.stdout), process.stdout


#: As PIN_FAULTS, for faults that cannot be selected at run time.
STRUCTURAL_FAULTS = {
    "r_losc": (DROPIN, ".R_LOSC(R_LOSC), ", "", "lamp cycle took"),
    "eeprom": (DROPIN, " .EEPROM(EEPROM),", "", "has EEPROM = 21 43 65 77 a1 .*, but its cells get 21 43 65 77 20"),
    "filter": (DROPIN, "_NS(COMPARATOR_FILTER_NS)", "_NS(0)", "the model expects"),
    "no_monitor": (DROPIN, "`ifdef PANELTWIN_", "`ifdef NO_", "top.u_chip has no monitor"),
    "no_tri_state": (PADS, "gate_oe_i ? ga_i : 4'bzzzz", "ga_i", "u_chip.ga_o should float"),
    "release": (SUPPORT, "supplied && !rst_o", "!rst_o", "the gates are still driven"),
}


@pytest.mark.signoff
@pytest.mark.parametrize(
    ("fault", "simulator"), [*product(STRUCTURAL_FAULTS, ["icarus"]), ("no_tri_state", "verilator")]
)
def test_structural_fault_in_module_fails(bench, fault, simulator):
    """Only the detection of a floating pin differs between the simulators."""
    file, old, new, message = STRUCTURAL_FAULTS[fault]
    edit_rtl(bench / "mine", file, old, new)
    process = run_make(bench, f"SIM={simulator} RTL=mine COCOTB_TEST_FILTER=trips")
    assert process.returncode and re.search(f"FAILED test_top.trips: .*{message}", process.stdout), process.stdout


@pytest.mark.signoff
def test_user_chip_sources_may_be_library_directory(bench):
    (bench / "library").mkdir()
    for path in RTL.glob("*/ds3994*.v"):
        shutil.copy(path, bench / "library")
    process = run_make(bench, "COMPILE_ARGS='-y library' COCOTB_TEST_FILTER=trips")
    assert process.returncode == 0 and "ds3994_dropin is taken from" in process.stdout, process.stdout


@pytest.mark.signoff
def test_floating_input_is_reported(bench):
    process = run_make(bench, "COCOTB_TEST_FILTER=floats")
    assert re.search("FAILED test_top.floats_an_input: .*top.u_chip.posc_i is X or Z", process.stdout), process.stdout


@pytest.mark.signoff
def test_rerun_reproduces_inherited_eeprom_failure(bench):
    process = run_make(bench, "COCOTB_TEST_FILTER='disables|expects'")
    assert read_results(bench) == {"disables_a_channel": True, "expects_four_channels": False}
    rerun = run_shell(bench, re.search(r"^make -C .*", process.stdout, re.M)[0], activated=True)
    assert rerun.returncode and "FAILED test_top.expects_four_channels" in rerun.stdout, rerun.stdout


@pytest.mark.signoff
def test_public_cores_exposes_core_signals_on_verilator(tmp_path):
    bench = create_bench(tmp_path, GAMMA, GAMMA_TESTS)
    process = run_make(bench, "SIM=verilator COCOTB_TEST_FILTER=inside PUBLIC_CORES=1")
    assert process.returncode == 0, process.stdout


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_escaped_instance_and_vector_bits_work_and_bus_nets_and_hidden_signal_fail(tmp_path, simulator):
    process = run_make(create_bench(tmp_path, GAMMA, GAMMA_TESTS), f"SIM={simulator}")
    expected = {"reads_inside": simulator == "icarus", "variables": True, "bits_of_a_vector": True, "nets": False}
    assert read_results(tmp_path) == expected, process.stdout
    assert simulator == "icarus" or re.search("FAILED test_top.reads_inside: .*PUBLIC_CORES=1", process.stdout)
    assert re.search("FAILED test_top.nets: .*not the nets of the bus", process.stdout), process.stdout
