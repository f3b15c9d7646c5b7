"""The burst dimming stagger. The top is the RTL module itself, and a lamp cycle is shortened to eight clocks."""

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge


async def reset_stagger(dut, bds, poscr, dpd=0):
    Clock(dut.clk_i, 83_334, "ps").start()
    dut.bds_i.value = int.from_bytes(bytes(bds), "little")
    dut.poscr_i.value, dut.dpd_i.value = poscr, dpd
    dut.rst_i.value, dut.valid_i.value = 1, 0
    await ClockCycles(dut.clk_i, 2, FallingEdge)
    dut.rst_i.value = 0


async def drive_dpwm(dut, period, burst_length, cycle_count):
    """Drive a DPWM signal for `cycle_count` lamp cycles. Return the cycles in which each channel is on."""
    channels = [[], [], [], []]
    for cycle in range(cycle_count):
        dut.burst_i.value = cycle % period < burst_length
        dut.period_start_i.value = cycle % period == 0
        dut.valid_i.value = 1
        await FallingEdge(dut.clk_i)
        dut.valid_i.value = 0
        await RisingEdge(dut.valid_o)
        await ClockCycles(dut.clk_i, 3, FallingEdge)
        for channel, active_cycles in enumerate(channels):
            if dut.burst_o.value[channel]:
                active_cycles.append(cycle)
    return channels


@cocotb.test()
async def the_delays_follow_table_3(dut):
    """At 50 kHz and 167 Hz, 0, 1.52, 3.0 and 4.52 ms are 0, 76, 150 and 226 lamp cycles."""
    await reset_stagger(dut, bds=[0x00, 0x26, 0x4B, 0x71], poscr=2)
    assert await drive_dpwm(dut, period=300, burst_length=1, cycle_count=230) == [[0], [76], [150], [226]]


@cocotb.test()
@cocotb.parametrize((("poscr", "m"), [(0, 8), (1, 4), (2, 2), (3, 1)]))
async def a_count_is_m_lamp_cycles_as_in_table_2(dut, poscr, m):
    await reset_stagger(dut, bds=[0, 1, 2, 3], poscr=poscr)
    assert await drive_dpwm(dut, period=100, burst_length=1, cycle_count=30) == [[0], [m], [2 * m], [3 * m]]


@cocotb.test()
async def delayed_burst_keeps_length_into_next_period(dut):
    await reset_stagger(dut, bds=[0, 0, 0, 18], poscr=3)
    first, *_, last = await drive_dpwm(dut, period=20, burst_length=4, cycle_count=30)
    assert (first, last) == ([0, 1, 2, 3, 20, 21, 22, 23], [18, 19, 20, 21])


@cocotb.test()
async def a_stagger_longer_than_the_dimming_period_never_turns_on(dut):
    await reset_stagger(dut, bds=[0, 19, 21, 255], poscr=3)
    assert await drive_dpwm(dut, period=20, burst_length=1, cycle_count=50) == [[0, 20, 40], [19, 39], [], []]
    assert dut.overlong_o.value == 0b1100


@cocotb.test()
async def without_dimming_there_is_no_stagger(dut):
    await reset_stagger(dut, bds=[0, 5, 50, 255], poscr=0, dpd=1)
    assert await drive_dpwm(dut, period=20, burst_length=20, cycle_count=3) == [[0, 1, 2]] * 4


@cocotb.test()
async def a_delay_holds_after_the_line_of_2048_samples_has_wrapped(dut):
    await reset_stagger(dut, bds=[0, 1, 100, 199], poscr=3)
    first, *others = await drive_dpwm(dut, period=200, burst_length=2, cycle_count=2400)
    assert len(first) == 24
    assert others == [[cycle + delay for cycle in first if cycle + delay < 2400] for delay in (1, 100, 199)]
