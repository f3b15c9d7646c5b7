"""Burst dimming: from BRIGHT, from a DPWM signal on PSYNC, and from a clock on POSC."""

import cocotb
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge
from pytest import approx

from paneltwin_models.pins import CcflPin
from paneltwin_tb.testbench import DARK, LIT, Ds3994Bench, get_forced_settings

FAST_CLOCKS = {"r_losc": 20e3, "r_posc": 18.2e3}  # 80 kHz, and 440 Hz with POSCR = 3
CYCLE = 12.5e-6
PERIOD = 2.275e-3


@cocotb.test()
@cocotb.parametrize(
    (("bvrs", "slope", "volts", "per_cent"), [(0, 0, 0.5, 6.25), (0, 0, 1.25, 53.1), (1, 1, 0.825, 76.6)])
)
async def bright_sets_the_duty_on_psync_by_table_1(dut, bvrs, slope, volts, per_cent):
    tb = await Ds3994Bench.start(dut, **FAST_CLOCKS, bright=volts, vinv=0)
    await tb.program(POSCR=3, BVRS=bvrs, SLOPE=slope)
    await RisingEdge(dut.psync)
    rise_time = tb.now
    await FallingEdge(dut.psync)
    assert 100 * (tb.now - rise_time) / PERIOD == approx(per_cent, abs=0.25)


@cocotb.test()
async def rgso_releases_psync_and_dimming_continues(dut):
    tb = await Ds3994Bench.start(dut, **FAST_CLOCKS, bright=0.6, **get_forced_settings(LIT))  # 12.5 %
    await tb.program(POSCR=3, RGSO=1)
    await tb.wait(2 * CYCLE)
    await tb.strike(after=8)
    await ClockCycles(dut.lsync, 20)
    assert not len(tb.scope.edges(CcflPin.PSYNC_OE))
    assert tb.scope.get_last_gate_edge(1) - tb.scope.start == approx(PERIOD / 8 + 1.5 * CYCLE, abs=CYCLE)
    await tb.write(RGSO=0)
    assert len(tb.scope.edges(CcflPin.PSYNC_OE)) == 1


@cocotb.test()
async def receiver_bursts_follow_psync_regardless_of_bright(dut):
    tb = await Ds3994Bench.start(dut, r_losc=20e3, bright=2, **get_forced_settings(LIT))
    await tb.program(DPSS=1, POSCR=3)
    await tb.set(psync=440, psync_duty=15)
    await tb.strike(after=20)
    await RisingEdge(dut.psync)
    rise_time = tb.now
    await ClockCycles(dut.lsync, 32)

    assert not tb.scope.level(CcflPin.PSYNC_OE)
    for lamp in 1, 2, 3, 4:
        first_cycle, length = tb.scope.bursts(lamp)[1]
        assert tb.scope.cycle_starts[first_cycle] - rise_time == approx(1.5 * CYCLE, abs=0.55 * CYCLE)
        assert length == approx(0.15 / 440 / CYCLE, abs=1.5)


@cocotb.test()
async def a_25_microsecond_pulse_on_psync_starts_the_shortest_burst(dut):
    tb = await Ds3994Bench.start(dut, r_losc=20e3, **get_forced_settings(LIT))
    await tb.program(DPSS=1)
    await tb.set(psync=400, psync_duty=1)
    await tb.strike(after=20)
    await RisingEdge(dut.psync)
    await ClockCycles(dut.lsync, 21)
    assert [length for _, length in tb.scope.bursts(4)[1:]] == [16]


@cocotb.test()
async def psync_stuck_high_is_full_brightness_and_stuck_low_is_dark_with_no_fault(dut):
    tb = await Ds3994Bench.start(dut, r_losc=20e3, **get_forced_settings(LIT))
    await tb.program(DPSS=1)
    await ClockCycles(dut.lsync, 10)
    assert tb.scope.states == ["WAIT"] * 4

    await tb.set(psync=440, psync_duty=100)
    await tb.strike(after=20)
    await ClockCycles(dut.lsync, 30)
    await tb.set(psync_duty=0)
    low_time = tb.now
    await ClockCycles(dut.lsync, 20)
    for lamp in 1, 2, 3, 4:
        assert len(tb.scope.bursts(lamp)) == 1
        assert tb.scope.get_last_gate_edge(lamp) - low_time == approx(2.5 * CYCLE, abs=1.5 * CYCLE)
    assert tb.scope.states == ["RUN"] * 4


@cocotb.test()
async def strike_returns_to_wait_without_dimming_signal(dut):
    """This bench shortens the chip's 50 ms timeout to 3 ms."""
    tb = await Ds3994Bench.start(dut, r_losc=20e3, **get_forced_settings(DARK))
    await tb.program(DPSS=1)
    await tb.set(psync=440)
    await ClockCycles(dut.lsync, 4)
    await tb.set(psync="off")
    stop_time = tb.now
    await tb.wait(3.1e-3)
    assert tb.scope.get_last_gate_edge(1) - stop_time == approx(3e-3, abs=3 * CYCLE)
    assert tb.scope.states == ["WAIT"] * 4

    await tb.set(psync=440)
    await tb.wait(2 * CYCLE)
    assert tb.scope.states == ["STRIKE"] * 4
    assert not len(tb.scope.faults)


@cocotb.test()
async def a_clock_on_posc_sets_the_period_and_bright_the_duty(dut):
    tb = await Ds3994Bench.start(dut, r_losc=20e3, bright=0.8, **get_forced_settings(LIT))
    await tb.program(POSCS=1, POSCR=3)
    await tb.wait(10e-6)
    await tb.set(posc=440, posc_duty=40)
    await ClockCycles(dut.posc, 2)  # the chip needs one period to measure
    edge_time = tb.now
    await RisingEdge(dut.psync)
    rise_time = tb.now
    await tb.strike(after=10)
    await FallingEdge(dut.psync)
    fall_time = tb.now
    await ClockCycles(dut.lsync, 4)

    assert rise_time - edge_time == approx(1e-6, abs=1e-6)
    assert (fall_time - rise_time) * 440 == approx(0.25, abs=0.003)
    assert tb.scope.get_last_driven_cycle(1) - tb.scope.cycle(fall_time) == approx(1, abs=1)
    assert not tb.hazards
