"""Two controllers and two DS3508 on one bus (Figure 6). The DS3994 is the source of both clocks."""

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, with_timeout
from pytest import approx

from paneltwin_models.pins import CcflPin
from paneltwin_tb.bus.i2c import Message
from paneltwin_tb.testbench import LIT, OVERCURRENT, BoardBench, get_forced_settings

TICK = 1 / 12e6
CYCLE = 12.5e-6  # with 20 kΩ on LOSC
RECEIVER = {"ccfl1": {"LFSS": 1, "DPSS": 1}}  # otherwise both chips would drive the sync lines from power-up
UNSTRUCK = get_forced_settings(LIT, lamps=range(1, 9))


@cocotb.test()
async def ds3984_runs_synchronously_with_ds3994(dut):
    tb = await BoardBench.start(dut, RECEIVER, r_losc=20e3, r_posc=18.2e3, bright=0.8, **UNSTRUCK)
    await tb.write("gamma0", GM1=0x00)
    await tb.write("gamma1", GM8=0xFF)
    await tb.program(POSCR=3)
    await tb.strike(after=20, controller=0)
    await tb.strike(after=1, controller=1)
    await RisingEdge(dut.psync)
    rise_time = tb.now
    await ClockCycles(dut.lsync, 52)

    source, receiver = tb.scopes
    for scope in source, receiver:
        assert scope.frequency(CcflPin.LSYNC_OUT, rise_time) == approx(80e3, rel=1e-3)
        assert [scope.bursts(lamp, rise_time)[0][1] for lamp in scope.lamps] == approx([46] * 4, abs=1)
    burst_lag = receiver.pulses(5, rise_time)["start"][0] - source.pulses(1, rise_time)["start"][0]
    assert burst_lag == approx(0, abs=CYCLE + 8 * TICK)
    starts = receiver.cycle_starts[-20:]
    assert starts - source.cycle_starts[source.cycle(starts)] == approx(4 * TICK, abs=4.01 * TICK)
    volts = tb.history.gamma_volts()
    assert (volts[0], volts[15]) == approx((12, 6.75))
    assert not tb.hazards


@cocotb.test()
async def a_fault_in_the_source_leaves_the_receiver_running_even_with_frs(dut):
    tb = await BoardBench.start(dut, RECEIVER, r_losc=20e3, **UNSTRUCK)
    await tb.write("ccfl1", LOC=1, FRS=1)
    await tb.program(LOC=1, FRS=1)
    await ClockCycles(dut.lsync, 24)
    await tb.set(lcm2=OVERCURRENT)
    await with_timeout(FallingEdge(dut.fault_n), 1, "us")
    trip_time = tb.now
    await ClockCycles(dut.lsync, 12)

    source, receiver = tb.scopes
    assert not len(receiver.faults)
    for stopped, running in zip(source.lamps, receiver.lamps, strict=True):
        assert source.get_last_gate_edge(stopped) < trip_time + 0.5e-6
        assert np.diff(receiver.pulses(running)["start"])[-14:] == approx(CYCLE)


@cocotb.test()
async def a_phasing_of_45_degrees_spaces_a_chips_eight_turn_ons_evenly(dut):
    tb = await BoardBench.start(dut, RECEIVER, r_losc=25.6e3)  # 16 µs, or 192 ticks
    await tb.write(DPD=1)
    since = tb.now
    await ClockCycles(dut.lsync, 10)

    for phases, degrees in zip(tb.scope.phases(since), (0, 45, 90, 135), strict=True):
        assert phases == approx(degrees, abs=1e-6)
    starts = np.sort(np.concatenate([tb.scope.pulses(n, since, gate)["start"] for n in (1, 2, 3, 4) for gate in "AB"]))
    assert np.diff(starts[:-4]) == approx(2e-6)


@cocotb.test()
async def a0_gives_each_chip_one_of_two_addresses(dut):
    eeprom = {"ccfl0": {"SSP1": 0}, "ccfl1": {"SSP1": 1}, "gamma0": {"GM1": 2}, "gamma1": {"GM1": 3}}
    tb = await BoardBench.start(dut, eeprom, vinv=0)
    for address, first_register, value in (0x50, 0xF0, 0), (0x51, 0xF0, 1), (0x74, 0x00, 2), (0x75, 0x00, 3):
        result = await tb.transfer(Message(address, bytes([first_register])), Message(address, length=1))
        assert result.reads == (bytes([value]),)


@cocotb.test()
async def the_svm_thresholds_of_the_two_chips_differ(dut):
    tb = await BoardBench.start(dut, {"ccfl1": {"DPD": 1}}, r_losc=20e3, vinv=10.5, **UNSTRUCK)  # 2.1 V on SVM
    await tb.wait(3 * CYCLE)
    assert [scope.states for scope in tb.scopes] == [["OFF"] * 4, ["STRIKE"] * 4]
