"""The registers. The pyuvm tests check the RTL against a register model of the SystemRDL map."""

import cocotb
import pytest
import pyuvm

from paneltwin_tb.testbench import Ds3508Bench, RegisterTest, create_bench_board
from paneltwin_tb.uvm.register_model import Access, BitBash, ResetValues


@pyuvm.test()
class RegistersResetToFactoryValues(RegisterTest):
    sequence, reads = ResetValues, 1


@pyuvm.test()
class RegistersHaveNoAliasesAndPersistAcrossPowerCycle(RegisterTest):
    sequence, reads = Access, 2


@pyuvm.test()
class EveryBitCanBeWrittenAlone(RegisterTest):
    sequence, reads = BitBash, 9


@pyuvm.test()
class RegisterMismatchReportsRegisterName(RegistersResetToFactoryValues):
    def board(self):
        return create_bench_board(cocotb.top, {}, {"gamma0": {"GM2": 0x81}})

    async def stimulus(self):
        with pytest.raises(AssertionError, match="gamma0, GM2 reads 81h, the register model holds 80h"):
            await super().stimulus()


@cocotb.test()
async def the_factory_codes_are_80h_and_the_rest_reads_00h(dut):
    tb = await Ds3508Bench.start(dut)
    assert await tb.read_bytes(None, 10) == "80 80 80 80 80 80 80 80 00 00"
    await tb.write_bytes(0x0C, 1, 2)
    assert await tb.answers()  # so no write cycle has begun
    assert (await tb.read_bytes(0x0C, 2), await tb.read_bytes(0xFF, 2)) == ("00 00", "00 80")


@cocotb.test()
async def mode_0_writes_eeprom_and_mode_1_only_sram(dut):
    tb = await Ds3508Bench.start(dut)
    await tb.write_bytes(0x00, 0x11)
    assert not await tb.answers()
    await tb.wait(tb.write_time)
    await tb.write_bytes(0x08, 0xFF)
    assert await tb.answers()
    await tb.write_bytes(0x00, 0x22, 0x33)
    assert await tb.answers()
    assert (await tb.read_bytes(0x00, 2), await tb.read_bytes(0x08, 1)) == ("22 33", "80")

    for mode in 0, 1:
        await tb.write(MODE=mode)
        assert (await tb.read_bytes(0x00, 2), tb.observed.eeprom["gamma0"][:2].hex(" ")) == ("22 33", "11 80")
    await tb.power_cycle()
    assert (await tb.read_bytes(0x00, 2), await tb.read_bytes(0x08, 1)) == ("11 80", "00")


@cocotb.test()
async def second_page_wraps_to_04h_and_read_continues_from_address_counter(dut):
    tb = await Ds3508Bench.start(dut)
    await tb.write_bytes(0x06, 1, 2, 3)
    await tb.wait(tb.write_time)
    assert [await tb.read_bytes(None, 1) for _ in range(2)] == ["80", "01"]
    assert await tb.read_bytes(0x03, 6) == "80 03 80 01 02 00"
