"""Conformance cases for a controller's supply monitors and fault handling, observed at its pins."""

import cocotb

from paneltwin_tb.conform.cases.benches import LAMPS, LampBench
from paneltwin_tb.conform.cases.drive_cases import get_max_timeout_fields, is_ds3994
from paneltwin_tb.testbench import DARK, LIT, OVER, OVERCURRENT, UNDER, get_forced_settings

#: The datasheets do not specify the cycle at which a count starts, and LCM is sampled only every 8th cycle.
_TOLERANCE_CYCLES = 12


def get_timeout_cycles(tb, lst=0, lofs=0):
    """Return the strike and lamp-out timeouts for `lst` and `lofs`, in lamp cycles."""
    cycles = 32_768 * (lst + 1) >> lofs + tb.hardware.timing.timeout_shift
    return (cycles, cycles) if is_ds3994(tb.dut) else (768, 256)


def get_other_lamps(lamp):
    return [other_lamp for other_lamp in LAMPS if other_lamp != lamp]


async def assert_driven_lamps(tb, lamps, context):
    await tb.wait_cycles(2)
    driven = await tb.measure_driven_lamps(8)
    assert driven == list(lamps), f"lamps {driven} are driven {context}, and not {list(lamps)}"


async def assert_lamp_restarts(tb, lamp, context):
    since = tb.now
    await tb.wait_until(lambda: lamp in tb.get_driven_lamps(since), 1000, f"lamp {lamp} was not driven {context}")
    assert not tb.has_fault, f"FAULT is still asserted {context}"


@cocotb.test()
@cocotb.parametrize((("supply", "low", "good"), [("vcc", 3.6, 4.5), ("vinv", 8.9, 12)]))
async def gates_require_both_supplies(dut, supply, low, good):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1})
    await tb.strike_lamps(0.05)
    await tb.set(**{supply: low})
    await tb.wait_cycles(2)
    assert not await tb.measure_driven_lamps(40), f"the gates run with {supply} at {low} V"
    await tb.set(**{supply: good})
    for lamp in LAMPS:
        await assert_lamp_restarts(tb, lamp, f"with {supply} back")


@cocotb.test()
@cocotb.parametrize((("lofs", "lst"), [(lofs, lst) for lofs in range(2) for lst in range(4)]))
async def lst_and_lofs_set_strike_and_lamp_out_timeouts(dut, lofs, lst):
    await assert_timeouts(dut, {"LST": lst, "LOFS": lofs, "SB": 3 * (lst == 1)}, r_losc=40e3 if lofs else 20e3)


@cocotb.test()
async def strike_and_lamp_out_timeouts_assert_fault(dut):
    await assert_timeouts(dut, {})


async def assert_timeouts(dut, fields, **settings):
    """Check the strike timeout on lamp 1 and the lamp-out timeout on lamp 3. LD = 2 disables the other lamps."""
    tb = await LampBench.start_with_fields(dut, {"DPD": 1, "LD": 2, **fields}, lcm1=DARK, **settings)
    start_time = tb.now
    strike_cycles, lamp_out_cycles = get_timeout_cycles(tb, fields.get("LST", 0), fields.get("LOFS", 0))
    await tb.wait_until(lambda: tb.get_duties(3).max(initial=0) > 0.03, strike_cycles, "lamp 3 was not driven")
    await tb.set(lcm3=OVER)
    await tb.wait_cycles(10)
    await tb.set(lcm3=LIT)
    await tb.wait_cycles(2 * _TOLERANCE_CYCLES)
    await tb.set(lcm3=DARK)
    lamp_out_time = tb.now
    first_timeout = min(start_time + strike_cycles * tb.period, lamp_out_time + lamp_out_cycles * tb.period)
    await tb.wait_cycles((1 + tb.tolerance) * max(strike_cycles, lamp_out_cycles) + 2 * _TOLERANCE_CYCLES)
    for lamp, since, cycles, timeout_name in (
        (1, start_time, strike_cycles, "the strike time"),
        (3, lamp_out_time, lamp_out_cycles, "the lamp-out time"),
    ):
        assert lamp in tb.get_driven_lamps(0), f"lamp {lamp} was not driven"
        tb.assert_cycle_count(since, tb.scope.get_last_gate_edge(lamp), cycles, _TOLERANCE_CYCLES, timeout_name)
    assert tb.has_fault, "FAULT is not asserted after the timeouts"
    min_fault_delay = (first_timeout - start_time) * (1 - tb.tolerance) - _TOLERANCE_CYCLES * tb.period
    assert tb.scope.faults[0] - start_time > min_fault_delay, "early FAULT"


@cocotb.test()
@cocotb.parametrize(lamp=LAMPS)
async def overcurrent_faults_immediately_without_retry(dut, lamp):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1, "LOC": 1, "ARD": 0})
    await tb.strike_lamps(0.05)
    assert not tb.has_fault, "FAULT is asserted with four lit lamps"
    await tb.set(**{f"lcm{lamp}": OVERCURRENT})
    await tb.wait_for_fault(2, f"overcurrent on lamp {lamp}", poll_cycles=1)
    await tb.set(**{f"lcm{lamp}": LIT})
    if lamp == 1:
        await tb.wait_cycles((1024 >> tb.hardware.timing.timeout_shift) * (1 + tb.tolerance) + 32)
    await assert_driven_lamps(tb, get_other_lamps(lamp), f"after overcurrent on lamp {lamp}")
    assert tb.has_fault, "FAULT was deasserted when the overcurrent ended"


