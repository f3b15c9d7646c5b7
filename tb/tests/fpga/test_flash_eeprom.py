"""The EEPROMs in the SPI flash. Every run also fails if the design violates a rule of the W25Q128JV's datasheet."""

import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pytest

from paneltwin_flows.fpga.eeprom_bench import FAILED, FOREIGN, SIZES, EepromBench
from paneltwin_flows.fpga.flash_format import Record, compute_crc, image, newest
from paneltwin_flows.fpga.stepper import Flash, FlashMisuse, FlashStatus
from paneltwin_models.registers import Chip, register_map
from paneltwin_tb.board.records import extract_changes

pytestmark = pytest.mark.signoff
FACTORY = {"ccfl": register_map(Chip.DS3994).factory, "gamma": register_map(Chip.DS3508).factory}
CURRENT_RECORD = Record(bytes(range(16)), bytes(range(100, 108)), spare_erased=True)
STALE_RECORD = Record(b"\x55" * 16, b"\xaa" * 8)
SAMPLE = Path(__file__).parent / "samples" / "flash-v1.bin"
CLOCKS_PER_MS = 12_000


def get_contents(record):
    return {"ccfl": record.ccfl, "gamma": record.gamma}


def create_used_ring(slot, *, erased, lap=7):
    """Return a ring image in `lap` whose newest record, CURRENT_RECORD, is in `slot` of 512."""
    sector = slot // 128
    ring = bytearray(image(*(replace(STALE_RECORD, lap=(lap - (index > slot)) % 256) for index in range(512))))
    ring[32 * slot : 4096 * (sector + 1)] = bytes(replace(CURRENT_RECORD, lap=lap, spare_erased=erased)).ljust(
        4096 * (sector + 1) - 32 * slot, b"\xff"
    )
    if erased:
        spare = (sector + 1) % 4 * 4096
        ring[spare : spare + 4096] = b"\xff" * 4096
    return bytes(ring)


def write_row(bench, chip, before, rng):
    """Commit random bytes to part of a row of `chip`. Return its new contents, given the old ones in `before`."""
    row = SIZES[chip] // 2
    start = rng.choice((0, row))
    data = {
        start + offset: before[start + offset] ^ rng.randrange(1, 256)
        for offset in rng.sample(range(row), rng.randint(2, row))
    }
    bench.stage(chip, data)
    bench.commit(chip)
    return bytes(data.get(offset, byte) for offset, byte in enumerate(before))


def count_torn_slots(ring):
    slots = (ring[start : start + 32] for start in range(0, len(ring), 32))
    return sum(slot != b"\xff" * 32 and compute_crc(slot) != 0 for slot in slots)


def get_erased_sectors(bench):
    words = extract_changes(bench.log, 53, width=4).words.tolist()  # bit 0 is set in an erase, and 3:2 are its sector
    return [word >> 2 for previous, word in pairwise([0, *words]) if word & 1 > previous & 1]


@pytest.mark.parametrize("ring", [image(), bytes(16_384), random.Random(1).randbytes(16_384)], ids=["FF", "00", "junk"])
def test_flash_without_record_loads_factory_contents_and_accepts_write(ring):
    flash = Flash(ring, slowest=False)
    with EepromBench(flash) as bench:
        assert bench.read() == FACTORY
        bench.stage("ccfl", {9: 0x26})
        bench.commit("ccfl")
        bench.wait(10e-3)
    with EepromBench(flash) as bench:
        assert bench.read() == FACTORY | {"ccfl": bytes.fromhex("2143657720080000 0026000000000000")}


def test_normal_power_up_takes_23_ms_and_does_not_modify_flash():
    flash = Flash(image(STALE_RECORD, CURRENT_RECORD))
    with EepromBench(flash) as bench:
        assert bench.wait_until_ready(23e-3)
        assert bench.read() == get_contents(CURRENT_RECORD)
        assert not bench.wait(10e-3, FlashStatus.ERASING, FlashStatus.ERASING)
    assert flash.ring == image(STALE_RECORD, CURRENT_RECORD)


def test_a_reset_of_one_chip_drops_its_staged_bytes_and_keeps_what_was_committed():
    flash = Flash(image(CURRENT_RECORD))
    with EepromBench(flash) as bench:
        bench.wait_until_ready()
        bench.stage("ccfl", {0: 0xEE})
        bench.stage("gamma", {7: 0x77})
        bench.commit("gamma")
        bench.reset("gamma")
        expected = {"ccfl": CURRENT_RECORD.ccfl, "gamma": CURRENT_RECORD.gamma[:7] + b"\x77"}
        assert bench.read() == expected
        bench.wait(4e-3)
        assert get_contents(newest(flash.ring)) == expected

        bench.reset("ccfl")
        bench.stage("ccfl", {1: 0x11})
        bench.commit("ccfl")
        assert bench.read()["ccfl"] == b"\x00\x11" + CURRENT_RECORD.ccfl[2:]


