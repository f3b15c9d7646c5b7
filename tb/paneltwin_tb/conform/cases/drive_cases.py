"""Conformance cases for a controller's lamp clock and gates, observed at its pins."""

import cocotb
import numpy as np

from paneltwin_models.pins import CcflPin
from paneltwin_models.registers import Chip
from paneltwin_tb.board.layout import Line
from paneltwin_tb.conform import gate_rules
from paneltwin_tb.conform.cases.benches import LAMPS, LampBench, assert_near
from paneltwin_tb.testbench import DARK, LIT, OVER, get_bench_hardware, get_forced_settings

_BOOST_PER_CENT = (0, 14, 23, 33, 46, 60, 78, 100)  # CR3


def is_ds3994(dut):
    return get_bench_hardware(dut).controllers == (Chip.DS3994,)


def get_max_timeout_fields(dut):
    """Return the fields that let a slow strike complete on `dut`, even with shortened timeouts."""
    return {"LST": 3} if is_ds3994(dut) else {}


async def measure_gate_offsets(dut):
    """Return the phase of each channel's GA relative to channel 1, and the measurement tolerance, in degrees."""
    tb = await LampBench.start_with_fields(dut, {"DPD": 1})
    await tb.strike_lamps(0.05)
    since = tb.now
    await tb.wait_cycles(20)
    starts = [tb.scope.pulses(lamp, since)["start"][-8:] for lamp in LAMPS]
    frequency = tb.get_gate_frequency(1, since)
    offsets = [np.median((lamp_starts - starts[0]) * frequency % 1) * 360 for lamp_starts in starts]
    return np.array(offsets), 720 * frequency * tb.scope.tick


@cocotb.test()
@cocotb.parametrize(r_losc=[20e3, 29.1e3, "slowest"])
async def the_losc_resistor_sets_the_frequency_of_lsync_and_the_gates(dut, r_losc):
    fields = {"DPD": 1, "LD": 3}
    if r_losc == "slowest":
        r_losc, fields = (80e3, fields | {"LOFS": 1}) if is_ds3994(dut) else (40e3, fields)
    tb = await LampBench.start_with_fields(dut, fields, r_losc=r_losc)
    await tb.strike_lamps(0.02)
    since, frequency = tb.now, 1.6e9 / r_losc
    await tb.wait_cycles(20)
    assert tb.scope.level(CcflPin.LSYNC_OE), "a source does not drive LSYNC"
    assert_near(len(tb.scope.edges(CcflPin.LSYNC_IN, since=since)), 20, 2, "the number of LSYNC's pulses")
    assert_near(tb.scope.frequency(CcflPin.LSYNC_IN, since), frequency, tb.tolerance * frequency, "LSYNC's frequency")
    assert_near(tb.get_gate_frequency(3, since), frequency, tb.tolerance * frequency, "the gates' frequency")


@cocotb.test()
@cocotb.parametrize((("hertz", "duty"), [(40e3, 40), (80e3, 60)]))
async def a_receivers_gates_follow_lsync(dut, hertz, duty):
    tb = await LampBench.start_with_fields(
        dut, {"DPD": 1, "LD": 3, "LFSS": 1}, r_losc=29.1e3, lsync=hertz, lsync_duty=duty
    )
    tb.period = 1 / hertz
    await tb.strike_lamps(0.05)
    since = tb.now
    await tb.wait_cycles(40)
    assert not tb.scope.level(CcflPin.LSYNC_OE), "a receiver drives LSYNC"
    assert_near(tb.get_gate_frequency(3, since), hertz, 0.002 * hertz, "the gates' frequency")


@cocotb.test()
async def gates_alternate_and_duty_is_limited_to_44_per_cent(dut):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1, **get_max_timeout_fields(dut)})
    await tb.strike_lamps(0.35)  # a duty that a transformer may need in steady operation
    for _ in range(10):
        previous_max_duties = [tb.get_duties(lamp).max() for lamp in LAMPS]
        await tb.wait_cycles(160)
        if previous_max_duties == [tb.get_duties(lamp).max() for lamp in LAMPS]:
            break
    for lamp in LAMPS:
        assert not len(tb.scope.edges(Line.BOTH_ON, channel=lamp)), f"lamp {lamp}: GA and GB are on together"
        ga_pulses, gb_pulses = (tb.scope.pulses(lamp, gate=gate) for gate in "AB")
        starts = np.concatenate(
            (ga_pulses["start"][-100:], gb_pulses["start"][gb_pulses["start"] >= ga_pulses["start"][-100:][0]])
        )
        gates = (np.argsort(starts) >= len(ga_pulses[-100:])).astype(np.uint8)
        assert len(ga_pulses) > 1 and not gate_rules.is_repeated_gate(gates).any(), (
            f"lamp {lamp}: GA and GB do not alternate"
        )
        duty = tb.count_cycles_between(0, max(ga_pulses["width"].max(), gb_pulses["width"].max()))
        assert not gate_rules.exceeds_max_duty(duty), f"lamp {lamp}: a gate's duty is {duty:.1%}"


@cocotb.test()
async def the_four_channels_are_equally_phased(dut):
    offsets, tolerance = await measure_gate_offsets(dut)
    assert gate_rules.is_equally_phased(offsets[np.newaxis], tolerance), (
        f"the four GA turn on at {offsets.round().tolist()}°"
    )


