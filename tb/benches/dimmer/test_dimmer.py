"""The DPWM source: its frequency from POSC, and its duty from BRIGHT."""

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, First, RisingEdge
from pytest import approx

from paneltwin_tb.testbench.pin_timing import get_time

MIN_DUTY, MID_DUTY = 1 / 16, 17 / 32  # the datasheet specifies a minimum duty below 10 %, and a linear rise from there


async def reset_dimmer(dut, r_posc=18.2e3, bright=1.25, **fields):
    """Reset the dimmer with `r_posc`, `bright` and the register `fields`. The defaults give 440 Hz."""
    for name, value in ({"dpd": 0, "poscs": 0, "poscr": 3, "bvrs": 0, "slope": 0} | fields).items():
        dut[name].value = value
    dut.r_posc.value, dut.bright_mv.value = round(r_posc), round(bright * 1000)
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0


async def measure_frequency_and_duty(dut):
    """Return the frequency and duty of the next dimming period."""
    await RisingEdge(dut.ramp_start)
    start_time = get_time()
    await First(FallingEdge(dut.dpwm), RisingEdge(dut.ramp_start))
    burst_duration = get_time() - start_time
    if not dut.ramp_start.value:
        await RisingEdge(dut.ramp_start)
    return 1 / (get_time() - start_time), burst_duration / (get_time() - start_time)


@cocotb.test(timeout_time=20, timeout_unit="ms")
@cocotb.parametrize((("poscr", "r_posc", "hertz"), [(1, 18.2e3, 110), (2, 25e3, 160), (3, 18.2e3, 440)]))
async def the_frequency_is_k_over_the_resistor(dut, poscr, r_posc, hertz):
    await reset_dimmer(dut, r_posc, poscr=poscr)
    assert await measure_frequency_and_duty(dut) == approx((hertz, MID_DUTY), rel=0.005)


@cocotb.test(timeout_time=20, timeout_unit="ms")
@cocotb.parametrize(
    (("bvrs", "slope", "dimmest", "brightest"), [(0, 0, 0.5, 2.0), (0, 1, 2.0, 0.5), (1, 0, 0, 3.3), (1, 1, 3.3, 0)])
)
async def bright_follows_table_1(dut, bvrs, slope, dimmest, brightest):
    for bright, expected in (dimmest, MIN_DUTY), (brightest, 1.0):
        await reset_dimmer(dut, bright=bright, bvrs=bvrs, slope=slope)
        _, duty = await measure_frequency_and_duty(dut)
        assert duty == approx(expected, abs=0.002)


@cocotb.test(timeout_time=20, timeout_unit="ms")
async def posc_clock_replaces_resistor(dut):
    await reset_dimmer(dut, poscs=1)
    Clock(dut.posc, 2.5, "ms").start()
    assert await measure_frequency_and_duty(dut) == approx((400, MID_DUTY), rel=0.005)


@cocotb.test(timeout_time=20, timeout_unit="ms")
async def dpd_holds_the_lamps_at_full_brightness(dut):
    await reset_dimmer(dut, bright=0.5, dpd=1)
    _, duty = await measure_frequency_and_duty(dut)
    assert (dut.dpwm.value, duty) == (1, 1.0)


@cocotb.test(timeout_time=20, timeout_unit="ms")
async def the_ramp_rises_linearly_over_the_period_and_restarts(dut):
    """400 steps: 375 of 4 mV for the 1.5 V of BRIGHT's range, and 25 for the shortest burst."""
    await reset_dimmer(dut, r_posc=20e3)  # 2.5 ms
    await RisingEdge(dut.ramp_start)
    start_time = get_time()
    await FallingEdge(dut.clk)
    for step in range(1, 403):
        await dut.ramp.value_change
        assert dut.ramp.value == step % 400
        assert get_time() - start_time == approx(step * 2.5e-3 / 400, abs=1.1e-6)
