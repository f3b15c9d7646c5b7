"""Conformance cases for the core's ports that the packaged chip lacks. Each chip's bench also runs them."""

import cocotb
from cocotb.triggers import ClockCycles, FallingEdge

from paneltwin_models.registers import register_map
from paneltwin_tb.bus.i2c import Message
from paneltwin_tb.conform.cases.benches import CaseBench
from paneltwin_tb.conform.cases.bit_level_host import PAGE_ADDRESSES


def get_socket(dut):
    return dut.u_ccfl0 if hasattr(dut, "u_ccfl0") else dut.u_gamma0


async def pulse_signal(dut, signal, clocks):
    await FallingEdge(dut.clk_i)
    signal.value = 1
    await ClockCycles(dut.clk_i, clocks, FallingEdge)
    signal.value = 0


@cocotb.test()
@cocotb.parametrize(a0=[0, 1])
async def a0_is_the_last_bit_of_the_address(dut, a0):
    tb = await CaseBench.start(dut, a0=a0, vinv=0)
    base_address = register_map(tb.chip).base_address
    acks = [not (await tb.transfer(Message(address))).nack for address in (base_address, base_address + 1)]
    assert acks == [a0 == 0, a0 == 1]


@cocotb.test()
@cocotb.parametrize(clocks=[1, 40])
async def rst_i_drops_an_unfinished_write_and_reloads_the_eeprom(dut, clocks):
    tb = await CaseBench.start(dut)
    address = PAGE_ADDRESSES[tb.chip]
    initial_value = await tb.read_bytes(address, 1)
    await tb.write_bytes(address, 0x5A)
    await tb.wait(tb.write_time / 4)  # the EEPROM cells are updated at half the write time
    await pulse_signal(dut, get_socket(dut).rst_i, clocks)
    await tb.wait(10e-6)
    assert await tb.read_bytes(address, 1) == initial_value != "5a"


@cocotb.test()
async def nv_rst_o_asserts_on_reset_and_low_supply(dut):
    tb = await CaseBench.start(dut, vinv=0)
    for rst, vcc, expected in (0, 5, 0), (1, 5, 1), (0, 5, 0), (0, 0, 1), (0, 5, 0):
        get_socket(dut).rst_i.value = rst
        await tb.set(vcc=vcc)
        await tb.wait(10e-6)
        assert tb.core.nv_rst_o.value == expected, (rst, vcc)


@cocotb.test()
async def the_load_waits_for_nv_ready_i_and_a_write_does_not(dut):
    tb = await CaseBench.start(dut)
    ready = get_socket(dut).nv_ready_i
    ready.value = 0
    await tb.write_bytes(PAGE_ADDRESSES[tb.chip], 0x5A)
    await tb.wait(tb.write_time)
    await tb.power_cycle()
    assert not await tb.answers()

    await pulse_signal(dut, ready, 3)  # a slow memory may also stall during the load
    await tb.wait(10e-6)
    assert not await tb.answers()
    ready.value = 1
    await tb.wait(10e-6)
    assert await tb.read_bytes(PAGE_ADDRESSES[tb.chip], 1) == "5a"
