"""The clocks that `attach` accepts, and those that it reports."""

from itertools import chain, count, repeat
from random import Random

import cocotb
import pytest
from cocotb.clock import Clock
from cocotb.triggers import Timer

from paneltwin_tb import AttachError, attach

PERIOD = 83_334  # ps


async def drive_clock(signal, periods):
    for period in periods:
        for level in 1, 0:
            signal.value = level
            await Timer(period // 2, "ps")


async def attach_gamma(dut):
    return await attach(dut.u_gamma, scl_i=dut.panel_scl, sda_i=dut.panel_host_sda)


@cocotb.test()
@cocotb.parametrize(jitter_ps=[2, 400])
async def attach_accepts_clock_jitter(dut, jitter_ps):
    rng = Random(1)
    cocotb.start_soon(drive_clock(dut.panel_clk, (PERIOD + rng.randint(-jitter_ps, jitter_ps) for _ in count())))
    tb = await attach_gamma(dut)
    await tb.write(GM3=0x5A)
    assert tb.codes[2] == 0x5A


@cocotb.test()
async def attach_accepts_clock_that_locks_late(dut):
    cocotb.start_soon(drive_clock(dut.panel_clk, chain(range(2 * PERIOD, PERIOD, -400), repeat(PERIOD))))
    tb = await attach_gamma(dut)
    assert await tb.answers()


@cocotb.test()
@cocotb.parametrize(run=range(2))
async def attach_accepts_late_clock_start_in_each_test(dut, run):
    async def start_clock_after_delay():
        await Timer(300, "us")
        Clock(dut.panel_clk, PERIOD, "ps").start()

    cocotb.start_soon(start_clock_after_delay())
    tb = await attach(dut.u_first, lamps=dut.u_first_lamps)
    await tb.wait(60e-6)
    assert len(tb.scope.cycle_starts) >= 3


@cocotb.test(expect_error=[pytest.RaisesExc(AttachError, match="has paused or changed its period")])
@cocotb.parametrize(restarts=[False, True])
async def stopped_clock_is_reported_even_if_test_ends_immediately(dut, restarts):
    clock = Clock(dut.panel_clk, PERIOD, "ps")
    clock.start()
    await attach_gamma(dut)
    clock.stop()
    await Timer(10 * PERIOD + PERIOD // 2, "ps")  # a whole number of periods, which preserves the phase
    if restarts:
        clock.start()
    await Timer(1, "us")
