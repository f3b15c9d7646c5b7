"""I²C corner cases that have caused bugs in other targets. Each chip's bench also runs them."""

from dataclasses import replace
from itertools import product
from random import Random

import cocotb
import numpy as np

from paneltwin_tb.board.layout import SITES, Line
from paneltwin_tb.bus.i2c import FAST, FAST_LIMITS, STANDARD, BusTiming, Message
from paneltwin_tb.conform.cases.bit_level_host import INITIAL_CONTENTS, BitLevelHost

OTHER_DEVICE_ADDRESS = 0x22


def get_leading_bits(byte, count):
    return [byte >> 7 - index & 1 for index in range(count)]


# Timing


@cocotb.test()
async def sda_change_up_to_300_ns_before_scl_falls_is_data(dut):
    host = await BitLevelHost.start(dut)

    def delay_scl_falls(holds):
        fall_indices = [index for index, hold in enumerate(holds) if hold[0] == 0]  # with no hold time, each SCL fall
        hold_groups = [[hold] for hold in holds]
        for index in fall_indices:
            seconds, _, sda = holds[index + 1]
            hold_groups[index : index + 2] = [(lag, 1, sda)], [(seconds - lag, 0, sda)]
        return hold_groups

    tick = 1 / host.tb.hardware.timing.clk_hz
    for lag in (0, 150e-9, 300e-9, 300e-9, 300e-9, 300e-9, 300e-9):  # noqa: B007
        host.set_timing(replace(FAST, setup=FAST.low), delay_scl_falls)
        await host.tb.wait(tick / 5)
        assert await host.read(1, offset=2) == b"\x5a"
    await host.assert_round_trip()


@cocotb.test()
async def every_fast_mode_time_may_be_at_its_limit(dut):
    host = await BitLevelHost.start(dut)
    host.set_timing(FAST_LIMITS)
    assert await host.read() == INITIAL_CONTENTS
    host.set_timing(
        BusTiming(1.3e-6, 0.6e-6, setup=100e-9, start_setup=0.6e-6, start_hold=0.6e-6, stop_setup=0.6e-6, free=1.3e-6)
    )
    assert [await host.read(1), await host.read_current_address(3)] == [INITIAL_CONTENTS[:1], INITIAL_CONTENTS[1:]]
    await host.assert_round_trip()


@cocotb.test()
async def read_succeeds_in_standard_mode(dut):
    host = await BitLevelHost.start(dut)
    host.set_timing(STANDARD)
    assert await host.read(1) == INITIAL_CONTENTS[:1]


@cocotb.test()
async def spikes_of_50_ns_are_ignored(dut):
    host = await BitLevelHost.start(dut)
    rng = Random(1)

    def insert_spike(hold):
        seconds, scl, sda = hold
        spike_offset = rng.uniform(0.35, 0.55) * seconds
        spike = (1 - scl, sda) if rng.random() < 0.5 else (scl, 1 - sda)
        return [(spike_offset, scl, sda), (50e-9, *spike), (seconds - spike_offset - 50e-9, scl, sda)]

    host.set_timing(FAST, lambda holds: list(map(insert_spike, holds)))
    assert await host.read() == INITIAL_CONTENTS
    await host.assert_round_trip()


@cocotb.test()
async def sda_is_valid_900_ns_after_scl_falls_and_steady_while_it_is_high(dut):
    host = await BitLevelHost.start(dut)
    since = host.tb.now
    host.set_timing(replace(FAST, low=1.3e-6, high=1.2e-6))
    assert await host.read() == INITIAL_CONTENTS
    history = host.tb.history
    falls = history.edges(Line.SCL, 0, since=since)
    site_number = SITES.index(host.tb.site) + 1
    sda_edges = np.concatenate(
        [history.edges(Line.SDA_PULL, level, channel=site_number, since=since) for level in (0, 1)]
    )
    delays = sda_edges - falls[np.searchsorted(falls, sda_edges) - 1]
    assert len(delays) > 15
    assert 0 < delays.min() <= delays.max() <= 0.9e-6


