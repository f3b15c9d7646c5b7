"""The cocotb tests that `testbench.py` times on user_top.v. They use only the API of version 0.1.0."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import Timer

SECONDS = float(os.environ.get("BENCHMARK_SECONDS", 0))  # simulated duration of the timed section
WARM_UP = 1.5 * 6e-3  # 1.5 dimming periods, until all four lamps have struck
SHORT_TEST_COUNT = 30
_start_times: list[float] = []


@contextmanager
def _report_speed() -> Iterator[None]:
    start_cpu, start_sim_time = time.process_time(), get_sim_time("sec")
    yield
    print(f"speed: {(get_sim_time('sec') - start_sim_time) / (time.process_time() - start_cpu)}")


def _start_clock(dut: Any) -> None:
    if "HDL_CLOCK" not in os.environ["BENCHMARK_DEFINES"]:
        Clock(dut.clk, 83_334, "ps").start()


async def _attach_chips(dut: Any) -> Any:
    from paneltwin_tb import attach

    _start_clock(dut)
    chips, lamps = [dut.u_first], [dut.u_first_lamps]
    if "MANY_CHIPS" in os.environ["BENCHMARK_DEFINES"]:
        chips, lamps = [*chips, dut.u_second, dut.u_gamma], [*lamps, dut.u_second_lamps]
    return await attach(*chips, lamps=lamps, scl_i=dut.scl, sda_i=dut.host_sda)


@cocotb.test()
async def unchecked(dut: Any) -> None:
    _start_clock(dut)
    await Timer(WARM_UP, "sec", round_mode="round")
    with _report_speed():
        await Timer(SECONDS, "sec", round_mode="round")


@cocotb.test()
async def lamps(dut: Any) -> None:
    tb = await _attach_chips(dut)
    await tb.wait(WARM_UP)
    tb.sync()
    with _report_speed():
        await tb.wait(SECONDS)
        assert tb.scope.states == ["RUN"] * 4


@cocotb.test()
async def traffic(dut: Any) -> None:
    tb = await _attach_chips(dut)
    with _report_speed():
        while tb.now < SECONDS:
            assert await tb.read_bytes(0xF0, 4) == "21 43 65 77"
        tb.sync()


@cocotb.test()
@cocotb.parametrize(index=range(SHORT_TEST_COUNT + 2))
async def short(dut: Any, index: int) -> None:
    """Run one short test. The first and last `index` are outside the timed interval."""
    _start_times.append(time.process_time())
    tb = await _attach_chips(dut)
    assert await tb.read("SSP1") == 0x21
    if index > SHORT_TEST_COUNT:
        print(f"speed: {SHORT_TEST_COUNT / (_start_times[-1] - _start_times[1])}")
