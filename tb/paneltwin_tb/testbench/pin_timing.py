"""Timing measurements on the pins of a block. All times are in seconds."""

from dataclasses import dataclass

from cocotb.handle import LogicObject
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, First, RisingEdge, Timer

CLOCK_PERIOD = 1 / 12e6


@dataclass(frozen=True)
class Pulse:
    start: float
    width: float


def get_time() -> float:
    return get_sim_time("sec")


async def measure_next_pulse(signal: LogicObject) -> Pulse:
    await RisingEdge(signal)
    start = get_sim_time("ps")
    await FallingEdge(signal)
    return Pulse(start / 1e12, (get_sim_time("ps") - start) / 1e12)


async def stays_low(*signals: LogicObject, seconds: float) -> bool:
    timeout = Timer(seconds, "sec", round_mode="round")
    if any(signal.value for signal in signals):
        return False
    return await First(timeout, *map(RisingEdge, signals)) is timeout