@cocotb.test()
async def scl_may_stop_in_mid_byte(dut):
    host = await BitLevelHost.start(dut)
    await host.begin_transfer(host.base_address)
    await host.clock_bits(0, 1, 1, 0)
    host.wave.holds.append((100e-6, 0, 0))
    assert (await host.clock_bits(1, 0, 0, 1, 1))[-1] == 0
    assert await host.send_stop()
    await host.tb.wait(host.tb.write_time)
    assert await host.read(1) == b"\x69"


# Malformed transfers


@cocotb.test()
async def a_start_or_stop_at_any_bit_drops_the_partial_byte(dut):
    host = await BitLevelHost.start(dut)
    initial_write_cycles = host.write_cycles
    for count, stop in product(range(8), (False, True)):
        host.wave.start()
        await host.clock_bits(*get_leading_bits(host.address << 1, count))
        assert not stop or await host.send_stop()
        await host.begin_transfer(host.base_address)
        await host.clock_bits(*get_leading_bits(0x3C, count))
        assert not stop or await host.send_stop()
        assert await host.read_current_address(1) == INITIAL_CONTENTS[:1], f"after {count} bits"
    assert host.write_cycles == initial_write_cycles


@cocotb.test()
async def start_or_stop_in_ack_slot_does_not_corrupt_next_transfer(dut):
    host = await BitLevelHost.start(dut)
    for stop in (False, True):
        await host.begin_transfer(host.base_address)
        await host.begin_transfer(read=True)
        assert await host.clock_bits(*[1] * 8) == get_leading_bits(INITIAL_CONTENTS[0], 8)
        assert not stop or await host.send_stop()
        assert await host.read_current_address(1) == INITIAL_CONTENTS[1:2]

        # In a write the chip drives the ACK slot, and its ACK masks the SDA edge.
        await host.begin_transfer()
        await host.clock_bits(*get_leading_bits(host.base_address + 2, 8))
        (host.wave.stop if stop else host.wave.start)()
        assert await host.send_stop()
        assert await host.read_current_address(1) == INITIAL_CONTENTS[2:3]


@cocotb.test()
async def repeated_start_discards_data_and_preserves_address_counter(dut):
    host = await BitLevelHost.start(dut)
    await host.begin_transfer(host.base_address, 0x11, 0x22)
    assert await host.read_current_address(1) == INITIAL_CONTENTS[2:3]
    assert await host.read() == INITIAL_CONTENTS


@cocotb.test()
async def chip_ignores_transfers_to_other_addresses(dut):
    host = await BitLevelHost.start(dut)
    await host.begin_transfer(host.base_address + 2)
    host.wave.start()
    assert not any(await host.send_bytes(OTHER_DEVICE_ADDRESS << 1, host.address << 1, host.base_address, 0x11))
    host.wave.start()
    assert not any(await host.send_bytes(OTHER_DEVICE_ADDRESS << 1 | 1))
    assert await host.receive_bytes(1) == b"\xff"
    assert await host.read_current_address(1) == INITIAL_CONTENTS[2:3]


@cocotb.test()
async def sda_stays_released_after_a_nack(dut):
    host = await BitLevelHost.start(dut)
    await host.begin_transfer(host.base_address)
    await host.begin_transfer(read=True)
    assert await host.receive_bytes(1) == INITIAL_CONTENTS[:1]
    assert await host.clock_bits(*[1] * 20) == [1] * 20
    assert await host.send_stop()


@cocotb.test()
async def nine_clocks_and_stop_recover_from_aborted_read(dut):
    host = await BitLevelHost.start(dut)
    for count in range(8):
        await host.begin_transfer(host.base_address + 1)
        await host.begin_transfer(read=True)
        assert await host.clock_bits(*[1] * (count + 9)) == [0] * 8 + [1] * (count + 1)
        assert await host.send_stop()
    assert await host.read() == INITIAL_CONTENTS


@cocotb.test()
async def transfer_after_reset_requires_start_condition(dut):
    host = await BitLevelHost.start(dut)

    async def assert_idle_after_power_up():
        await host.tb.set(vcc=5)
        await host.tb.wait(10e-6)
        assert not any(await host.send_bytes(host.address << 1, host.base_address, 0x11))
        assert await host.send_stop()

    for scl, sda in product((0, 1), repeat=2):
        await host.tb.set(vcc=0)
        host.wave.holds.append((2e-6, scl, sda))
        await host.play_waveform()
        await assert_idle_after_power_up()
    await host.tb.set(vcc=0)
    host.wave.start()
    await host.send_bytes(OTHER_DEVICE_ADDRESS << 1)
    await assert_idle_after_power_up()
    assert await host.read() == INITIAL_CONTENTS