@cocotb.test()
async def overcurrent_is_ignored_without_loc(dut):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1, "LOC": 0})
    await tb.strike_lamps(0.12)
    await tb.set(**get_forced_settings(OVERCURRENT))
    await tb.wait_cycles(10)
    await tb.set(**get_forced_settings(LIT))
    await assert_driven_lamps(tb, LAMPS, "after an overcurrent with LOC = 0")
    assert not len(tb.scope.faults), "FAULT is asserted with LOC = 0"


@cocotb.test()
async def frs_stops_all_channels(dut):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1, "LOC": 1, "FRS": 1})
    await tb.strike_lamps(0.05)
    await tb.set(lcm2=OVERCURRENT)
    await tb.wait_for_fault(2, "overcurrent on lamp 2", poll_cycles=1)
    await assert_driven_lamps(tb, [], "after a fault with FRS = 1")


@cocotb.test()
@cocotb.parametrize((("lamp", "stage"), [(1, "run"), (2, "strike"), (3, "run"), (4, "run")]))
async def overvoltage_is_a_fault(dut, lamp, stage):
    """Allow the DS3994 up to the DS3984's overvoltage count, because its datasheet specifies none."""
    tb = await LampBench.start_with_fields(
        dut, {"DPD": 1, **get_max_timeout_fields(dut)}, **{f"lcm{lamp}": DARK} if stage != "run" else {}
    )
    await (tb.strike_lamps(0.05) if stage == "run" else tb.wait_cycles(30))
    await tb.set(**{f"ovd{lamp}": OVER})
    since = tb.now
    fault_time = await tb.wait_for_fault(256 * (1 + tb.tolerance) + _TOLERANCE_CYCLES, f"overvoltage on lamp {lamp}")
    if not is_ds3994(dut):
        tb.assert_cycle_count(since, fault_time, 256, _TOLERANCE_CYCLES, "the overvoltage time")
    await tb.set(**{f"ovd{lamp}": UNDER})
    await tb.wait_cycles(32)
    await assert_driven_lamps(tb, get_other_lamps(lamp), f"after overvoltage on lamp {lamp}")


@cocotb.test()
async def a_channel_makes_15_attempts_1024_cycles_apart(dut):
    """End each attempt by overvoltage, the fastest failure.

    The gates may be idle during the overvoltage, so its duration is first measured with retries disabled.
    """

    async def wait_for_first_pulse(expected_delay_cycles=0):
        since = tb.now
        await tb.wait_cycles(max(expected_delay_cycles * (1 - tb.tolerance) - 8, 0))
        await tb.wait_until(
            lambda: tb.get_driven_lamps(since) or tb.has_fault, 1000, "no attempt or FAULT occurred", poll_cycles=2
        )
        return None if tb.has_fault else tb.scope.pulses(3, since)["start"][0]

    async def apply_overvoltage():
        await tb.wait_cycles(1)
        await tb.set(ovd3=OVER)
        return tb.now

    tb = await LampBench.start_with_fields(dut, {"DPD": 1, "LD": 3, **get_max_timeout_fields(dut)}, DARK)
    start_time, retry_delay_cycles = tb.now, 1024 >> tb.hardware.timing.timeout_shift
    pulse_time = await wait_for_first_pulse()
    assert pulse_time, "FAULT was asserted before the first pulse"
    startup_delay, since = pulse_time - start_time, await apply_overvoltage()
    fault_delay = await tb.wait_for_fault(300, "overvoltage") - since

    await tb.set(vinv=0, ovd3=UNDER)
    await tb.write(ARD=0)
    await tb.set(vinv=12)
    attempt_count, failure_time = 0, None
    while pulse_time := await wait_for_first_pulse(retry_delay_cycles if failure_time else 0):
        if failure_time:
            tb.assert_cycle_count(failure_time + startup_delay, pulse_time, retry_delay_cycles, 4, "the retry delay")
        attempt_count += 1
        assert attempt_count <= 15, "there is a 16th attempt"
        failure_time = await apply_overvoltage() + fault_delay
        await tb.wait(fault_delay + 2 * tb.period)
        await tb.set(ovd3=UNDER)
    assert attempt_count == 15, f"FAULT was asserted after {attempt_count} attempts, expected 15"


@cocotb.test()
@cocotb.parametrize(way_out=["uvlo", "svm", "disable"])
async def fault_state_clears_on_supply_loss_or_channel_disable(dut, way_out):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1, "LOC": 1})
    await tb.strike_lamps(0.02)
    await tb.set(lcm4=OVERCURRENT)
    await tb.wait_for_fault(2, "overcurrent on lamp 4", poll_cycles=1)
    await tb.set(lcm4=LIT)
    await tb.wait_cycles(16)
    assert tb.has_fault, "FAULT was deasserted without a reset condition"
    if way_out == "disable":
        await tb.write(LD=1)
        await tb.write(LD=0)
    else:
        supply, good = ("vcc", 5) if way_out == "uvlo" else ("vinv", 12)
        await tb.set(**{supply: 0})
        await tb.wait_cycles(4)
        await tb.set(**{supply: good})
    await assert_lamp_restarts(tb, 4, f"after {way_out}")
