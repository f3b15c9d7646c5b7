"""The drop-in modules at their pins. The tests share one EEPROM for each chip, so each restores what it writes."""

import cocotb
from cocotb.simtime import get_sim_time
from cocotb.triggers import RisingEdge, Timer, ValueChange, with_timeout
from pytest import approx

from paneltwin_tb.bus.cocotbext_master import CocotbextMaster
from paneltwin_tb.bus.i2c import Message, transfer

DS3994, DS3984, DS3508 = 0x50, 0x51, 0x74


async def send_messages(dut, *messages):
    host = CocotbextMaster(scl=dut.scl, sda=dut.sda, scl_o=dut.scl, sda_o=dut.host_sda, scl_hz=380e3)
    result = await transfer(host, messages)
    assert not result.nack
    return result


async def write_bytes(dut, chip, *data):
    await send_messages(dut, Message(chip, bytes(data)))


async def read_hex(dut, chip, first_register, length):
    result = await send_messages(dut, Message(chip, bytes([first_register])), Message(chip, length=length))
    return result.reads[0].hex(" ").upper()


async def cycle_power(dut, *, backlight=1):
    dut.vcc_ok.value = dut.others_vcc_ok.value = 0
    await Timer(2, "us")
    dut.vcc_ok.value, dut.others_vcc_ok.value = backlight, 1
    await Timer(10, "us")


async def measure_lsync_hz(dut):
    await with_timeout(RisingEdge(dut.lsync), 50, "us")
    start = get_sim_time("sec")
    await with_timeout(RisingEdge(dut.lsync), 50, "us")
    return 1 / (get_sim_time("sec") - start)


async def sample_active_gates(gates, microseconds):
    """Return a mask of the bits of `gates` that are high at any time in the next `microseconds`."""
    mask = 0
    for _ in range(microseconds * 12):
        await Timer(83_334, "ps")
        mask |= gates.value.to_unsigned()
    return mask


@cocotb.test()
async def chips_power_up_with_configured_eeprom_contents(dut):
    await Timer(1, "ns")
    assert (dut.sda.value, dut.fault_n.value, dut.ga.value, dut.gb.value, dut.gamma_ready.value) == (1, 1, 0, 0, 0)
    await Timer(10, "us")
    assert (dut.gamma_ready.value, dut.codes.value) == (1, 0xF0_D0_B0_90_70_50_30_10)
    assert await read_hex(dut, DS3994, 0xF0, 16) == "21 43 65 77 20 0C 00 00 00 26 4B 71 00 00 00 00"


@cocotb.test()
async def receiver_follows_source_sync_and_asserts_shared_fault_line(dut):
    await cycle_power(dut)
    assert await measure_lsync_hz(dut) == approx(50e3, rel=0.005)
    await Timer(150, "us")
    assert dut.psync.value == 1
    for gates in dut.ga, dut.gb, dut.second_ga, dut.second_gb:
        assert await sample_active_gates(gates, 25) & 1

    assert dut.fault_n.value == 1
    dut.overcurrent.value = 0b0001  # only the DS3984 has LOC set
    await Timer(25, "us")
    dut.overcurrent.value = 0
    assert dut.fault_n.value == 0
    assert await sample_active_gates(dut.second_ga, 25) == 0b1110


@cocotb.test()
async def low_vcc_ok_latches_gate_release_while_clock_is_stopped(dut):
    await cycle_power(dut)
    await with_timeout(ValueChange(dut.ga), 200, "us")
    dut.clock_runs.value = 0
    await Timer(1, "us")
    assert dut.ga.value != 0
    for vcc_ok in 0, 1:
        dut.vcc_ok.value = vcc_ok
        await Timer(1, "ns")
        assert (dut.ga.value, dut.gb.value) == (0, 0)
    dut.clock_runs.value = 1


@cocotb.test()
async def write_persists_across_power_cycle_and_makes_ds3984_source(dut):
    await cycle_power(dut, backlight=0)
    await write_bytes(dut, DS3984, 0xF4, 0x20)
    await write_bytes(dut, DS3508, 0x01, 0x42)
    await Timer(110, "us")
    await cycle_power(dut, backlight=0)
    assert dut.psync.value == 1
    assert await measure_lsync_hz(dut) == approx(64e3, rel=0.005)
    assert dut.codes.value == 0xF0_D0_B0_90_70_50_42_10

    await write_bytes(dut, DS3984, 0xF4, 0x2D)
    await write_bytes(dut, DS3508, 0x01, 0x30)
    await Timer(200, "us")


@cocotb.test()
async def write_interrupted_by_power_loss_is_discarded(dut):
    await cycle_power(dut)
    await write_bytes(dut, DS3508, 0x00, 0xEE)
    await cycle_power(dut)
    await write_bytes(dut, DS3508, 0x03, 0x70)  # commits the same row
    await Timer(200, "us")
    await cycle_power(dut)
    assert dut.codes.value == 0xF0_D0_B0_90_70_50_30_10
