"""Differences between the DS3984 and the DS3994."""

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles, FallingEdge
from pytest import approx

from paneltwin_models.pins import CcflPin
from paneltwin_tb.testbench import DARK, LIT, OVER, Ds3984Bench, get_forced_settings

CYCLE = 12.5e-6  # with 20 kΩ on LOSC


@cocotb.test()
async def lamp_oscillator_is_clamped_above_20_khz(dut):
    tb = await Ds3984Bench.start(dut, r_losc=80e3)
    await ClockCycles(dut.lsync, 6)
    assert tb.scope.frequency(CcflPin.LSYNC_IN) == approx(40e3 / 1.08, rel=0.005)


@cocotb.test()
@cocotb.parametrize((("lsr", "cycles"), [(0, 4), (1, 8), (2, 16), (3, 32)]))
async def lsr_sets_how_often_the_regulator_steps(dut, lsr, cycles):
    """At 46.9 kHz a cycle has 256 ticks, so the width changes at every second step."""
    tb = await Ds3984Bench.start(dut, r_losc=34_133, **get_forced_settings(LIT))
    await tb.program(DPD=1, LSR=lsr)
    await tb.strike(after=6)
    strike_cycle = tb.scope.cycle(tb.now)
    await ClockCycles(dut.lsync, 6 * cycles + 4)
    rises = np.flatnonzero(np.diff(tb.scope.widths(1)[strike_cycle + 1 :]))
    assert set(np.diff(rises)) == {2 * cycles}


@cocotb.test()
async def a_faster_lsr_acts_as_soon_as_it_is_written(dut):
    tb = await Ds3984Bench.start(dut, r_losc=34_133, **get_forced_settings(LIT))
    await tb.program(DPD=1, LSR=3)
    await tb.strike(after=24)
    await ClockCycles(dut.lsync, 9)
    await tb.write_bytes(0xF5, 0x06)  # LSR = 0
    write_cycle = tb.scope.cycle(tb.now)
    await ClockCycles(dut.lsync, 19)
    assert tb.scope.widths(1)[write_cycle + 13] - tb.scope.widths(1)[write_cycle] in (1, 2)


@cocotb.test()
async def f8h_to_fch_are_user_memory_and_bright_has_one_range(dut):
    """On a DS3994 these bytes would enable stagger and boost, invert the gates, and invert and widen BRIGHT's range."""
    tb = await Ds3984Bench.start(dut, r_losc=20e3, r_posc=18.2e3, bright=0.65, **get_forced_settings(LIT))
    await tb.write(UMWP=1)
    await tb.program(CR2=0x8F, **{f"USER{number}": 0xFF for number in range(1, 6)})
    await dut.psync.rising_edge
    rise_time = tb.now
    await FallingEdge(dut.psync)
    assert (tb.now - rise_time) / 2.275e-3 == approx(0.156, abs=0.004)
    await ClockCycles(dut.lsync, 8)

    for phases, degrees in zip(tb.scope.phases(), (0, 90, 180, 270), strict=True):
        assert phases == approx(degrees, abs=2.5)
        assert len(phases) > 25
    assert tb.scope.edges(CcflPin.GA)[0] == tb.scope.pulses(1)["start"][0]
    assert np.diff(tb.scope.pulses(1)["start"]) == approx(CYCLE)


@cocotb.test()
async def svm_has_50_millivolts_of_hysteresis(dut):
    """The board's divider gives SVM a fifth of the inverters' supply."""
    tb = await Ds3984Bench.start(dut, r_losc=20e3, vinv=0, **get_forced_settings(LIT))
    await tb.write(DPD=1)
    for volts, state in (10.24, "OFF"), (10.26, "STRIKE"), (10.01, "STRIKE"), (9.99, "OFF"):
        await tb.set(vinv=volts)
        await tb.wait(2 * CYCLE)
        assert tb.scope.states == [state] * 4


@cocotb.test()
async def lamp_out_and_overvoltage_take_256_cycles_and_the_chip_retries(dut):
    """Lamp 2 is extinguished, and lamp 3 has an overvoltage."""
    tb = await Ds3984Bench.start(dut, r_losc=20e3, **get_forced_settings(DARK))
    await tb.program(DPD=1)
    await tb.strike(after=10)
    await tb.set(lcm1=LIT, lcm3=LIT, lcm4=LIT)
    overvoltage_cycle = await tb.show(260, ovd3=OVER)
    await ClockCycles(dut.lsync, 10)

    assert tb.scope.get_entry_cycles(2, "RETRY") == [tb.scope.get_entry_cycles(2, "RUN")[0] + 256]
    assert tb.scope.get_entry_cycles(3, "RETRY") == [overvoltage_cycle + 256]
    assert tb.scope.states == ["RUN", "STRIKE", "STRIKE", "RUN"]
    assert dut.fault_n.value == 1
