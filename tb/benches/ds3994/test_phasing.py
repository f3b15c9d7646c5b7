"""The gate drive waveform: phasing, push-pull pairs, maximum pulse width, strike boost and IGO."""

import cocotb
import numpy as np
from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles, RisingEdge
from pytest import approx

from paneltwin_models.pins import CcflPin
from paneltwin_tb.testbench import LIT, OVER, Ds3994Bench, get_forced_settings

CYCLE = 12.5e-6  # 20 kΩ on LOSC gives 80 kHz, the fastest to simulate


@cocotb.test()
async def the_channels_turn_on_a_quarter_of_a_cycle_apart(dut):
    tb = await Ds3994Bench.start(dut, r_losc=32e3)  # 50 kHz
    await tb.write(DPD=1)  # no dimming
    await RisingEdge(dut.ga1)
    start = get_sim_time("us")
    for gate, microseconds in (dut.ga2, 5), (dut.ga3, 10), (dut.ga4, 15), (dut.ga1, 20):
        await RisingEdge(gate)
        assert get_sim_time("us") - start == approx(microseconds, abs=0.1)


@cocotb.test()
async def gb_mirrors_ga_half_a_cycle_later_and_both_stop_at_44_per_cent(dut):
    """The lamps never strike, so the ramp runs to its end."""
    tb = await Ds3994Bench.start(dut, r_losc=20e3, **get_forced_settings(LIT))
    await tb.program(DPD=1)
    await ClockCycles(dut.lsync, 240)

    for phases, degrees in zip(tb.scope.phases(), (0, 90, 180, 270), strict=True):
        assert phases == approx(degrees, abs=360 * tb.scope.tick / CYCLE)
    for lamp in 1, 2, 3, 4:
        gb = tb.scope.pulses(lamp, gate="B")
        ga = tb.scope.pulses(lamp, gate="A")[: len(gb)]
        assert gb["start"] - ga["start"] == approx(6.25e-6, abs=1.01 * tb.scope.tick)
        assert gb["width"] == approx(ga["width"])
        assert 0.43 < ga["width"][-1] / CYCLE <= 0.44


@cocotb.test()
@cocotb.parametrize((("sb", "strike_hz"), list(enumerate([50e3, 57e3, 61.5e3, 66.7e3, 73e3, 80e3, 89e3, 100e3]))))
async def the_boost_lasts_until_the_channels_lamp_strikes(dut, sb, strike_hz):
    tb = await Ds3994Bench.start(dut, r_losc=32e3, **get_forced_settings(LIT))
    await tb.program(DPD=1, SB=sb)
    await ClockCycles(dut.lsync, 40)
    await tb.show(2, lcm2=OVER)
    await ClockCycles(dut.lsync, 4)
    strike_time = tb.now
    await ClockCycles(dut.lsync, 10)

    hertz = [1 / np.diff(tb.scope.pulses(lamp, strike_time)["start"]).mean() for lamp in (1, 2, 3, 4)]
    assert hertz == approx([strike_hz, 50e3, strike_hz, strike_hz], rel=0.005)
    assert tb.scope.phases(strike_time)[1] == approx(90, abs=1.5)
    assert tb.scope.frequency(CcflPin.LSYNC_IN) == approx(50e3)


@cocotb.test()
async def a_boost_written_while_striking_halves_the_period_safely(dut):
    tb = await Ds3994Bench.start(dut, r_losc=20e3, **get_forced_settings(LIT))
    await tb.program(DPD=1)
    await ClockCycles(dut.lsync, 8)
    for sb in 0b111, 0b010:
        await tb.write(CR3=sb << 3)
    spacings = np.diff(tb.scope.pulses(3)["start"])
    assert approx(CYCLE, abs=0.99 * tb.scope.tick) in spacings.tolist()
    assert spacings.min() == approx(CYCLE / 2, abs=0.99 * tb.scope.tick)


@cocotb.test()
async def igo_inverts_pulses_and_idle_level_and_the_pins_float_until_it_is_known(dut):
    """Inverting gate drivers require IGO to be set in EEPROM at power-up."""
    eeprom = {"ccfl0": {"IGO": 1, "DPD": 1, "LD": 1}}
    tb = await Ds3994Bench.start(dut, eeprom, gate_drivers="inverting", r_losc=20e3, **get_forced_settings(LIT))
    await ClockCycles(dut.lsync, 40)

    (output_enable_time,) = tb.scope.edges(CcflPin.GATE_OE)
    assert output_enable_time > 16 * tb.scope.tick  # the EEPROM has 16 bytes to load
    for gate in CcflPin.GA, CcflPin.GB:
        falls, rises = (tb.scope.edges(gate, level, since=output_enable_time + tb.scope.tick / 2) for level in (0, 1))
        assert len(rises) > 30
        assert (rises - falls[: len(rises)] < 0.1 * CYCLE).all()
    assert dut.ga4.value == dut.gb4.value == 1  # the disabled channel
    assert not tb.hazards


@cocotb.test()
async def igo_written_during_full_drive_inverts_pins_between_pulses(dut):
    tb = await Ds3994Bench.start(dut, r_losc=20e3, **get_forced_settings(LIT))
    await tb.program(DPD=1)
    await ClockCycles(dut.lsync, 60)
    await tb.write_bytes(0xFC, 0x40)
    await ClockCycles(dut.lsync, 6)

    assert all(len(tb.scope.bursts(lamp)) == 1 for lamp in (1, 2, 3, 4))
    fall, rises = tb.scope.edges(CcflPin.GA, 0)[-2], tb.scope.edges(CcflPin.GA, 1)[-3:]
    assert rises[rises > fall][0] - fall < 0.2 * CYCLE
