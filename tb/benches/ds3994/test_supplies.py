"""The undervoltage lockout on VCC, and the monitor of the inverters' supply."""

import cocotb

from paneltwin_models.pins import CcflPin
from paneltwin_tb.testbench import LIT, Ds3994Bench, get_forced_settings

CYCLE = 12.5e-6  # with 20 kΩ on LOSC


@cocotb.test()
@cocotb.parametrize((("supply", "rising", "falling"), [("vcc", 4.1, 4.0), ("vinv", 10.75, 10.0)]))
async def supply_monitor_has_hysteresis_and_disables_gates_immediately(dut, supply, rising, falling):
    """The board's divider gives SVM a fifth of the inverters' supply, so its thresholds are 2.15 and 2.0 V."""
    tb = await Ds3994Bench.start(dut, r_losc=20e3, **get_forced_settings(LIT))
    await tb.program(DPD=1)
    await tb.set(**{supply: 0})
    rising_steps = [(rising - 0.01, False), (rising + 0.01, True)]
    for volts, is_running in *rising_steps, (falling + 0.01, True), (falling - 0.01, False), *rising_steps:
        change_time = tb.now
        await tb.set(**{supply: volts})
        await tb.wait(9 * CYCLE)
        assert [len(tb.scope.pulses(lamp, change_time + 1e-6)) > 0 for lamp in (1, 2, 3, 4)] == [is_running] * 4, volts
    assert len(tb.scope.get_entry_cycles(1, "STRIKE")) == 2
    assert not len(tb.scope.faults)


@cocotb.test()
async def the_bus_and_the_oscillators_work_below_svm_and_nothing_does_below_uvlo(dut):
    tb = await Ds3994Bench.start(dut, r_losc=20e3, vinv=5)
    assert await tb.read("CR1") == 0x20
    assert len(tb.scope.edges(CcflPin.LSYNC_IN)) > 5
    assert dut.psync.value == 1
    assert tb.scope.states == ["OFF"] * 4

    await tb.set(vcc=3.9)
    assert not await tb.answers()
    assert (tb.core.gate_oe_o.value, tb.core.lsync_oe_o.value, tb.core.psync_oe_o.value) == (0, 0, 0)
