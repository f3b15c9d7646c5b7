"""A cocotb test of two bare cores in a top of your own. Run it with `python test_my_board.py`."""

import sys
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from paneltwin_tb import attach, config


@cocotb.test()
async def register_writes_update_gates_and_dac(dut):
    Clock(dut.clk, 83_334, "ps").start()
    tb = await attach(dut.u_ccfl, dut.u_gamma, scl_i=dut.scl, sda_i=dut.host_sda, vcc_ok_i=dut.power)
    await tb.write(LD=2)  # switches two lamps off
    await tb.write("gamma0", GM1=0x12)
    assert tb.scope.states == ["RUN", "OFF", "RUN", "OFF"]
    assert await tb.read("GM1", "gamma0") == 0x12


if __name__ == "__main__":
    arguments = config.build_arguments("icarus", [Path(__file__).with_name("my_board.v")])
    runner = get_runner("icarus")
    runner.build(hdl_toplevel="my_board", **arguments)
    _, failure_count = get_results(runner.test("test_my_board", hdl_toplevel="my_board"))
    sys.exit(failure_count)
