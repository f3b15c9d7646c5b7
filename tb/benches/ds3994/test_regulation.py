"""The strike ramp, the current loop and the voltage limit."""

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles
from pytest import approx

from paneltwin_tb.testbench import OVER, UNDER, Ds3994Bench, get_forced_settings

R_LOSC_ONE_TICK_PER_STEP = 68_267  # Ω on LOSC: at 12 MHz a cycle has 512 ticks, and more with a faster clock
CYCLE = R_LOSC_ONE_TICK_PER_STEP / 1.6e9


def get_duties(tb, lamp):
    """Return the duty of each cycle of `lamp`, in units of 1/512."""
    return np.rint(tb.scope.widths(lamp) * tb.scope.tick / CYCLE * 512)


@cocotb.test()
async def strike_ramp_rises_one_step_per_cycle_until_lcm_exceeds_1_volt_twice_in_a_row(dut):
    tb = await Ds3994Bench.start(dut, r_losc=R_LOSC_ONE_TICK_PER_STEP, **get_forced_settings(UNDER))
    await tb.program(DPD=1, LOFS=1)
    await ClockCycles(dut.lsync, 10)
    first_spike = await tb.show(1, lcm2=OVER)
    await tb.wait(CYCLE)
    second_spike = await tb.show(1, lcm2=OVER)
    strike_cycle = await tb.show(2, lcm3=OVER)
    limit_cycle = await tb.show(3, ovd4=OVER)
    await ClockCycles(dut.lsync, 7)

    first, second, struck, limited = (get_duties(tb, lamp).tolist() for lamp in (1, 2, 3, 4))
    ramp = np.maximum(np.arange(len(first)) - tb.scope.get_entry_cycles(1, "STRIKE")[0] - 1, 0)
    assert first == ramp.tolist()
    # Three cycles after a regulated peak, the duty takes a step down in place of a step up.
    assert np.flatnonzero(np.diff(second, prepend=0) == -1).tolist() == [first_spike + 3, second_spike + 3]
    assert second[-1] == first[-1] - 4
    # Lamp 3's window is half a cycle late (TIME-37), so its first regulated peak is that of the cycle before.
    assert struck[strike_cycle:][:8] == (ramp[strike_cycle] + [0, 1, 0, 0, 0, 0, 0, 0]).tolist()
    assert limited[limit_cycle:][:6] == [0, 0, 0, 0, ramp[limit_cycle + 1] - 3, ramp[limit_cycle + 1] - 2]
    assert tb.scope.states == ["STRIKE", "STRIKE", "RUN", "STRIKE"]


@cocotb.test()
async def the_regulator_steps_every_8_cycles_and_the_voltage_limit_every_cycle(dut):
    """Lamp 3 is lit, so its overvoltage only lowers the duty by one step per cycle and drops the pulses meanwhile."""
    tb = await Ds3994Bench.start(dut, r_losc=R_LOSC_ONE_TICK_PER_STEP, **get_forced_settings(UNDER))
    await tb.program(DPD=1, LOFS=1)
    await tb.strike(after=12)
    await tb.set(lcm2=OVER)
    limit_cycle = await tb.show(9, ovd3=OVER)
    await tb.wait(20 * CYCLE)

    steps = {lamp: np.diff(get_duties(tb, lamp)[limit_cycle:]) for lamp in (1, 2, 3)}
    rises = np.flatnonzero(steps[1])
    assert np.diff(rises).tolist() == [8, 8]
    assert steps[1][rises].tolist() == [1, 1, 1]
    assert steps[2].tolist() == (-steps[1]).tolist()
    lamp3_duties = get_duties(tb, 3)
    assert not lamp3_duties[limit_cycle : limit_cycle + 10].any()
    assert lamp3_duties[limit_cycle + 10] == get_duties(tb, 1)[limit_cycle + 1] - 9
    steps[1][rises[1]] = 0  # the sample after an overvoltage does not raise the duty (DUTY-4)
    assert steps[3][10:].tolist() == steps[1][10:].tolist()


@cocotb.test()
async def real_lamps_strike_and_settle_at_5_ma_between_28_and_35_per_cent(dut):
    tb = await Ds3994Bench.start(dut, r_losc=32e3, r_sense=140)
    await tb.program(DPD=1)
    await tb.wait(5e-3)

    assert tb.scope.states == ["RUN"] * 4
    for lamp in 1, 2, 3, 4:
        assert 0.28 < tb.scope.pulses(lamp)["width"][-16:].mean() * 50e3 < 0.35
        cycles = tb.history.lamp_cycles(lamp)[-16:]
        assert cycles["rms_amps"].mean() == approx(5e-3, rel=0.1)
        assert cycles["peak_amps"].mean() * 140 == approx(1.0, rel=0.05)


@cocotb.test()
async def the_33_per_cent_boost_strikes_a_cold_lamp(dut):
    tb = await Ds3994Bench.start(dut, lamp1="cold")
    await tb.program(DPD=1, SB=0b011, LST=3, LD=2)
    await tb.wait(4.5e-3)
    assert tb.scope.states == ["RUN", "OFF", "RUN", "OFF"]
    assert tb.history.lamp_cycles(1)["ionized"][-1]