@cocotb.test()
async def the_channels_are_phase_degrees_apart(dut):
    offsets, tolerance = await measure_gate_offsets(dut)
    spacing = np.diff([*sorted(offsets), 360]).min()
    assert_near(spacing, get_bench_hardware(dut).timing.phase_degrees, tolerance, "the channels' spacing in degrees")


@cocotb.test()
async def strike_duty_ramps_up(dut):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1, **get_max_timeout_fields(dut)}, DARK)
    await tb.strike_lamps()
    for lamp in LAMPS:
        duties = tb.get_duties(lamp)
        ramp = duties[: np.argmax(duties >= 0.22)]
        assert len(ramp) >= 8, f"lamp {lamp}: the duty reached 22 % with pulse {len(ramp) + 1}"


@cocotb.test()
async def strike_duty_holds_at_voltage_limit(dut):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1, "LST": 3}, DARK)
    await tb.wait_until(
        lambda: all(tb.get_duties(lamp).max(initial=0) > 0.05 for lamp in LAMPS), 1000, "no strike began"
    )
    await tb.set(**get_forced_settings(DARK, OVER))
    await tb.wait_cycles(8)
    initial_duties = [tb.get_duties(lamp).max() for lamp in LAMPS]
    await tb.wait_cycles(32)
    increased_lamps = [
        lamp for lamp, duty in zip(LAMPS, initial_duties, strict=True) if tb.get_duties(lamp).max() > duty
    ]
    assert not increased_lamps, f"the duty of lamps {increased_lamps} rose with OVD over its threshold"


@cocotb.test()
@cocotb.parametrize(sb=range(8))
async def the_boost_raises_the_frequency_until_the_lamp_strikes(dut, sb):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1, "LD": 3, "LST": 3, "SB": sb}, DARK, r_losc=32e3)
    await tb.wait_until(lambda: len(tb.get_duties(3)) > 30, 1000, "no strike began")

    strike_frequency = tb.get_gate_frequency(3, tb.scope.pulses(3)["start"][-20])
    await tb.strike_lamps(0.02)
    since = tb.now
    await tb.wait_cycles(16)
    assert_near(tb.get_gate_frequency(3, since), 50e3, 0.02 * 50e3, "the frequency after the strike")
    expected_frequency = 50e3 * (1 + _BOOST_PER_CENT[sb] / 100)
    tolerance = 0.02 * expected_frequency + 0.005 * 50e3  # the table is rounded
    assert_near(strike_frequency, expected_frequency, tolerance, "the strike's frequency")


@cocotb.test()
@cocotb.parametrize(bright_lamps=[(1, 2), (1, 3), (3, 4)])
async def each_channel_regulates_its_own_lamp(dut, bright_lamps):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1})
    await tb.strike_lamps(0.12)
    await tb.set(**get_forced_settings(OVER, lamps=bright_lamps))
    await tb.wait_cycles(8)
    initial_duties = {lamp: tb.get_duties(lamp)[-1] for lamp in LAMPS}
    for lamp in LAMPS:
        sign, direction, current = (-1, "fall", "high") if lamp in bright_lamps else (1, "rise", "low")

        def has_duty_changed(lamp=lamp, sign=sign):
            return sign * (tb.get_duties(lamp)[-1] - initial_duties[lamp]) > 0.01

        await tb.wait_until(
            has_duty_changed, 1000, f"lamp {lamp}: with a {current} current the duty did not {direction}"
        )
    assert not tb.has_fault, "FAULT is asserted with four lit lamps"


@cocotb.test()
@cocotb.parametrize(lsr=range(4))
async def duty_changes_only_at_sample_rate(dut, lsr):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1, "LD": 3, "LSR": lsr}, LIT, r_losc=40e3)
    await tb.strike_lamps(0.02)
    await tb.wait_cycles(4)
    since, sample_interval = tb.now, 4 << lsr

    def get_change_indices():
        return np.flatnonzero(np.diff(tb.get_duties(3, since)))

    await tb.wait_until(lambda: len(get_change_indices()) > 6, 100 * sample_interval, "the duty did not change 7 times")
    intervals = np.diff(get_change_indices())
    assert not any(intervals % sample_interval), (
        f"the duty changed after {intervals} cycles; the sample interval is {sample_interval}"
    )


@cocotb.test()
@cocotb.parametrize(ld=[1, 2, 3])
async def ld_disables_channels(dut, ld):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1, "LD": ld})
    await tb.strike_lamps(0.02)
    assert tb.get_driven_lamps(0) == list(tb.enabled), (
        f"lamps {tb.get_driven_lamps(0)} are driven, and not {list(tb.enabled)}"
    )


@cocotb.test()
@cocotb.parametrize(igo=[0, 1])
async def igo_inverts_the_gates(dut, igo):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1, "IGO": igo}, gate_drivers="inverting" if igo else "direct")
    await tb.strike_lamps(0.05)
    await tb.wait_cycles(4)
    for pin in CcflPin.GA, CcflPin.GB:
        for lamp in LAMPS:
            assert len(tb.scope.edges(pin, 0, channel=lamp)) > 2, f"{pin.name}{lamp} gave no pulses"
            high_fraction = tb.get_last_high_time(pin, lamp) / tb.period
            assert (high_fraction > 0.5) == igo, f"{pin.name}{lamp} is high for {high_fraction:.0%} of a cycle"
