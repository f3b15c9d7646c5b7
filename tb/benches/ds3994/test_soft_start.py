"""The 16 lamp cycles of soft-start at the start of each burst."""

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge
from pytest import approx

from paneltwin_models.pins import CcflPin
from paneltwin_tb.testbench import LIT, Ds3994Bench, get_forced_settings

FAST_CLOCKS = {"r_losc": 20e3, "r_posc": 18.2e3}  # 80 kHz, and 440 Hz with POSCR = 3
CYCLE = 12.5e-6
MOST_RECENT_DUTY = None  # code 7, the most recent duty

FACTORY_PROFILE = {}, [3.125, 6.25, 9.375, 12.5, 15.625, 18.75, MOST_RECENT_DUTY, MOST_RECENT_DUTY]
SHUFFLED_PROFILE = (
    {"SSP1": 0x06, "SSP2": 0x9F, "SSP3": 0x8D, "SSP4": 0x3A},
    [18.75, 0, MOST_RECENT_DUTY, 3.125, 15.625, 0, 6.25, 9.375],
)


@cocotb.test()
@cocotb.parametrize(profile=[cocotb.Param(FACTORY_PROFILE, "factory"), cocotb.Param(SHUFFLED_PROFILE, "shuffled")])
async def burst_starts_with_profile_at_two_cycles_per_step_and_lasts_as_long_as_dpwm(dut, profile):
    registers, per_cent = profile
    tb = await Ds3994Bench.start(dut, **FAST_CLOCKS, bright=0.8, **get_forced_settings(LIT))
    await tb.program(POSCR=3, **registers)
    await tb.strike(after=130)  # past the end of the first burst, which a strike ignores
    await RisingEdge(dut.psync)
    rise_time = tb.now
    await FallingEdge(dut.psync)
    fall_time = tb.now
    await ClockCycles(dut.lsync, 5)

    first_cycle = tb.scope.cycle(rise_time) + 2
    ticks = np.diff(tb.scope.cycle_starts)[first_cycle] / tb.scope.tick
    assert ticks == approx(CYCLE / tb.scope.tick, abs=0.51)  # to the nearest tick
    for lamp in 1, 2, 3, 4:
        widths = tb.scope.widths(lamp)
        regulated = widths[first_cycle + 16]
        (strike_cycle,), (run_cycle,) = (tb.scope.get_entry_cycles(lamp, state) for state in ("STRIKE", "RUN"))
        ramp_steps = run_cycle - strike_cycle - 1  # 1/512 per cycle
        assert regulated == approx(ticks * (ramp_steps + 1) / 512, abs=1)  # plus one step at that burst's end (DUTY-3)
        expected = [regulated if duty is MOST_RECENT_DUTY else ticks * duty / 100 for duty in per_cent]
        assert widths[first_cycle : first_cycle + 16] == approx(np.repeat(expected, 2), abs=0.5)
        assert not widths[140:first_cycle].any()
        burst_length = tb.scope.get_last_driven_cycle(lamp) + 1 - first_cycle
        assert burst_length == approx((fall_time - rise_time) / CYCLE, abs=1.5)


@cocotb.test()
async def the_shortest_burst_finishes_its_16_cycles(dut):
    """DPWM is high for 11.4 cycles."""
    tb = await Ds3994Bench.start(dut, **FAST_CLOCKS, bright=0, **get_forced_settings(LIT))
    await tb.program(POSCR=3)
    await tb.strike(after=20)
    await RisingEdge(dut.psync)
    await ClockCycles(dut.lsync, 22)
    assert [tb.scope.bursts(lamp)[-1][1] for lamp in (1, 2, 3, 4)] == [16] * 4


@cocotb.test()
async def with_dimming_disabled_no_soft_start_interrupts_the_drive(dut):
    tb = await Ds3994Bench.start(dut, **FAST_CLOCKS, bright=0, **get_forced_settings(LIT))
    await tb.program(POSCR=3, DPD=1, BDS2=0x40, BDS3=0xFF)
    await tb.strike(after=110)
    await ClockCycles(dut.lsync, 90)  # into the second dimming period

    assert not len(tb.scope.edges(CcflPin.PSYNC_IN, 0))
    for lamp in 1, 2, 3, 4:
        widths = tb.scope.widths(lamp)[8:]
        assert widths.all()
        assert (np.diff(widths) >= 0).all()
