"""The registers. The pyuvm tests check the RTL against a register model of the SystemRDL map."""

import cocotb
import pyuvm

from paneltwin_tb.testbench import Ds3994Bench, RegisterTest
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


@cocotb.test()
async def the_register_map_has_its_factory_values_and_the_rest_reads_00h(dut):
    tb = await Ds3994Bench.start(dut, vinv=0)
    assert await tb.read_bytes(None, 1) == "00"
    assert await tb.read_bytes(0xEF, 18) == "00 21 43 65 77 20 08 00 00 00 00 00 00 00 00 00 00 00"
    await tb.write_bytes(0x70, 0x55)
    assert await tb.answers()  # so no write cycle has begun
    assert (await tb.read_bytes(0x70, 1), await tb.read_bytes(0xF0, 1)) == ("00", "21")


@cocotb.test()
async def umwp_0_blocks_the_three_bytes_of_user_memory(dut):
    tb = await Ds3994Bench.start(dut, vinv=0)
    await tb.write_bytes(0xFD, 1, 2, 3)
    assert await tb.answers()
    await tb.write_bytes(0xF8, 4, 5, 6, 7, 8, 9)
    assert not await tb.answers()  # BDS1 to CR3 are being written
    await tb.wait(tb.write_time)
    assert await tb.read_bytes(0xF8, 8) == "04 05 06 07 08 00 00 00"

    await tb.write(UMWP=1)
    await tb.write_bytes(0xF8, 1, 2, 3, 4, 5, 6, 7, 8)
    await tb.wait(tb.write_time)
    assert await tb.read_bytes(0xF8, 8) == "01 02 03 04 05 06 07 08"


@cocotb.test()
async def write_wraps_within_row_and_persists_across_power_cycle(dut):
    tb = await Ds3994Bench.start(dut, vinv=0)
    await tb.write_bytes(0xF5, 0x10, 0x66, 0x77, 0x12, 0x34)  # the reserved bits and bytes too
    await tb.wait(tb.write_time)
    await tb.power_cycle()
    assert (await tb.read_bytes(0xF0, 3), await tb.read_bytes(0xF5, 4)) == ("12 34 65", "10 66 77 00")