def test_both_chips_writing_every_20_ms_are_durable_in_6_4_ms_through_a_400_ms_erase():
    """Worst case: half the sector is used and the erase has not begun. The ring and the lap counter also wrap."""
    flash, rng = Flash(create_used_ring(384 + 63, erased=False, lap=255), slowest=True), random.Random(2)
    with EepromBench(flash) as bench:
        assert bench.wait_until_ready(23e-3)
        state = bench.read()
        for _ in range(36):
            start = bench.now
            state["ccfl"] = write_row(bench, "ccfl", state["ccfl"], rng)
            bench.wait_until_ready()  # the second commit just misses the first one's record
            state["gamma"] = write_row(bench, "gamma", state["gamma"], rng)
            bench.step(start + round(6.4 * CLOCKS_PER_MS) - bench.now)
            assert get_contents(newest(flash.ring)) == state
            bench.step(start + 20 * CLOCKS_PER_MS - bench.now)
        assert get_erased_sectors(bench) == [0, 1]
    assert newest(flash.ring).lap == 0
    with EepromBench(flash) as bench:
        assert bench.read() == state


def test_power_up_waits_for_the_erase_when_the_sector_could_fill_up_first():
    with EepromBench(Flash(create_used_ring(64, erased=False), slowest=False)) as bench:
        assert not bench.wait_until_ready(22e-3 + 45e-3)
        assert bench.wait_until_ready(1e-3)
        assert bench.read() == get_contents(CURRENT_RECORD)


def test_the_four_sectors_share_one_erase_for_every_126_writes():
    flash, rng = Flash(image(CURRENT_RECORD), slowest=False), random.Random(3)
    with EepromBench(flash) as bench:
        gamma = bench.read()["gamma"]
        for _ in range(126 * 4 + 1):
            gamma = write_row(bench, "gamma", gamma, rng)
            bench.wait(1.1e-3)
        bench.wait(1e-3)
        assert Counter(get_erased_sectors(bench)) == {0: 1, 1: 1, 2: 1, 3: 1}
    assert newest(flash.ring).gamma == gamma


def test_power_loss_during_programming_leaves_old_or_new_row():
    flash, rng = Flash(image(CURRENT_RECORD), slowest=True), random.Random(4)
    old = new = get_contents(CURRENT_RECORD)
    has_new_row = []
    for step in range(35):
        with EepromBench(flash, seed=step + 1) as bench:
            state = bench.read()
            assert state in (old, new), f"after a cut {(step - 1) / 10} ms from the commit"
            has_new_row.append(state == new)
            old, new = state, state | {"ccfl": write_row(bench, "ccfl", state["ccfl"], rng)}
            bench.wait(step * 0.1e-3)
    assert not has_new_row[1] and has_new_row[-1]
    assert count_torn_slots(flash.ring) > 15


def test_power_loss_during_erase_loses_no_data_and_erase_is_repeated():
    sector_states = Counter()
    for step, cut_ms in enumerate([0.01, 0.1, 0.5, 1, 2, 4, 8, 14, 20, 26, 27, 30, 31.4, 38, 44.9]):
        flash = Flash(create_used_ring(384 + 5, erased=False), slowest=False)
        with EepromBench(flash, seed=step + 1) as bench:
            assert bench.wait(30e-3, FlashStatus.ERASING, FlashStatus.ERASING)
            bench.wait(cut_ms * 1e-3)
        sector_states["blank" if flash.ring[:4096] == b"\xff" * 4096 else "torn"] += 1
        with EepromBench(flash) as bench:
            assert bench.read() == get_contents(CURRENT_RECORD), f"after a cut {cut_ms} ms into the erase"
            bench.wait(0.2e-3)
            assert get_erased_sectors(bench) == [0]
    assert sector_states["blank"] > 1 and sector_states["torn"] > 10


def test_power_loss_in_first_slot_of_sector_repeats_its_erase():
    flash = Flash(create_used_ring(126, erased=True), slowest=False)
    with EepromBench(flash) as bench:
        state = bench.read()
        state["gamma"] = write_row(bench, "gamma", state["gamma"], random.Random(5))
        for level in (FlashStatus.PROGRAMMING, 0, FlashStatus.PROGRAMMING):
            assert bench.wait(1e-3, FlashStatus.PROGRAMMING, level)
        bench.wait(0.1e-3)
    assert count_torn_slots(flash.ring[4096:4128]) == 1
    with EepromBench(flash) as bench:
        assert bench.read() == state
        bench.wait(1e-3)
        assert get_erased_sectors(bench) == [1, 2]


