"""Figure 9. In this bench LST = 0 is 256 lamp cycles (128 with LOFS), and the pause before a retry is 8."""

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles, FallingEdge, with_timeout

from paneltwin_tb.testbench import DARK, LIT, OVER, OVERCURRENT, UNDER, Ds3994Bench, get_forced_settings

CYCLE = 12.5e-6  # with 20 kΩ on LOSC


@cocotb.test()
async def strike_failure_and_lamp_out_fault_after_lst_timeout(dut):
    tb = await Ds3994Bench.start(dut, r_losc=20e3, **get_forced_settings(DARK))
    await tb.program(DPD=1, LOFS=1, LST=0, SB=7)  # the boost does not change the timeout
    await ClockCycles(dut.lsync, 10)
    await tb.show(2, lcm2=OVER, lcm3=OVER, lcm4=OVER)  # lamp 1 never strikes
    await tb.set(lcm3=LIT, lcm4=LIT)  # lamp 2 is extinguished immediately
    await with_timeout(FallingEdge(dut.fault_n), 2, "ms")
    await ClockCycles(dut.lsync, 20)

    assert tb.scope.cycle(tb.scope.faults[0]) - tb.scope.get_entry_cycles(1, "STRIKE")[0] == 129
    assert tb.scope.get_last_driven_cycle(1) - tb.scope.get_entry_cycles(1, "STRIKE")[0] == 128
    assert tb.scope.get_last_driven_cycle(2) - tb.scope.get_entry_cycles(2, "RUN")[0] == 128
    assert tb.scope.states == ["FAULT", "FAULT", "RUN", "RUN"]


@cocotb.test()
async def overvoltage_that_the_integrator_counts_to_64_is_a_fault_in_strike_and_in_run(dut):
    """On channels 2 and 4 the overvoltage pauses for one cycle after 63, which decrements their count."""
    tb = await Ds3994Bench.start(dut, r_losc=20e3, **get_forced_settings(UNDER))
    await tb.program(DPD=1)
    await ClockCycles(dut.lsync, 8)
    await tb.show(2, lcm3=OVER, lcm4=OVER)
    first_cycle = await tb.show(63, ovd1=OVER, ovd2=OVER, ovd3=OVER, ovd4=OVER)
    assert await tb.show(1, ovd1=OVER, ovd3=OVER) == first_cycle + 63
    resume_cycle = await tb.show(4, ovd2=OVER, ovd4=OVER)
    await ClockCycles(dut.lsync, 2)
    assert tb.scope.cycle(tb.scope.faults).tolist() == [first_cycle + 65]
    assert resume_cycle == first_cycle + 64
    fault_cycles = [tb.scope.get_entry_cycles(lamp, "FAULT") for lamp in (1, 2, 3, 4)]
    assert fault_cycles == [[first_cycle + 64], [first_cycle + 66]] * 2


@cocotb.test()
@cocotb.parametrize(frs=[0, 1])
async def overcurrent_stops_the_gates_within_1_microsecond_with_no_retry(dut, frs):
    tb = await Ds3994Bench.start(dut, r_losc=20e3, **get_forced_settings(LIT))
    await tb.program(DPD=1, LOC=1, ARD=0, FRS=frs)
    await tb.strike(after=70)
    await tb.set(lcm2=3.34)  # 10 mV under the threshold
    await dut.ga1.rising_edge
    trip_time = tb.now
    await tb.set(lcm1=OVERCURRENT)
    await with_timeout(FallingEdge(dut.fault_n), 0.8, "us")
    await tb.set(lcm1=LIT)
    await ClockCycles(dut.lsync, 16)

    assert [tb.scope.get_last_gate_edge(lamp) < trip_time + 1e-6 for lamp in (1, 2, 3, 4)] == [True, frs, frs, frs]
    assert tb.scope.states == ["FAULT", *["WAIT" if frs else "RUN"] * 3]


@cocotb.test()
async def overcurrent_is_ignored_without_loc_and_on_a_disabled_channel(dut):
    tb = await Ds3994Bench.start(dut, r_losc=20e3, **get_forced_settings(OVERCURRENT))
    await tb.program(DPD=1, LD=1)
    await ClockCycles(dut.lsync, 8)
    await tb.set(**get_forced_settings(LIT, lamps=[1, 2, 3]))
    await tb.write(LOC=1)
    assert tb.scope.states == ["RUN", "RUN", "RUN", "OFF"]
    assert not len(tb.scope.faults)


@cocotb.test()
async def a_channel_makes_15_attempts_before_fault(dut):
    """Overvoltage gives the shortest attempt. With FRS the other channels stop only after the last attempt."""
    tb = await Ds3994Bench.start(dut, r_losc=20e3, **get_forced_settings(OVER) | {"lcm1": DARK, "ovd1": OVER})
    await tb.program(DPD=1, ARD=0, FRS=1)
    await with_timeout(FallingEdge(dut.fault_n), 15, "ms")
    await ClockCycles(dut.lsync, 10)

    attempts, failures = tb.scope.get_entry_cycles(1, "STRIKE"), tb.scope.get_entry_cycles(1, "RETRY")
    assert len(attempts) == 15
    assert np.subtract(attempts[1:], failures[:14]).tolist() == [8] * 14
    assert tb.scope.cycle(tb.scope.faults).tolist() == [attempts[-1] + 66]
    assert tb.scope.get_entry_cycles(2, "WAIT")[-1] > attempts[-1] + 64
    assert tb.scope.states == ["FAULT", "WAIT", "WAIT", "WAIT"]


@cocotb.test()
@cocotb.parametrize((("ld", "enabled_lamps"), [(1, [1, 2, 3]), (2, [1, 3]), (3, [3])]))
async def ld_disables_channel_4_then_2_then_1(dut, ld, enabled_lamps):
    tb = await Ds3994Bench.start(dut, r_losc=20e3, **get_forced_settings(LIT))
    await tb.program(DPD=1, LD=ld)
    await ClockCycles(dut.lsync, 12)
    assert [lamp for lamp in (1, 2, 3, 4) if len(tb.scope.pulses(lamp))] == enabled_lamps


@cocotb.test()
@cocotb.parametrize(clear_method=["uvlo", "svm", "disable"])
async def only_uvlo_svm_or_disabling_the_channel_ends_a_fault_state(dut, clear_method):
    async def dip_supply(supply, volts):
        original_volts = tb.bfm.settings[supply]
        await tb.set(**{supply: volts})
        await tb.wait(2 * CYCLE)
        await tb.set(**{supply: original_volts})

    tb = await Ds3994Bench.start(dut, r_losc=20e3, **get_forced_settings(LIT))
    await tb.program(DPD=1, LOC=1, FRS=1)
    await ClockCycles(dut.lsync, 3)
    await tb.show(1, lcm4=OVERCURRENT)
    await dip_supply("vcc", 4.05)
    await dip_supply("vinv", 10.1)
    assert dut.fault_n.value == 0

    if clear_method == "disable":
        await tb.write(LD=1)
        await tb.write(LD=0)
    else:
        await (dip_supply("vcc", 3.9) if clear_method == "uvlo" else dip_supply("vinv", 9.9))
    since = tb.now
    await ClockCycles(dut.lsync, 10)
    assert dut.fault_n.value == 1
    assert all(len(tb.scope.pulses(lamp, since)) for lamp in (1, 2, 3, 4))
