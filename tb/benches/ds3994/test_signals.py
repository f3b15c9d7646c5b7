"""How to access signals through `dut`: await them, read them inside the RTL, and force them."""

import cocotb
import pytest
from cocotb.handle import Force, Release
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, with_timeout

from paneltwin_tb.testbench import Ds3994Bench


@cocotb.test()
async def a_register_inside_the_rtl_follows_the_bus(dut):
    tb = await Ds3994Bench.start(dut, vinv=0)
    assert tb.core.u_core.loc.value == 0
    await tb.write(LOC=1)
    assert tb.core.u_core.loc.value == 1


@cocotb.test()
async def a_forced_comparator_trips_the_chip_and_the_model_follows(dut):
    if cocotb.SIM_NAME == "Verilator" and cocotb.SIM_VERSION < "5.046":
        pytest.skip("this Verilator cannot force a signal from a test")
    tb = await Ds3994Bench.start(dut)
    await tb.write(LOC=1)
    await RisingEdge(dut.ga3)
    dut.lcm_overcurrent.value = Force(0b0100)
    await with_timeout(FallingEdge(dut.fault_n), 1, "us")
    dut.lcm_overcurrent.value = Release()
    await ClockCycles(dut.lsync, 2)
    assert tb.scope.states == ["STRIKE", "STRIKE", "FAULT", "STRIKE"]


@cocotb.test(expect_error=[pytest.RaisesExc(AssertionError, match="lamp 1, .*: the state is OFF, the model expects")])
async def model_mismatch_in_last_timestep_fails_test(dut):
    """Expected failure: the test has no assertion, and ends immediately after it corrupts a channel's state."""
    tb = await Ds3994Bench.start(dut)
    await tb.write(DPD=1)
    await FallingEdge(dut.clk_i)
    tb.core.u_core.g_channel[0].u_channel.state_q.value = 0  # OFF
