"""Conformance cases for a controller's burst dimming, observed at its pins."""

import cocotb
import numpy as np

from paneltwin_models.pins import CcflPin
from paneltwin_tb.conform import gate_rules
from paneltwin_tb.conform.cases.benches import LAMPS, LampBench, assert_near

_DPWM_PERIOD = 18.2e3 / 8e6  # with POSCR = 3, and doubled for each decrement
_CYCLES_PER_PERIOD = 182  # 80 kHz lamp cycles in one DPWM period
_MAX_LAG_CYCLES = 4  # by which the gates may lag DPWM. Not specified in the datasheets
_TABLE_2_PER_CENT = (0, 3, 6, 9, 13, 16, 19)  # the DS3984's


async def measure_psync_duty(tb, period):
    """Return PSYNC's duty in per cent, after waiting one `period` for a new BRIGHT value to take effect."""
    await tb.wait(1.06 * period)
    since, was_high = tb.now, tb.scope.level(CcflPin.PSYNC_IN)
    await tb.wait(1.06 * period)
    rises, falls = (tb.scope.edges(CcflPin.PSYNC_IN, level, since) for level in (1, 0))
    if not len(rises) or not len(falls):
        return 100 * was_high
    return 100 * tb.get_last_high_time(CcflPin.PSYNC_IN) / period


async def wait_for_burst(tb, cycle_count):
    """Wait for a rising PSYNC edge after the strike, plus `cycle_count` lamp cycles. Return the edge's time."""
    await tb.wait_cycles(32)
    rise = await tb.wait_for_edge(CcflPin.PSYNC_IN, timeout_cycles=2000)
    await tb.wait(max(rise + cycle_count * tb.period - tb.now, 0))
    return rise


async def assert_bursts_follow_psync(tb):
    rise = await wait_for_burst(tb, 16)
    fall = await tb.wait_for_edge(CcflPin.PSYNC_IN, 0)
    await tb.wait_for_edge(CcflPin.PSYNC_IN)
    for lamp in tb.enabled:
        starts = tb.scope.pulses(lamp, rise)["start"]
        starts = starts[starts < tb.scope.edges(CcflPin.PSYNC_IN)[-1]]
        assert len(starts), f"lamp {lamp} has no burst while PSYNC is high"
        high_cycles, end_lag = (fall - rise) / tb.period, (starts[-1] - fall) / tb.period
        assert_near(len(starts), high_cycles, _MAX_LAG_CYCLES, f"lamp {lamp}: the number of a burst's cycles")
        assert_near(end_lag, 0, _MAX_LAG_CYCLES, f"lamp {lamp}: the burst's end, in cycles after PSYNC's,")


@cocotb.test()
@cocotb.parametrize((("poscr", "r_posc"), [(0, 18.2e3), (1, 18.2e3), (2, 18.2e3), (3, 18.2e3), (3, 44.4e3)]))
async def the_posc_resistor_sets_the_dimming_frequency(dut, poscr, r_posc):
    tb = await LampBench.start_with_fields(dut, {"POSCR": poscr, "LD": 3}, r_posc=r_posc, bright=0.6)
    frequency = (1e6 * 2**poscr) / r_posc
    first, second = [await tb.wait_for_edge(CcflPin.PSYNC_IN, 0, 2.2 / frequency / tb.period) for _ in range(2)]
    assert_near(1 / (second - first), frequency, tb.tolerance * frequency, "PSYNC's frequency")


async def assert_duty_follows_table_1(dut, fields, min_duty_volts, max_duty_volts):
    tb = await LampBench.start_with_fields(dut, {"LD": 3, **fields}, bright=min_duty_volts)
    min_duty = await measure_psync_duty(tb, _DPWM_PERIOD)
    assert 0 < min_duty < 10, f"the minimum duty is {min_duty:.1f} %, and must be over 0 and under 10 %"
    await tb.set(bright=min_duty_volts + 0.7 * (max_duty_volts - min_duty_volts))
    expected_duty = min_duty + 0.7 * (100 - min_duty)
    duty = await measure_psync_duty(tb, _DPWM_PERIOD)
    assert_near(duty, expected_duty, 1 + tb.tolerance * expected_duty, "the duty at 70 % of BRIGHT's range")
    await tb.set(bright=max_duty_volts)
    assert_near(await measure_psync_duty(tb, _DPWM_PERIOD), 100, 0, f"the duty at {max_duty_volts} V")


@cocotb.test()
async def bright_sets_the_duty_from_under_10_to_100_per_cent(dut):
    await assert_duty_follows_table_1(dut, {}, 0.5, 2.0)


@cocotb.test()
@cocotb.parametrize((("bvrs", "slope", "darkest", "brightest"), [(0, 1, 2.0, 0.5), (1, 0, 0, 3.3), (1, 1, 3.3, 0)]))
async def bvrs_and_slope_select_bright_range(dut, bvrs, slope, darkest, brightest):
    await assert_duty_follows_table_1(dut, {"BVRS": bvrs, "SLOPE": slope}, darkest, brightest)


@cocotb.test()
async def the_gates_run_while_dpwm_is_high(dut):
    tb = await LampBench.start_with_fields(dut, {}, bright=1.25)
    await tb.strike_lamps(0.05)
    await assert_bursts_follow_psync(tb)


@cocotb.test()
async def dpd_gives_full_brightness(dut):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1, "LD": 2}, bright=0.5)
    await tb.strike_lamps(0.05)
    since = tb.now
    await tb.wait(1.1 * _DPWM_PERIOD)
    for lamp in tb.enabled:
        pulse_count = len(tb.get_duties(lamp, since))
        assert_near(pulse_count, tb.count_cycles_between(since, tb.now), 2, f"lamp {lamp}: the number of driven cycles")


