"""Stimulus for the rules that paneltwin defines. The reference model checks the results."""

from contextlib import suppress
from random import Random

import cocotb

from paneltwin_tb.conform.cases.benches import CaseBench, LampBench
from paneltwin_tb.stimulus import RandomRun, draw_board
from paneltwin_tb.stimulus.disturbances import VccDip
from paneltwin_tb.stimulus.sequence import Context, TimeLimitReached
from paneltwin_tb.stimulus.traffic import BrokenTransfer, Traffic
from paneltwin_tb.testbench import DARK, get_bench_hardware


@cocotb.test()
async def real_lamps_strike_open_and_short(dut):
    tb = await CaseBench.start(dut, {"ccfl0": {"DPD": 1, "LOC": 1}})
    await tb.wait(4.5e-3)
    await tb.set(vinv=13.2, lamp2="open")
    await tb.wait(1.5e-3)
    await tb.set(lamp2="ok", lamp3="short")
    await tb.wait(1e-3)


@cocotb.test()
async def strike_returns_to_waiting_when_psync_stops(dut):
    tb = await LampBench.start_with_fields(dut, {"DPSS": 1, "LD": 3}, DARK, psync=440)
    await tb.wait_cycles(8)
    await tb.set(psync="off")
    await tb.wait(tb.hardware.timing.quiet_us * 1e-6 + 0.2e-3)


@cocotb.test()
async def gates_are_idle_while_lsync_is_lost(dut):
    tb = await LampBench.start_with_fields(dut, {"DPD": 1, "LFSS": 1}, lsync=80e3)
    for lsync in 80e3, "off", 60e3, 200e3, 70e3:
        await tb.set(lsync=lsync)
        await tb.wait_cycles(40)


@cocotb.test()
@cocotb.parametrize(run=range(3))
async def random_traffic_disturbances_and_faults(dut, run):
    settings = draw_board(cocotb.RANDOM_SEED, get_bench_hardware(dut).chips)
    tb = await CaseBench.start(dut, settings.pop("eeprom"), **settings)
    await RandomRun(cocotb.RANDOM_SEED, 0.01)(tb.bfm)


@cocotb.test()
async def random_traffic_and_dips_of_vcc(dut):
    tb, rng = await CaseBench.start(dut), Random(cocotb.RANDOM_SEED)
    context = Context(tb.bfm, rng, round(0.02 * tb.hardware.timing.clk_hz))
    with suppress(TimeLimitReached):
        while True:
            sequence = rng.choice([Traffic, Traffic, Traffic, BrokenTransfer, VccDip])(context)
            await sequence.start(None)
            await sequence.wait(rng.uniform(0, 150e-6))