@pytest.mark.parametrize("seed", range(1, 17))
def test_random_writes_and_power_losses_never_lose_acknowledged_write(seed):
    rng = random.Random(seed)
    flash = Flash(create_used_ring(rng.choice((110, 240, 500)), erased=True, lap=255), slowest=False)
    allowed = {chip: [data] for chip, data in get_contents(CURRENT_RECORD).items()}
    for power_cycle in range(25):
        with EepromBench(flash, seed=1000 * seed + power_cycle) as bench:
            if rng.random() < 0.1:
                bench.wait(rng.uniform(0, 70e-3))
                continue
            state = bench.read()
            for chip in SIZES:
                assert state[chip] in allowed[chip], f"{chip} at power-up {power_cycle}"
            for _ in range(rng.randrange(12)):
                chip = rng.choice(list(SIZES))
                state[chip] = write_row(bench, chip, state[chip], rng)
                bench.wait(1.2e-3)  # two records at the typical programming time
            allowed = {chip: [data] for chip, data in state.items()}
            for chip in rng.sample(list(SIZES), 2):
                allowed[chip].append(write_row(bench, chip, state[chip], rng))
                bench.wait(rng.uniform(0, 0.5e-3))


def test_reconfiguring_the_fpga_during_a_suspended_erase_loses_nothing():
    flash = Flash(create_used_ring(5, erased=False), slowest=False)
    with EepromBench(flash) as bench:
        state = bench.read()
        bench.wait(5e-3)
        state["ccfl"] = write_row(bench, "ccfl", state["ccfl"], random.Random(6))
        status_mask = FlashStatus.SUSPENDED | FlashStatus.PROGRAMMING
        assert bench.wait(1e-3, status_mask, status_mask)
        bench.reconfigure()
        assert bench.read() == state


@pytest.mark.parametrize(("byte", "bit"), [(0, 0x80), (16, 0x01), (27, 0x01), (31, 0xFF)])
def test_record_that_fails_verification_is_rewritten_to_next_slot_before_chip_responds(byte, bit):
    flash = Flash(image(CURRENT_RECORD), slowest=True)
    flash.worn[32 + byte] = bit
    expected = replace(CURRENT_RECORD, gamma=CURRENT_RECORD.gamma[:7] + b"\x77")
    with EepromBench(flash) as bench:
        bench.wait_until_ready()
        bench.stage("gamma", {7: 0x77})
        bench.commit("gamma")
        assert not bench.wait(10e-3, FAILED, FAILED)
    assert count_torn_slots(flash.ring) == 1 and flash.ring[64:] == image(expected)[:-64]


def test_slots_that_fail_to_erase_are_skipped_into_next_lap():
    flash = Flash(create_used_ring(509, erased=True), slowest=False)
    for slot in 510, 511, 0, 1:
        flash.cells[32 * slot + 24], flash.worn[32 * slot + 24] = 0xFE, 0x01
    with EepromBench(flash) as bench:
        state = bench.read()
        state["ccfl"] = write_row(bench, "ccfl", state["ccfl"], random.Random(8))
        assert not bench.wait(5e-3, FAILED, FAILED)
        assert newest(flash.ring) == Record(**state, lap=8) and count_torn_slots(flash.ring) == 4
    with EepromBench(flash) as bench:
        assert bench.read() == state


def test_a_protected_flash_is_reported_though_its_slots_hold_intact_records():
    ring = create_used_ring(127, erased=False)
    flash = Flash(ring, protected=True)
    with EepromBench(flash) as bench:
        state = bench.read()
        assert bench.wait(30e-3, FAILED, FAILED)
        for _ in range(2):  # the chips continue with their in-memory copies
            state["ccfl"] = write_row(bench, "ccfl", state["ccfl"], random.Random(9))
            assert bench.read() == state
    assert flash.ring == ring


def test_a_worn_out_flash_is_reported_and_its_last_good_record_is_never_erased():
    flash = Flash(create_used_ring(120, erased=True), slowest=False)
    flash.worn[32 * 121 : 32 * 256] = 0xFF
    with EepromBench(flash) as bench:
        write_row(bench, "gamma", bench.read()["gamma"], random.Random(10))
        assert bench.wait(0.1, FAILED, FAILED)
        write_row(bench, "ccfl", CURRENT_RECORD.ccfl, random.Random(11))
        assert not bench.wait(2e-3, FlashStatus.PROGRAMMING, FlashStatus.PROGRAMMING)
        assert get_erased_sectors(bench) == []
    with EepromBench(flash) as bench:
        assert bench.read() == get_contents(CURRENT_RECORD)


def test_the_flash_model_catches_a_record_in_a_half_erased_sector():
    flash = Flash(create_used_ring(126, erased=True), slowest=False)
    flash.cells[16_384 + 1] = 1
    with EepromBench(flash) as bench, pytest.raises(FlashMisuse, match="its erase never ended"):
        write_row(bench, "ccfl", bench.read()["ccfl"], random.Random(7))
        bench.wait(2e-3)


def test_a_format_1_flash_still_loads():
    """test_flash_format.py checks the contents that `newest` returns for this sample."""
    with EepromBench(Flash(SAMPLE.read_bytes())) as bench:
        assert bench.read() == get_contents(newest(SAMPLE.read_bytes()))


def test_a_later_format_is_neither_loaded_nor_overwritten():
    ring = image(STALE_RECORD, replace(CURRENT_RECORD, format=2))
    flash = Flash(ring, slowest=False)
    with EepromBench(flash) as bench:
        assert not bench.wait_until_ready(80e-3)
        assert bench.sense & FOREIGN
    assert flash.ring == ring
