"""`attach` in a top that was not written for it."""

import cocotb
import numpy as np
import pytest
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, Timer, ValueChange, with_timeout

from paneltwin_tb import AttachError, attach

ROM = [0x01, 0x21, 0x41, 0x61, 0x81, 0xA1, 0xC1, 0xE1]


def start_clock(dut):
    clock = Clock(dut.clk, 83_334, "ps")
    clock.start()
    return clock


async def attach_backlight(dut):
    start_clock(dut)
    return await attach(dut.u_dropin, lamps=dut.u_lamps, scl_i=dut.host_scl, sda_i=dut.host_sda)


def expect_failure(exception_type, message):
    return cocotb.test(expect_error=[pytest.RaisesExc(exception_type, match=message)])


@cocotb.test()
async def address_resistor_and_eeprom_are_read_from_instance(dut):
    tb = await attach_backlight(dut)
    assert (tb.address, await tb.read("CR2")) == (0x51, 0x48)
    assert tb.scope.cycle_starts[-1] - tb.scope.cycle_starts[-2] == pytest.approx(12.5e-6)
    assert tb.scope.states == ["STRIKE", "OFF", "STRIKE", "OFF"]
    assert len(tb.history.lamp_cycles(1)) > 0


@cocotb.test()
async def chip_state_persists_from_previous_test(dut):
    tb = await attach_backlight(dut)
    start_time = tb.now
    await tb.write(LD=0)
    await tb.wait(50e-6)
    assert tb.scope.states == ["STRIKE"] * 4
    assert all(tb.scope.pulses(1)["start"] >= start_time - 1e-6)
    assert tb.scope.get_entry_cycles(1, "STRIKE") == [] or start_time < 20e-6  # unless this test runs alone


@cocotb.test()
async def chip_that_ran_unmonitored_restarts(dut):
    start_clock(dut)
    await Timer(20, "us")
    tb = await attach(dut.u_dropin, lamps=dut.u_lamps)
    await tb.wait(100e-6)
    assert len(tb.scope.get_entry_cycles(1, "STRIKE")) == 1
    assert tb.scope.widths(1)[0] == 0  # the strike ramp restarts


@cocotb.test()
async def comparator_filter_rejects_spikes_during_strike(dut):
    """The first pulses of a strike are the narrowest, so their two spikes merge."""
    dut.u_lamps.spike_ns.value = 200
    start_clock(dut)
    await Timer(20, "us")
    tb = await attach(dut.u_dropin, lamps=dut.u_lamps, eeprom={})
    await with_timeout(ValueChange(dut.overcurrent), 100, "us")
    await tb.wait(300e-6)
    dut.u_lamps.spike_ns.value = 0
    assert tb.scope.states == ["STRIKE", "OFF", "STRIKE", "OFF"]
    assert all(np.diff(tb.scope.widths(1)) >= 0) and tb.scope.widths(1)[-1] > 4


@expect_failure(AssertionError, "lamp 1, .*: the state is OFF, the model expects STRIKE")
async def mismatch_in_last_clock_cycle_fails_test(dut):
    tb = await attach_backlight(dut)
    await tb.wait(50e-6)
    await FallingEdge(dut.clk)
    tb.core.u_core.g_channel[0].u_channel.state_q.value = 0


@expect_failure(AssertionError, "lamp 1, .*: the state is OFF")
async def caught_mismatch_error_still_fails_test(dut):
    tb = await attach_backlight(dut)
    await tb.wait(50e-6)
    tb.core.u_core.g_channel[0].u_channel.state_q.value = 0
    await Timer(200, "us")
    with pytest.raises(AssertionError):
        tb.sync()


@cocotb.test()
@cocotb.parametrize(reset_first=[True, False])
async def core_eeprom_is_read_during_load(dut, reset_first):
    async def pulse_reset():
        dut.rst.value = 1
        await ClockCycles(dut.clk, 2)
        dut.rst.value = 0

    start_clock(dut)
    await (pulse_reset() if reset_first else Timer(1, "ns"))
    tb = await attach(dut.u_core)
    await pulse_reset()
    await tb.wait(10e-6)
    assert tb.codes == ROM
    assert tb.volts[4] == pytest.approx(0.5 + 6.25 * 0x81 / 255)


@cocotb.test()
async def vcc_is_settable_when_vcc_ok_handle_is_passed(dut):
    start_clock(dut)
    tb = await attach(dut.u_core, vcc_ok_i=dut.vcc_ok)
    await tb.set(vcc=2.3)
    await tb.wait(1e-6)
    assert (dut.vcc_ok.value, tb.volts) == (0, [0] * 8)
    await tb.set(vcc=5)


@expect_failure(AssertionError, "nothing was compared with the model: assorted_chips.u_core never had")
async def chip_without_power_fails_test(dut):
    start_clock(dut)
    await attach(dut.u_core, vcc_ok_i=dut.vcc_ok, vcc=0)


@cocotb.test()
async def invalid_calls_raise_attach_error_with_hint(dut):
    for call, message in (
        (lambda: attach(dut.u_lamps), "u_lamps is an instance of paneltwin_lamps. Give a ds3994"),
        (lambda: attach(dut.clk), "clk is no instance of a module"),
        (lambda: attach(dut.u_dropin, lamps=dut.u_core), "u_core is no instance of paneltwin_lamps"),
        (lambda: attach(dut.u_dropin, scl_i=dut.host_scl), "needs both scl_i and sda_i"),
        (lambda: attach(dut.u_dropin, ovd_i=dut.ovd), "ovd_i is no port that the testbench drives"),
        (lambda: attach(dut.u_core, eeprom={"gamma0": {"GM1": 1}}), "contents are read from the design"),
        (lambda: attach(dut.u_on_a_slow_clock), "has had no edge for 1 ms. Start the clock first"),
    ):
        with pytest.raises(AttachError, match=message):
            await call()
    Clock(dut.slow_clk, 100, "ns").start()
    with pytest.raises(AttachError, match="runs at 10 MHz, but CLK_HZ is 12,000,000"):
        await attach(dut.u_on_a_slow_clock)

    start_clock(dut)
    tb = await attach(dut.u_dropin)
    for call, message in (
        (lambda: tb.write(DPD=1), "was not given this top's bus.*scl_i=dut.host_scl"),
        (lambda: tb.set(vcc=3), "vcc cannot be set in this top.*vcc_ok_i="),
        (lambda: tb.set(lamp2="open"), "lamp2 cannot be set in this top.*lamps="),
        (lambda: attach(dut.u_dropin), "is attached already"),
    ):
        with pytest.raises(AttachError, match=message):
            await call()


@expect_failure(AttachError, "has paused or changed its period")
async def clock_phase_shift_raises_attach_error(dut):
    clock = start_clock(dut)
    tb = await attach(dut.u_dropin)
    clock.stop()
    await Timer(10, "ns")
    start_clock(dut)
    await tb.wait(200e-6)