# Addressing


@cocotb.test()
async def polls_are_nacked_for_the_write_time(dut):
    host = await BitLevelHost.start(dut)
    for read, stop in product((False, True), repeat=2):
        await host.begin_transfer(host.base_address, INITIAL_CONTENTS[0])
        await host.send_stop()
        start_time = host.tb.now
        host.wave.start()
        while not all(await host.send_bytes(host.address << 1 | read)):
            assert host.tb.now - start_time < host.tb.write_time + 5e-6
            assert not stop or await host.send_stop()
            host.wave.start()
        assert host.tb.now - start_time > host.tb.write_time - 5e-6
        assert not read or await host.receive_bytes(1) == INITIAL_CONTENTS[1:2]
        assert await host.send_stop()


@cocotb.test()
async def an_address_alone_or_with_a_memory_address_starts_no_write_cycle(dut):
    host = await BitLevelHost.start(dut)
    initial_write_cycles = host.write_cycles
    for data in ((), (host.base_address,)):
        await host.begin_transfer(*data)
        assert await host.send_stop()
        assert await host.tb.answers()
    await host.tb.wait(host.tb.write_time)
    assert host.write_cycles == initial_write_cycles


@cocotb.test()
async def write_past_end_of_page_wraps_to_first_byte(dut):
    host = await BitLevelHost.start(dut)
    await host.write([0x11, 0x22, 0x33, 0x44, *[0] * (host.page_size - 4), 0x55])
    assert await host.read() == bytes([0x55, 0x22, 0x33, 0x44])


@cocotb.test()
async def no_other_address_is_acked(dut):
    host = await BitLevelHost.start(dut)
    hardware = host.tb.hardware
    present_addresses = {hardware.address(site) for site in hardware.chips}
    host.set_timing(replace(FAST_LIMITS, low=1.3e-6))
    slots = {}
    for byte in range(256):
        if byte >> 1 not in present_addresses:
            host.wave.start()
            slots[byte] = host.wave.byte(byte)[8]
    levels = await host.play_waveform()
    assert [byte for byte, slot in slots.items() if not levels[slot]] == []
    for prefix in (0x00, 0xF0):  # a general call and a 10-bit address
        host.wave.start()
        assert not any(await host.send_bytes(prefix, host.address << 1))
    assert await host.send_stop()


@cocotb.test()
async def nacked_transfer_reports_nack_and_returns_no_data(dut):
    host = await BitLevelHost.start(dut)
    await host.begin_transfer(host.base_address, INITIAL_CONTENTS[0])
    await host.send_stop()
    for address, timing in product((host.address, OTHER_DEVICE_ADDRESS), (FAST, None)):
        result = await host.tb.bfm.transfer([Message(address, length=1)], timing)
        assert (result.nack, result.reads) == (f"address {address:02X}h", ())


# The supply


@cocotb.test()
async def chip_acks_64_ticks_after_power_good(dut):
    tb = (await BitLevelHost.start(dut)).tb
    await tb.set(vcc=0)
    await tb.wait(2e-6)
    await tb.set(vcc=5)
    await tb.wait(64 / tb.hardware.timing.clk_hz)
    assert await tb.answers()


@cocotb.test()
@cocotb.parametrize((("share", "kept"), [(0.45, "old"), (0.55, "new")]))
async def power_lost_in_the_first_half_of_a_write_keeps_the_old_bytes_and_in_the_second_the_new(dut, share, kept):
    host = await BitLevelHost.start(dut)
    new_contents = bytes([0x11, 0x22, 0x33, 0x44])
    await host.begin_transfer(host.base_address, *new_contents)
    assert await host.send_stop()
    await host.tb.wait(share * host.tb.write_time)
    await host.tb.power_cycle()
    assert await host.read() == {"old": INITIAL_CONTENTS, "new": new_contents}[kept]
