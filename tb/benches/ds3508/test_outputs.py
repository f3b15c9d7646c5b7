"""The eight gamma outputs. The references are those of the datasheet's Note 8: 12, 8.75, 6.75 and 0.5 V."""

import cocotb
from pytest import approx

from paneltwin_tb.testbench import Ds3508Bench

#: (code, voltage on GM1 to GM4, voltage on GM5 to GM8)
TABLE_1 = [
    (0b0000_0000, 12.0, 0.5),
    (0b0000_0001, 11.98725, 0.52451),
    (0b0000_0010, 11.97451, 0.54902),
    (0b0000_0011, 11.96176, 0.57353),
    (0b0000_1111, 11.80882, 0.86765),
    (0b0011_1111, 11.19706, 2.04412),
    (0b0111_1111, 10.38137, 3.61275),
    (0b1111_1101, 8.77549, 6.70098),
    (0b1111_1110, 8.76275, 6.72549),
    (0b1111_1111, 8.75, 6.75),
]
VOLTS_AT_80H = approx([10.36863] * 4 + [3.63725] * 4, abs=1e-5)


@cocotb.test()
async def the_outputs_follow_table_1(dut):
    tb = await Ds3508Bench.start(dut)
    await tb.write(MODE=1)
    for start_index in range(len(TABLE_1)):  # so every output takes every code
        codes, upper, lower = zip(*(TABLE_1 * 2)[start_index : start_index + 8], strict=True)
        await tb.write_bytes(0x00, *codes[:4])
        await tb.write_bytes(0x04, *codes[4:])
        await tb.wait(2e-6)
        assert tb.volts == approx([*upper[:4], *lower[4:]], abs=1e-5)


@cocotb.test()
async def the_outputs_follow_the_references(dut):
    tb = await Ds3508Bench.start(dut)
    await tb.write(GM1=0, GM2=255, GM3=51, GM4=204, GM5=0, GM6=255, GM7=51, GM8=204)
    await tb.set(vhh=14, vhm=9, vlm=6, vll=1)
    await tb.wait(1e-6)
    assert tb.volts == approx([14, 9, 13, 10, 1, 6, 2, 5], abs=1e-5)


@cocotb.test()
async def output_updates_at_stop_condition(dut):
    tb = await Ds3508Bench.start(dut)
    master = tb.bfm.get_master()
    await master.start()
    for byte in 0xE8, 0x03, 0xFF:
        assert await master.write(byte)
    await tb.wait(50e-6)
    assert tb.volts == VOLTS_AT_80H
    await master.stop()
    await tb.wait(2e-6)
    assert dut.gm4.value == 8.75


@cocotb.test()
async def reset_begins_under_2_4_volts_and_ends_at_2_5(dut):
    tb = await Ds3508Bench.start(dut)
    for vcc, is_operating in (2.7, True), (2.41, True), (2.39, False), (2.49, False), (2.5, True):
        await tb.set(vcc=vcc)
        await tb.wait(10e-6)
        assert tb.volts == (VOLTS_AT_80H if is_operating else [0] * 8), vcc
        assert await tb.answers() == is_operating
