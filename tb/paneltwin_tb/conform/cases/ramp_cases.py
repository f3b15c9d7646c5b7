"""Conformance case for the dimming ramp, which both controllers output as a digital value."""

import cocotb
from cocotb.triggers import RisingEdge, with_timeout

from paneltwin_tb.conform.cases.benches import CaseBench, assert_near

#: A step is 4 mV of BRIGHT, whose 1.5 V span the last 15/16 of the period.
RAMP_STEP_COUNT = 1.5 / 0.004 * 16 / 15


@cocotb.test()
async def ramp_o_rises_linearly_over_dimming_period(dut):
    """Sample the ramp at a DPWM frequency of 440 Hz."""
    tb = await CaseBench.start(dut, {"ccfl0": {"POSCR": 3, "RGSO": 1}}, r_posc=18.2e3, vinv=0)
    await with_timeout(RisingEdge(tb.core.ramp_start_o), 5, "ms")
    assert tb.core.psync_oe_o.value == 0  # the pin would carry the analog ramp
    for sixteenth in range(1, 16):
        await tb.wait(18.2e3 / 8e6 / 16)
        tolerance = 0.02 * RAMP_STEP_COUNT  # the oscillator's 2 %
        assert_near(int(tb.core.ramp_o.value), RAMP_STEP_COUNT * sixteenth / 16, tolerance, "ramp_o")
