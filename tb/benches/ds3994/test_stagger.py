"""Burst dimming stagger."""

import cocotb
from cocotb.triggers import ClockCycles, RisingEdge
from pytest import approx

from paneltwin_tb.testbench import LIT, OVER, Ds3994Bench, get_forced_settings


@cocotb.test()
async def stagger_follows_table_3(dut):
    tb = await Ds3994Bench.start(dut, r_losc=32e3, r_posc=24e3)  # 50 kHz and 167 Hz
    await tb.program(POSCR=2, BDS1=0x00, BDS2=0x26, BDS3=0x4B, BDS4=0x71)  # over I²C
    await ClockCycles(dut.psync, 2)  # the first burst strikes the lamps
    assert await tb.burst_delays() == approx([0, 1.52e-3, 3.0e-3, 4.52e-3], abs=1e-9)
    assert tb.scope.states == ["RUN"] * 4


@cocotb.test()
async def delayed_burst_keeps_length_into_next_period_and_overlong_stagger_disables_lamp(dut):
    """At 80 kHz and 440 Hz a period has 182 lamp cycles, and at 0.8 V on BRIGHT a burst has 46."""
    tb = await Ds3994Bench.start(dut, r_losc=20e3, r_posc=18.2e3, bright=0.8, **get_forced_settings(LIT))
    await tb.program(POSCR=3, BDS2=160, BDS3=183, BDS4=255)
    await ClockCycles(dut.lsync, 10)
    await tb.show(2, lcm1=OVER)
    await ClockCycles(dut.lsync, 158)
    await tb.show(2, lcm2=OVER)
    await RisingEdge(dut.psync)
    second_period = tb.now
    await RisingEdge(dut.psync)
    third_period = tb.now
    await ClockCycles(dut.lsync, 32)

    (first_cycle, length), (delayed_cycle, delayed_length) = (
        tb.scope.bursts(lamp, since=second_period)[0] for lamp in (1, 2)
    )
    assert (delayed_cycle - first_cycle, delayed_length) == (160, length)
    assert delayed_cycle < tb.scope.cycle(third_period) < delayed_cycle + length
    assert not len(tb.scope.pulses(3)) and not len(tb.scope.pulses(4))
    assert tb.scope.states[2:] == ["WAIT", "WAIT"]
    assert not len(tb.scope.faults)
