"""Tests that run longer than the timeout, and each counter and delay line of the stagger and the dimmer.

With TIMEOUT_SHIFT=0 and QUIET_US=50000, as pytest runs them, the times are those of the real chip.
"""

import cocotb
import pytest
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, with_timeout
from pytest import approx

from paneltwin_models.pins import CcflPin
from paneltwin_tb.testbench import DARK, LIT, OVER, Ds3994Bench, get_forced_settings

CYCLE = 1 / 80e3


async def start_at_80_khz(dut, **settings):
    if "icarus" in cocotb.SIM_NAME.lower():
        pytest.skip("it would take minutes on Icarus")
    return await Ds3994Bench.start(dut, r_losc=20e3, **settings)


def assert_bursts_delayed(tb, lamp, delay_cycles, since, burst_count):
    """Assert that `lamp` repeats channel 1's first `burst_count` bursts after `since`, `delay_cycles` later."""
    expected = [(first + delay_cycles, length) for first, length in tb.scope.bursts(1, since)[:burst_count]]
    assert len(expected) == burst_count
    assert [burst for burst in tb.scope.bursts(lamp, since) if burst[0] >= expected[0][0]][:burst_count] == expected


async def start_dimming(dut, fields, **settings):
    """Return a bench with LCM forced between the lamp-off and regulation thresholds, so bursts keep their length."""
    tb = await start_at_80_khz(dut, **get_forced_settings(LIT), **settings)
    await tb.program(**fields)
    return tb


async def strike_all_lamps(tb):
    """Strike each channel during its first burst."""
    while tb.scope.states != ["RUN"] * 4:
        await tb.wait(1e-3)
        if striking := [lamp for lamp, state in enumerate(tb.scope.states, 1) if state == "STRIKE"]:
            await tb.show(2, **{f"lcm{lamp}": OVER for lamp in striking})
        assert tb.now < 0.1


@cocotb.test()
async def an_opened_lamp_is_a_fault_after_32768_cycles(dut):
    tb = await start_at_80_khz(dut)
    timeout = 32_768 >> tb.hardware.timing.timeout_shift  # LST = 0, LOFS = 0
    await tb.program(DPD=1, LD=3)  # channel 3 alone
    await tb.wait(3e-3)
    assert tb.scope.states[2] == "RUN"
    await tb.set(lcm3=DARK, ovd3=DARK)
    lamp_out_time = tb.now
    await with_timeout(FallingEdge(dut.fault_n), 0.5, "sec")
    assert (tb.now - lamp_out_time) / CYCLE == approx(timeout, abs=4)


@cocotb.test()
async def bursts_keep_their_delay_while_the_line_of_2048_samples_wraps_twice(dut):
    tb = await start_dimming(dut, {"POSCR": 3, "BDS2": 1, "BDS3": 90, "BDS4": 170}, r_posc=18.2e3, bright=0.8)
    await strike_all_lamps(tb)
    await RisingEdge(dut.psync)
    since = tb.now
    await ClockCycles(dut.psync, 26)  # of 182 lamp cycles each
    for lamp, cycles in (2, 1), (3, 90), (4, 170):
        assert_bursts_delayed(tb, lamp, cycles, since, burst_count=24)


@cocotb.test()
async def the_slowest_dimming_has_the_longest_delay(dut):
    tb = await start_dimming(dut, {"POSCR": 0, "BDS2": 255}, r_posc=44.4e3, bright=0.8)  # 22.5 Hz and 25 %
    await strike_all_lamps(tb)
    await RisingEdge(dut.psync)
    since = tb.now
    await FallingEdge(dut.psync)
    assert tb.now - since == approx(0.25 / 22.5, rel=0.02)
    await RisingEdge(dut.psync)
    assert tb.now - since == approx(1 / 22.5, rel=0.02)
    assert_bursts_delayed(tb, 2, 255 * 8, since, burst_count=1)


@cocotb.test()
async def a_burst_keeps_its_delay_after_psync_has_paused_for_over_4096_cycles(dut):
    tb = await start_dimming(dut, {"DPSS": 1, "POSCR": 3, "BDS2": 100})
    await tb.set(psync=440, psync_duty=25)
    await strike_all_lamps(tb)
    await FallingEdge(dut.psync)
    await tb.set(psync="off")
    await tb.wait(4130 * CYCLE)  # A 12-bit counter that wrapped would now be below the delay.
    since = tb.now
    await tb.set(psync=440)
    await tb.wait(4 / 440)
    assert_bursts_delayed(tb, 2, 100, since, burst_count=2)


@cocotb.test()
async def one_edge_at_posc_after_a_pause_of_over_65536_microseconds_starts_no_burst(dut):
    tb = await start_dimming(dut, {"POSCS": 1, "POSCR": 3}, bright=0.8)
    await tb.set(posc=440)
    await strike_all_lamps(tb)
    await FallingEdge(dut.psync)
    await tb.set(posc="off")
    since = tb.now
    await tb.wait(68e-3)  # A 16-bit counter that wrapped would now hold a valid period.
    await tb.set(posc=440)
    await tb.wait(3.5 / 440)
    edges = tb.scope.edges(CcflPin.POSC_IN, since=since)
    assert tb.scope.edges(CcflPin.PSYNC_OUT, since=since)[0] == approx(edges[1], abs=5e-6)


@cocotb.test()
async def burst_delays_are_the_same_from_any_time_in_the_period(dut):
    tb = await start_dimming(dut, {"POSCR": 2, "BDS2": 38, "BDS3": 75, "BDS4": 113}, r_posc=24e3, bright=0.8)
    await strike_all_lamps(tb)
    await RisingEdge(dut.psync)
    expected = await tb.burst_delays()
    assert 0 == expected[0] < expected[1] < expected[2] < expected[3]
    await RisingEdge(dut.psync)
    await tb.wait((expected[1] + expected[2]) / 2)  # channel 3 has the next burst
    assert await tb.burst_delays() == approx(expected, abs=1e-9)
