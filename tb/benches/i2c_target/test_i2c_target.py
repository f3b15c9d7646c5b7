"""The I²C target at address A0h, against cocotbext-i2c at 400 kHz."""

import cocotb
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, Timer

from paneltwin_tb.bus.cocotbext_master import CocotbextMaster


async def reset_target(dut):
    """Reset the target. Return a bus controller, and a list that records each strobe with its data byte."""
    dut.rst.value, dut.busy.value = 1, 0
    await ClockCycles(dut.clk, 4)
    dut.rst.value = 0
    await ClockCycles(dut.clk, 12)
    strobes = []

    async def monitor_strobe(name):
        while True:
            await RisingEdge(dut[name])
            await FallingEdge(dut.clk)
            strobes.append((name, int(dut.data.value)) if name in ("pointer", "write") else name)

    for name in ("start", "stop", "pointer", "write", "read"):
        cocotb.start_soon(monitor_strobe(name))
    return CocotbextMaster(scl=dut.scl, sda=dut.sda, scl_o=dut.scl, sda_o=dut.host_sda, scl_hz=380e3), strobes


async def send_stop(host):
    await host.stop()
    await Timer(1300, "ns")  # the bus-free time


@cocotb.test()
async def a_write_gives_the_memory_address_and_then_data(dut):
    host, strobes = await reset_target(dut)
    await host.start()
    assert [await host.write(byte) for byte in (0xA0, 0xF4, 0x12, 0x34)] == [True] * 4
    await send_stop(host)
    assert strobes == ["start", ("pointer", 0xF4), ("write", 0x12), ("write", 0x34), "stop"]


@cocotb.test()
async def read_continues_until_controller_nacks(dut):
    host, strobes = await reset_target(dut)
    dut.read_data.value = 0x5A
    await host.start()
    assert await host.write(0xA1)
    assert [await host.read(ack=True), await host.read(ack=False)] == [0x5A, 0x5A]
    assert await host.read(ack=False) == 0xFF  # the target has released SDA
    await send_stop(host)
    assert strobes == ["start", "read", "read", "stop"]


@cocotb.test()
@cocotb.parametrize(address=[0xA2, 0x20, 0x00])
async def another_address_is_not_acknowledged(dut, address):
    host, strobes = await reset_target(dut)
    await host.start()
    assert [await host.write(address), await host.write(0xA0)] == [False, False]
    await send_stop(host)
    assert strobes == ["start", "stop"]


@cocotb.test()
async def the_address_is_nacked_while_the_eeprom_is_written(dut):
    host, _ = await reset_target(dut)
    for busy in (1, 0):
        dut.busy.value = busy
        await host.start()
        assert await host.write(0xA0) == (not busy)
        await send_stop(host)


@cocotb.test()
async def a_spike_of_50_ns_on_sda_is_no_start(dut):
    _, strobes = await reset_target(dut)
    for _ in range(10):  # 1,050 ns apart, the spikes occur at every phase of the clock
        dut.host_sda.value = 0
        await Timer(50, "ns")
        dut.host_sda.value = 1
        await Timer(1, "us")
    assert strobes == []

    dut.host_sda.value = 0
    await Timer(1, "us")
    assert strobes == ["start"]
    dut.host_sda.value = 1


@cocotb.test()
async def bouncing_sda_counts_once_at_its_final_level(dut):
    _, strobes = await reset_target(dut)
    for level in (0, 1, 0):  # each is longer than a spike, and shorter than the 300 ns that qualify a START or STOP
        dut.host_sda.value = level
        await Timer(250, "ns")
    await Timer(1, "us")
    assert strobes == ["start"]
    dut.host_sda.value = 1
