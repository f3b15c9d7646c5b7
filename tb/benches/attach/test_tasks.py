"""A `tb` with concurrent tasks, and across consecutive tests."""

import cocotb
import pytest
from cocotb.triggers import ReadOnly, RisingEdge, SimTimeoutError, gather, with_timeout
from panel import start_panel

from paneltwin_tb import AttachError, attach


async def attach_first(dut, **kwargs):
    return await attach(dut.u_first, lamps=dut.u_first_lamps, **start_panel(dut), **kwargs)


@cocotb.test()
async def a_test_may_attach_and_end_in_the_read_only_phase(dut):
    connected_pins = start_panel(dut)
    await ReadOnly()
    tb = await attach(dut.u_first, **connected_pins)
    await ReadOnly()
    assert await tb.answers()
    await RisingEdge(dut.panel_clk)
    await ReadOnly()


@cocotb.test()
async def a_test_may_end_while_a_task_is_in_a_transfer(dut):
    tb = await attach_first(dut)
    reader = cocotb.start_soon(tb.read_bytes(0xF0, 8))
    await tb.wait(100e-6)
    assert not reader.done()


@cocotb.test()
async def the_bus_works_after_a_transfer_was_cancelled(dut):
    tb = await attach(dut.u_gamma, eeprom={"gamma0": {"GM1": 0}}, **start_panel(dut))
    with pytest.raises(SimTimeoutError):
        await with_timeout(tb.read_bytes(None, 1), 31, "us")
    assert dut.panel_sda.value == 0  # the chip is sending GM1
    assert await tb.read("GM2") == 0x80


@cocotb.test()
async def concurrent_transfers_are_serialized(dut):
    tb = await attach(dut.u_gamma, eeprom={}, **start_panel(dut))
    await gather(tb.write(GM1=0x11), tb.write(GM2=0x22))
    assert await gather(tb.read_bytes(0, 1), tb.read_bytes(1, 1)) == ("11", "22")


@cocotb.test()
async def two_tasks_may_write_fields_of_one_register(dut):
    tb = await attach_first(dut, eeprom={})
    await gather(tb.write(LD=1), tb.write(POSCR=2))
    assert await tb.read("CR2") == 0x2C


@cocotb.test()
@cocotb.parametrize(run=range(2))
async def eeprom_argument_resets_contents_in_each_test(dut, run):
    tb = await attach(dut.u_gamma, eeprom={"gamma0": {"GM2": run}}, **start_panel(dut))
    assert tb.codes[:3] == [0x80, run, 0x80]
    await tb.write(GM1=0x33)


previous_benches = []


@cocotb.test()
@cocotb.parametrize(run=range(2))
async def stale_bench_rejects_every_call(dut, run):
    for stale_bench in previous_benches:
        for call in stale_bench.wait(1e-6), stale_bench.read("GM1"), stale_bench.set(vcc=5):
            with pytest.raises(AttachError, match="belongs to a test that has ended"):
                await call
        with pytest.raises(AttachError, match="belongs to a test that has ended"):
            stale_bench.sync()
    previous_benches.append(await attach(dut.u_gamma, **start_panel(dut)))


@cocotb.test()
async def every_call_works_for_every_chip_of_a_bus(dut):
    tb = await attach(dut.u_first, dut.u_second, dut.u_gamma, eeprom={}, **start_panel(dut))
    await tb.write_bytes(0xF0, 0x12, site="ccfl1")
    assert (await tb.answers("ccfl1"), await tb.answers("ccfl0")) == (False, True)
    await tb.write("gamma0", GM1=0xFF)
    assert [await tb.read_bytes(0xF0, 1, site) for site in ("ccfl0", "ccfl1")] == ["21", "12"]
    assert tb.codes[:2] == [0xFF, 0x80]
    assert tb.volts[0] == tb.history.gamma_volts()[0] == pytest.approx(8.75)  # VHM
    with pytest.raises(AttachError, match="no chip at the site 'gamma1'"):
        await tb.answers("gamma1")
