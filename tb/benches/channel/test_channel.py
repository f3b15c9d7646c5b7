"""One channel through the states of Figure 9, at 50 kHz."""

from enum import IntEnum

import cocotb
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge
from pytest import approx

from paneltwin_tb.testbench.pin_timing import CLOCK_PERIOD, get_time, measure_next_pulse, stays_low

LAMP_CYCLE = 20e-6
DUTY_PER_CLOCK = CLOCK_PERIOD / LAMP_CYCLE
State = IntEnum("State", "OFF WAIT STRIKE RUN RETRY FAULT", start=0)


async def reset_channel(dut, **inputs):
    """Reset the channel with an unlit lamp, no dimming and the overrides in `inputs`. Return when STRIKE begins."""
    unlit_feedback = {"lit": 0, "regulated": 0, "overcurrent": 0, "overvoltage": 0}
    settings = {"r_losc": 32_000, "loc": 0, "ard": 0, "profile": 0, "timeout": 256}
    for name, value in (unlit_feedback | settings | {"burst": 1, "no_bursts": 0} | inputs).items():
        dut[name].value = value
    dut.rst.value = 1
    await ClockCycles(dut.clk, 5)
    dut.rst.value = 0
    await wait_for_state(dut, State.STRIKE)


async def wait_for_state(dut, state):
    """Wait until the channel is in `state`. Return the number of elapsed lamp cycles."""
    start_time = get_time()
    while dut.state.value != state:
        await dut.state.value_change
    return round((get_time() - start_time) / LAMP_CYCLE)


async def strike_lamp(dut, after):
    """Ignite the lamp after `after` cycles of the strike ramp."""
    await ClockCycles(dut.lsync, after)
    dut.lit.value = dut.regulated.value = 1
    await wait_for_state(dut, State.RUN)


async def measure_duties(dut, cycle_count):
    return [(await measure_next_pulse(dut.ga)).width / LAMP_CYCLE for _ in range(cycle_count)]


@cocotb.test(timeout_time=10, timeout_unit="ms")
async def the_strike_ramps_the_duty_up_to_44_per_cent(dut):
    await reset_channel(dut)
    ramp = await measure_duties(dut, 240)
    assert ramp == sorted(ramp)
    assert ramp[0] < 0.01
    assert 0.43 < ramp[-1] <= 0.44


@cocotb.test(timeout_time=10, timeout_unit="ms")
async def the_duty_limit_holds_when_the_losc_resistor_changes(dut):
    await reset_channel(dut, timeout=1024)
    await ClockCycles(dut.lsync, 240)
    for ohms, hertz in (80_000, 20e3), (20_000, 80e3), (64_000, 25e3), (25_600, 62.5e3), (40_000, 40e3):
        dut.r_losc.value = ohms
        await ClockCycles(dut.lsync, 6)
        first, second = await measure_next_pulse(dut.ga), await measure_next_pulse(dut.ga)
        assert 1 / (second.start - first.start) == approx(hertz, rel=0.005)
        assert 0.43 < first.width * hertz <= 0.44


@cocotb.test(timeout_time=10, timeout_unit="ms")
async def the_duty_falls_while_lcm_is_over_its_threshold_and_rises_while_it_is_under(dut):
    await reset_channel(dut)
    await strike_lamp(dut, after=40)
    falling = await measure_duties(dut, 40)
    dut.regulated.value = 0
    rising = await measure_duties(dut, 40)
    assert falling[0] > falling[-1]
    assert rising[0] < rising[-1]


@cocotb.test(timeout_time=10, timeout_unit="ms")
async def a_burst_begins_with_the_16_cycles_of_the_soft_start_profile(dut):
    await reset_channel(dut, profile=0x4433_2211)  # 3, 6, 9 and 13 %, four cycles each
    await strike_lamp(dut, after=100)
    dut.burst.value = 0
    await ClockCycles(dut.lsync, 4)
    dut.burst.value = 1
    *soft_start, regulated = await measure_duties(dut, 17)
    assert soft_start == approx([1 / 32] * 4 + [2 / 32] * 4 + [3 / 32] * 4 + [4 / 32] * 4, abs=DUTY_PER_CLOCK)
    assert regulated == approx(100 / 512, abs=0.01)


@cocotb.test(timeout_time=10, timeout_unit="ms")
async def overvoltage_for_64_cycles_is_a_fault(dut):
    await reset_channel(dut, ard=1)
    await strike_lamp(dut, after=20)
    await RisingEdge(dut.lsync)
    dut.overvoltage.value = 1
    assert await wait_for_state(dut, State.FAULT) == 64
    await RisingEdge(dut.fault)
    assert await stays_low(dut.ga, dut.gb, seconds=10 * LAMP_CYCLE)


@cocotb.test(timeout_time=10, timeout_unit="ms")
@cocotb.parametrize(timeout=[5, 122])
async def a_strike_fails_after_exactly_the_timeout(dut, timeout):
    await reset_channel(dut, timeout=timeout)
    assert await wait_for_state(dut, State.RETRY) == timeout


@cocotb.test(timeout_time=10, timeout_unit="ms")
@cocotb.parametrize(state=[State.STRIKE, State.RETRY])
async def switching_lamp_off_stops_attempts_without_fault(dut, state):
    await reset_channel(dut, timeout=4)
    await wait_for_state(dut, state)
    dut.burst.value, dut.no_bursts.value = 0, 1
    assert await wait_for_state(dut, State.WAIT) == 1
    await ClockCycles(dut.lsync, 2)  # the drive of these cycles is already scheduled
    assert await stays_low(dut.ga, dut.gb, dut.fault, seconds=20 * LAMP_CYCLE)


@cocotb.test(timeout_time=10, timeout_unit="ms")
async def lamp_that_never_strikes_gets_15_attempts(dut):
    await reset_channel(dut, timeout=4)
    for _ in range(14):
        await wait_for_state(dut, State.RETRY)
        assert await wait_for_state(dut, State.STRIKE) == 8
    await dut.state.value_change
    assert dut.state.value == State.FAULT


@cocotb.test(timeout_time=10, timeout_unit="ms")
@cocotb.parametrize(loc=[0, 1])
async def overcurrent_faults_immediately_if_loc_is_set(dut, loc):
    await reset_channel(dut, loc=loc)
    await strike_lamp(dut, after=20)
    await RisingEdge(dut.ga)
    await FallingEdge(dut.clk)
    dut.overcurrent.value = 1
    await ClockCycles(dut.clk, 2, FallingEdge)
    assert (dut.fault.value, dut.ga.value) == (loc, not loc)
