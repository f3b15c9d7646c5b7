"""The two resistor oscillators, and the lamp clock taken from LSYNC."""

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles, RisingEdge
from pytest import approx

from paneltwin_models.pins import CcflPin
from paneltwin_tb.testbench import LIT, Ds3994Bench, get_forced_settings


async def start_receiver(dut, lsync, **clock):
    tb = await Ds3994Bench.start(dut, **get_forced_settings(LIT))
    await tb.program(LFSS=1, DPD=1, LST=3, LOFS=int(lsync < 40e3))
    await tb.set(lsync=lsync, **clock)
    return tb


@cocotb.test()
@cocotb.parametrize(
    (
        ("r_losc", "r_posc", "poscr", "lamp_hz", "dimming_hz"),
        [(32_000, 25_000, 2, 50_000, 160), (20_000, 18_200, 3, 80_000, 439.6)],  # the first is the datasheet's example
    )
)
async def the_resistors_set_lsync_and_psync(dut, r_losc, r_posc, poscr, lamp_hz, dimming_hz):
    tb = await Ds3994Bench.start(dut, r_losc=r_losc, r_posc=r_posc, vinv=0)
    await tb.program(POSCR=poscr)
    await ClockCycles(dut.psync, 2)
    await RisingEdge(dut.lsync)
    assert tb.scope.frequency(CcflPin.LSYNC_IN) == approx(lamp_hz, rel=0.005)
    assert tb.scope.frequency(CcflPin.PSYNC_IN) == approx(dimming_hz, rel=0.005)
    assert not tb.hazards


@cocotb.test()
@cocotb.parametrize((("hertz", "duty"), [(20e3, 60), (78e3, 40), (80e3, 60)]))
async def a_receiver_follows_20_to_80_khz_at_40_to_60_per_cent(dut, hertz, duty):
    tb = await start_receiver(dut, lsync=hertz, lsync_duty=duty)
    await ClockCycles(dut.lsync, 15)
    lock_time = tb.now
    await tb.strike(after=25)
    await ClockCycles(dut.lsync, 10)
    assert not tb.scope.level(CcflPin.LSYNC_OE)
    tb.scope.assert_follows_lsync(hertz, since=lock_time)
    assert not tb.hazards


@cocotb.test()
async def a_step_in_frequency_is_followed_within_12_periods(dut):
    tb = await start_receiver(dut, lsync=80e3)
    await ClockCycles(dut.lsync, 30)
    await tb.set(lsync=62e3)
    await ClockCycles(dut.lsync, 13)
    settle_time = tb.now
    await ClockCycles(dut.lsync, 7)
    tb.scope.assert_follows_lsync(62e3, since=settle_time)


@cocotb.test()
@cocotb.parametrize((("hertz", "per_cent"), [(70e3, 5), (50e3, 10)]))
async def jitter_drops_no_cycle(dut, hertz, per_cent):
    tb = await start_receiver(dut, lsync=hertz, lsync_jitter=per_cent)
    await ClockCycles(dut.lsync, 100)
    assert np.ptp(np.diff(tb.scope.edges(CcflPin.LSYNC_IN)[1:])) * hertz > per_cent / 100
    assert not len(tb.scope.edges(CcflPin.LAMP_LOCK, 0))
    assert [len(tb.scope.bursts(lamp)) for lamp in (1, 2, 3, 4)] == [1] * 4


@cocotb.test()
@cocotb.parametrize(invalid_clock=["off", 15_000, 200_000, 2_900_000])
async def stopped_or_out_of_range_clock_idles_gates_until_restored(dut, invalid_clock):
    tb = await start_receiver(dut, lsync=80e3)
    await tb.strike(after=20)
    await tb.set(lsync=invalid_clock)
    loss_time = tb.now
    await tb.wait(250e-6)
    deadline = loss_time + 108e-6  # two of the slowest cycles
    assert all(tb.scope.get_last_gate_edge(lamp) < deadline for lamp in (1, 2, 3, 4))
    assert not tb.scope.level(CcflPin.LAMP_LOCK)

    await tb.set(lsync=80e3)
    await ClockCycles(dut.lsync, 19)
    restore_time = tb.now
    await ClockCycles(dut.lsync, 8)
    tb.scope.assert_follows_lsync(80e3, since=restore_time)
    assert tb.scope.states == ["RUN"] * 4


@cocotb.test()
async def boost_stagger_and_soft_start_scale_with_external_clocks(dut):
    tb = await Ds3994Bench.start(dut, **get_forced_settings(LIT))
    await tb.program(LFSS=1, DPSS=1, POSCR=3, SB=7, BDS2=9)
    await tb.set(lsync=75e3, psync=75e3 / 60, psync_duty=40)
    await tb.strike(after=112)  # past the profile's widest code
    assert np.diff(tb.scope.pulses(1)["start"][-8:]) == approx(1 / 150e3, abs=3 * tb.scope.tick)

    await RisingEdge(dut.psync)
    rise_time = tb.now
    await ClockCycles(dut.lsync, 30)
    (first, _), (second, _) = (tb.scope.bursts(lamp, since=rise_time)[0] for lamp in (1, 2))
    assert second - first == 9
    duties = np.repeat([1, 2, 3, 4, 5, 6], 2) / 32  # the factory profile
    assert tb.scope.widths(2)[second:][:12] == approx(duties / 75e3 / tb.scope.tick, abs=1)
