"""Channel 2's GA and GB at 50 kHz."""

import cocotb
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, Timer
from pytest import approx

from paneltwin_tb.testbench.pin_timing import CLOCK_PERIOD, get_time, measure_next_pulse, stays_low


async def reset_driver(dut, strike=0, half_steps=16, igo=0):
    """Reset the gate driver, and request pulses of 4 µs."""
    dut.rst.value, dut.cut.value, dut.drive.value, dut.width.value = 1, 0, 1, 48
    dut.strike.value, dut.half_steps.value, dut.igo.value = strike, half_steps, igo
    await ClockCycles(dut.clk, 5)
    dut.rst.value = 0
    await ClockCycles(dut.lsync, 2)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def ga_lags_lsync_by_90_degrees_and_gb_by_180_more(dut):
    await reset_driver(dut)
    cycle_start = get_time()
    ga, gb = await measure_next_pulse(dut.ga), await measure_next_pulse(dut.gb)
    assert [ga.start - cycle_start, gb.start - cycle_start] == approx([5e-6, 15e-6], abs=CLOCK_PERIOD / 2)
    assert [ga.width, gb.width] == approx([4e-6, 4e-6], abs=CLOCK_PERIOD / 2)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_pair_that_has_begun_ends_with_equal_pulses(dut):
    """Unequal pulses would leave flux in the transformer."""
    await reset_driver(dut)
    await RisingEdge(dut.ga)
    dut.width.value, dut.drive.value = 12, 0
    assert (await measure_next_pulse(dut.gb)).width == approx(4e-6, abs=CLOCK_PERIOD / 2)
    assert await stays_low(dut.ga, dut.gb, seconds=60e-6)


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize((("half_steps", "boost"), [(16, 0.00), (12, 0.33), (8, 1.00)]))
async def a_strike_runs_at_the_boosted_frequency(dut, half_steps, boost):
    await reset_driver(dut, strike=1, half_steps=half_steps)
    first, second = await measure_next_pulse(dut.ga), await measure_next_pulse(dut.ga)
    assert 1 / (second.start - first.start) == approx(50e3 * (1 + boost), rel=0.01)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def cut_ends_pulse_immediately_and_suppresses_rest_of_cycle(dut):
    await reset_driver(dut)
    await RisingEdge(dut.ga)
    await Timer(1, "us")
    await FallingEdge(dut.clk)
    dut.cut.value = 1
    await FallingEdge(dut.clk)
    dut.cut.value = 0
    assert await stays_low(dut.ga, dut.gb, seconds=18e-6)
    assert (await measure_next_pulse(dut.ga)).width == approx(4e-6, abs=CLOCK_PERIOD / 2)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def igo_inverts_both_pins(dut):
    await reset_driver(dut, igo=1)
    for pin in dut.ga, dut.gb:
        assert (await measure_next_pulse(pin)).width == approx(20e-6 - 4e-6, abs=CLOCK_PERIOD / 2)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def pair_is_dropped_atomically(dut):
    await reset_driver(dut)
    await RisingEdge(dut.ga)
    dut.drop.value = 1
    assert (await measure_next_pulse(dut.gb)).width == approx(4e-6, abs=CLOCK_PERIOD / 2)
    assert await stays_low(dut.ga, dut.gb, seconds=10e-6)
    dut.drop.value = 0  # between the dropped GA and its GB
    assert await stays_low(dut.ga, dut.gb, seconds=14e-6)
    assert (await measure_next_pulse(dut.ga)).width == approx(4e-6, abs=CLOCK_PERIOD / 2)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_shortened_ga_is_followed_by_a_gb_of_its_width(dut):
    await reset_driver(dut)
    await RisingEdge(dut.ga)
    await ClockCycles(dut.clk, 11)
    await FallingEdge(dut.clk)
    dut.shorten.value = 1  # stays high, which does not affect GB
    assert (await measure_next_pulse(dut.gb)).width == approx(12 * CLOCK_PERIOD, abs=CLOCK_PERIOD / 2)
    dut.shorten.value = 0
    assert (await measure_next_pulse(dut.ga)).width == approx(4e-6, abs=CLOCK_PERIOD / 2)
