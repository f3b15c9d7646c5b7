"""Conformance cases for the bus and the registers, using only transfers that the datasheets specify."""

from dataclasses import replace
from random import Random

import cocotb

from paneltwin_models.registers import Chip, register_map
from paneltwin_tb.bus.i2c import FAST_LIMITS, Message
from paneltwin_tb.conform.cases.benches import CaseBench, GammaBench, assert_near
from paneltwin_tb.conform.cases.bit_level_host import INITIAL_CONTENTS, BitLevelHost
from paneltwin_tb.testbench import get_bench_hardware

_CODES = {f"GM{n}": code for n, code in enumerate((0x01, 0x82, 0x44, 0x28, 0xFE, 0x7D, 0xBB, 0xD7), 1)}


async def assert_registers(tb, values, context):
    for name, value in values.items():
        actual = await tb.read(name)
        assert actual == value, f"{name} reads {actual:02X}h {context}, and must be {value:02X}h"


def assert_dac_codes(tb, codes, context):
    assert tb.core.ready_o.value == 1, f"ready_o is low {context}"
    assert tb.codes == list(codes), f"the DACs have {bytes(tb.codes).hex(' ')} {context}, not {bytes(codes).hex(' ')}"


@cocotb.test()
async def single_bytes_pass_at_the_limits_of_fast_mode(dut):
    host = await BitLevelHost.start(dut)
    min_low_timing = replace(FAST_LIMITS, low=1.3e-6, high=1.2e-6)
    for timing in FAST_LIMITS, min_low_timing, replace(min_low_timing, setup=1.3e-6):  # the last has no hold time
        host.set_timing(timing)
        for offset in 0, 2:
            assert await host.read(1, offset) == INITIAL_CONTENTS[offset : offset + 1], (
                f"a wrong byte was read at {timing}"
            )
    host.set_timing(FAST_LIMITS)
    await host.write([0x6D])
    assert await host.read(1) == b"\x6d", "the byte that was written does not read back"


@cocotb.test()
async def every_register_loads_writes_and_persists_across_power_cycle(dut):
    ((site, chip),) = get_bench_hardware(dut).chips.items()
    rng, reserved_prefixes = Random(cocotb.RANDOM_SEED), ("RES", "SSP") if chip is Chip.DS3994 else ("RES",)
    old_values, new_values = {}, {}
    for register in register_map(chip).registers:
        if register.nonvolatile and not register.name.startswith(reserved_prefixes):
            writable_mask = sum(field.mask for field in register.fields if not field.name.startswith(reserved_prefixes))
            factory_value = register_map(chip).factory[register.address - register_map(chip).eeprom_start]
            old_values[register.name] = rng.randrange(256) & writable_mask | factory_value & ~writable_mask
            old_values[register.name] &= 0xFE if register.name == "CR2" else 0xFF  # so that the new UMWP permits writes
            new_values[register.name] = old_values[register.name] ^ writable_mask

    tb = await CaseBench.start(dut, {site: old_values}, vinv=0)
    await assert_registers(tb, old_values, "after power-up")
    for name, value in new_values.items():
        await tb.write(**{name: value})
    await assert_registers(tb, new_values, "after the writes")
    await tb.power_cycle()
    await assert_registers(tb, new_values, "after a power cycle")


@cocotb.test()
async def the_address_is_nacked_after_a_write_and_acked_after_t_w(dut):
    host = await BitLevelHost.start(dut)
    tb = host.tb
    await tb.write_bytes(host.base_address, 0x6D)
    stop_time = tb.now
    assert not await tb.answers(), "the chip ACKs a write address while it writes its EEPROM"
    assert (await tb.transfer(Message(tb.address, length=1))).nack, "the chip ACKs a read while it writes its EEPROM"
    await tb.wait(stop_time + tb.write_time - tb.now)
    assert await tb.answers(), f"the chip is still busy {tb.write_time * 1e6:,.0f} µs after the STOP"


@cocotb.test()
async def the_busy_time_is_write_us(dut):
    host = await BitLevelHost.start(dut)
    tb, expected_us = host.tb, host.tb.hardware.timing.write_us
    await tb.write_bytes(host.base_address, 0x6D)
    stop_time = tb.now
    while not await tb.answers():
        assert tb.now - stop_time < 0.11, "the chip is still busy after 110 ms"
        await tb.wait((tb.now - stop_time) / 100)
    tolerance_us = 0.02 * expected_us + 40  # a poll takes 30 µs
    assert_near((tb.now - stop_time) * 1e6, expected_us, tolerance_us, "the busy time in µs")


@cocotb.test()
async def umwp_0_blocks_writes_to_user_memory(dut):
    tb = await CaseBench.start(dut, {"ccfl0": {"UMWP": 0}}, vinv=0)
    user_registers = [register for register in register_map(tb.chip).registers if register.name.startswith("USER")]
    for register in user_registers:
        await tb.transfer(Message(tb.address, bytes([register.address, 0x6D])))  # it may be ACKed or not
        await assert_registers(tb, {register.name: 0}, "after a blocked write")
    await tb.power_cycle()
    await assert_registers(
        tb, {register.name: 0 for register in user_registers}, "after a blocked write and a power cycle"
    )


# The DS3508


@cocotb.test()
async def the_dacs_start_from_the_eeprom_and_change_at_the_stop(dut):
    tb = await GammaBench.start(dut, {"gamma0": _CODES})
    host, codes = BitLevelHost(tb), list(_CODES.values())
    assert_dac_codes(tb, codes, "after power-up")
    for page_start in 0, 4:
        page = [code ^ 0xFF for code in codes[page_start : page_start + 4]]
        await host.begin_transfer(page_start, *page)
        assert_dac_codes(tb, codes, "before the STOP")
        await host.send_stop()
        await tb.wait(20e-6)
        codes[page_start : page_start + 4] = page
        assert_dac_codes(tb, codes, "after the STOP")
        await tb.wait(tb.write_time)


@cocotb.test()
async def mode_1_writes_only_the_sram_and_is_lost_without_power(dut):
    tb = await GammaBench.start(dut, {"gamma0": _CODES})
    codes = list(_CODES.values())
    await assert_registers(tb, {"MODE": 0}, "after power-up")
    await tb.write(CR=0x80)
    await assert_registers(tb, {"MODE": 1}, "after it was set")
    await tb.write_bytes(0x00, 0x6D)
    assert await tb.answers(), "a write with MODE = 1 makes the chip busy"
    await assert_registers(tb, {"GM1": 0x6D}, "after a write with MODE = 1")
    for control in 0x00, 0x80:
        await tb.write(CR=control)
        assert_dac_codes(tb, [0x6D, *codes[1:]], "after MODE was toggled")
    await tb.wait(tb.write_time)
    await tb.power_cycle()
    assert_dac_codes(tb, codes, "after a write with MODE = 1 and a power cycle")
    await assert_registers(tb, {"MODE": 0}, "after a power cycle")


@cocotb.test()
async def read_continues_from_address_counter(dut):
    tb = await GammaBench.start(dut, {"gamma0": _CODES})
    actual_hex = f"{await tb.read_bytes(0, 3)} {await tb.read_bytes(None, 5)}"
    assert actual_hex == bytes(_CODES.values()).hex(" "), f"GM1 to GM8 read {actual_hex}"