@cocotb.test()
async def a_clock_on_posc_sets_the_dimming_frequency(dut):
    tb = await LampBench.start_with_fields(dut, {"POSCS": 1, "LD": 3}, bright=1.25, posc=400, posc_duty=40)
    await tb.wait(2 / 400)
    first, second = [await tb.wait_for_edge(CcflPin.PSYNC_IN, timeout_cycles=1000) for _ in range(2)]
    assert_near(1 / (second - first), 400, 400 * tb.tolerance, "PSYNC's frequency")


@cocotb.test()
async def receiver_bursts_follow_psync_pulses_of_at_least_25_us(dut):
    tb = await LampBench.start_with_fields(dut, {"DPSS": 1, "LD": 2}, bright=0, psync=440, psync_duty=60)
    await tb.strike_lamps(0.05)
    assert not tb.scope.level(CcflPin.PSYNC_OE), "a receiver drives PSYNC"
    await assert_bursts_follow_psync(tb)
    await tb.set(psync_duty=100 * 25e-6 * 440)
    rise = await wait_for_burst(tb, 40)
    assert tb.get_driven_lamps(rise) == [1, 3], (
        f"25 µs on PSYNC gave a burst on lamps {tb.get_driven_lamps(rise)}, and not [1, 3]"
    )
    await tb.set(psync_duty=0)
    await tb.wait_cycles(_MAX_LAG_CYCLES)
    assert not await tb.measure_driven_lamps(1.1 * _CYCLES_PER_PERIOD), "the gates run while PSYNC stays low"


@cocotb.test()
async def a_burst_begins_with_16_cycles_of_soft_start(dut):
    tb = await LampBench.start_with_fields(dut, {}, bright=1.25)
    await tb.strike_lamps()
    rise = await wait_for_burst(tb, 32)
    for lamp in LAMPS:
        duties = tb.get_duties(lamp, rise)
        assert len(duties) > 24, f"lamp {lamp}: the burst has {len(duties)} pulses in 32 cycles"
        error = gate_rules.get_soft_start_error(duties)
        assert not error, (
            f"lamp {lamp}: a burst's duties are {np.rint(100 * duties[:25]).astype(int).tolist()} %: {error}"
        )


@cocotb.test()
async def soft_start_profile_sets_duty_of_each_cycle_pair(dut):
    codes = (6, 1, 13, 2, 0, 4, 7, 3)  # a code's top bit is ignored
    tb = await LampBench.start_with_fields(dut, {f"MDC{n}": code for n, code in enumerate(codes, 1)}, bright=1.25)
    await tb.strike_lamps()
    rise = await wait_for_burst(tb, 28)
    for lamp in LAMPS:
        pulses = tb.scope.pulses(lamp, rise)
        assert len(pulses) > 16, f"lamp {lamp}: the burst has {len(pulses)} pulses in 28 cycles"
        duty_percentages = np.zeros(40)
        cycles = np.rint(tb.count_cycles_between(pulses["start"][0], pulses["start"])).astype(int)
        duty_percentages[cycles] = 100 * tb.count_cycles_between(0, pulses["width"])
        last_regulated_duty = 100 * tb.get_duties(lamp)[-len(pulses) - 1]
        for cycle in range(16):
            expected = (*_TABLE_2_PER_CENT, last_regulated_duty)[codes[cycle // 2] & 7]
            tolerance = 0.5 + 100 * tb.scope.tick / tb.period  # the table is rounded, and so is a pulse
            assert_near(duty_percentages[cycle], expected, tolerance, f"lamp {lamp}: the duty in cycle {cycle + 1}")


@cocotb.test()
@cocotb.parametrize(poscr=range(4))
async def bds_delays_burst_by_m_cycles_per_step(dut, poscr):
    """Use bursts longer than any delay, which satisfies both of the datasheet's definitions of the limit."""
    codes = [(3, 1, 6, 0), (5, 9, 0, 18), (0x80, 0, 0x55, 0x2A), (0x00, 0x26, 0x4B, 0x71)][poscr]
    step = 8 >> poscr  # M
    tb = await LampBench.start_with_fields(
        dut, {"POSCR": poscr} | {f"BDS{n}": code for n, code in enumerate(codes, 1)}, bright=1.7
    )
    await tb.strike_lamps(0.05)
    rise = await wait_for_burst(tb, 1.03 * max(codes) * step + 12)
    starts = [tb.get_burst_starts(lamp, rise) for lamp in LAMPS]
    assert all(map(len, starts)), f"only lamps {[lamp for lamp in LAMPS if len(starts[lamp - 1])]} began a burst"
    undelayed_start = starts[codes.index(0)][0]
    tb.assert_cycle_count(rise, undelayed_start, 0, _MAX_LAG_CYCLES, "with BDS = 0 the delay")
    for lamp, code in zip(LAMPS, codes, strict=True):
        delay = tb.count_cycles_between(undelayed_start, starts[lamp - 1][0])
        assert_near(delay, code * step, gate_rules.STAGGER_TOLERANCE, f"lamp {lamp}: the delay in lamp cycles")


@cocotb.test()
async def stagger_longer_than_period_disables_channel(dut):
    tb = await LampBench.start_with_fields(dut, {"LD": 2, "BDS3": _CYCLES_PER_PERIOD + 20})
    await tb.wait(1.2 * _DPWM_PERIOD)
    driven = await tb.measure_driven_lamps(1.2 * _CYCLES_PER_PERIOD)
    assert driven == [1], f"lamps {driven} are driven, and not only lamp 1"
