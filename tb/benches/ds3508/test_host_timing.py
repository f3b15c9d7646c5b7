"""The testbench's host meets the timing limits of its I²C mode."""

from itertools import pairwise

import cocotb
from cocotb.simtime import get_sim_time
from cocotb.triggers import First

from paneltwin_tb.bus.i2c import FAST, STANDARD, Message
from paneltwin_tb.testbench import Ds3508Bench

#: Minimum nanoseconds between consecutive events: (fast mode, standard mode).
MIN_INTERVALS_NS = {
    ("fall", "rise"): (1300, 4700),  # tLOW
    ("rise", "fall"): (600, 4000),  # tHIGH
    ("rise", "start"): (600, 4700),  # tSU:STA
    ("start", "fall"): (600, 4000),  # tHD:STA
    ("rise", "stop"): (600, 4000),  # tSU:STO
    ("stop", "start"): (1300, 4700),  # tBUF
}


async def record_events(scl, sda, events):
    while True:
        trigger = await First(scl.value_change, sda.value_change)
        if trigger is scl.value_change:
            events.append(("rise" if scl.value else "fall", get_sim_time("ns")))
        elif scl.value:
            events.append(("stop" if sda.value else "start", get_sim_time("ns")))


@cocotb.test()
@cocotb.parametrize(mode=["default", "fast", "standard"])
async def host_meets_i2c_timing_limits(dut, mode):
    tb = await Ds3508Bench.start(dut)
    events = []
    cocotb.start_soon(record_events(dut.host_scl, dut.host_sda, events))
    timing = {"default": None, "fast": FAST, "standard": STANDARD}[mode]
    for _ in range(2):
        await tb.bfm.transfer([Message(tb.address, b"\0"), Message(tb.address, length=1)], timing)

    intervals = [((before, after), end - start) for (before, start), (after, end) in pairwise(events)]
    assert {kind for kind, _ in intervals} == set(MIN_INTERVALS_NS)
    assert not [(kind, length) for kind, length in intervals if length < MIN_INTERVALS_NS[kind][mode == "standard"]]
