"""The I²C port and the memory of all three chips, and the gamma DAC's codes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paneltwin_models.ccfl import CcflModel
from paneltwin_models.edges import NEVER
from paneltwin_models.gamma import GammaModel
from paneltwin_models.pins import CcflPin, Symbol
from paneltwin_models.prediction import Codes
from paneltwin_models.registers import Chip, register_map
from paneltwin_models.stimulus import Stimulus
from scripted_chip import BUS_LATENCY, PIN_LATENCY

WRITE_TIME = 240_000  # 20 ms
FAST_SETTINGS = settings(derandomize=True, deadline=None, max_examples=40, database=None)


class Host(Stimulus):
    def __init__(self, chip, a0=0, supply=((0, NEVER),), **fields):
        super().__init__()
        eeprom = register_map(chip).image(**fields)
        self.address = register_map(chip).base_address + a0
        if chip is Chip.DS3508:
            self.model, pin = GammaModel(a0=a0, eeprom=eeprom), 0
        else:
            self.model, pin = CcflModel(chip, a0=a0, eeprom=eeprom, r_losc=32e3, r_posc=24e3), CcflPin.VCC_OK
        for interval in supply:
            self.set_high(pin, *interval)
        self.now = 1000

    def write_bytes(self, *data, wait=WRITE_TIME):
        stop = self.write(self.now, self.address, *data)
        self.now = stop + 100 + wait
        return stop

    def read_registers(self, count, start=None):
        self.now = self.read(self.now, self.address, count, start) + 100

    def send_symbols(self, text):
        self.now = self.add_symbols(self.now, text) + 100

    def run(self):
        self.result = self.model.advance(*self.create_batch(self.now + WRITE_TIME))
        kinds = [event.kind for event in self.result.events]
        self.event_kinds = [kind for kind in kinds if kind not in ("configured", "supply_low")]
        bits = [not reply.pull for reply in self.result.replies if reply.what.startswith("bit ")]
        return np.packbits(np.array(bits, bool)).tobytes()


@pytest.mark.parametrize(
    ("chip", "a0", "address"),
    [(Chip.DS3994, 0, 0x50), (Chip.DS3984, 1, 0x51), (Chip.DS3508, 0, 0x74), (Chip.DS3508, 1, 0x75)],
)
def test_bus_scan_finds_one_address_and_starts_no_write(chip, a0, address):
    host = Host(chip, a0)
    for candidate in range(128):
        host.send_symbols(f"S{candidate:07b}0 1P")
    host.run()
    assert [index for index, reply in enumerate(host.result.replies) if reply.pull is not False] == [9 * address + 8]
    assert host.result.replies[9 * address + 8].what == f"ACK of address {address:02X}h"
    assert host.event_kinds == ["power_up"]


@pytest.mark.parametrize("chip", Chip)
@pytest.mark.parametrize(("offset", "sda", "pull"), [(-38, 0, False), (-20, 0, None), (20, 1, None), (38, 1, True)])
def test_chip_is_busy_for_20_ms(chip, offset, sda, pull):
    host = Host(chip)
    end = host.write_bytes(register_map(chip).eeprom_start, 0x55) + BUS_LATENCY + WRITE_TIME
    host.add_symbols(end + offset - 8 * host.bit_ticks, f"S{host.address:07b}0 {sda} 00000000 0 P")
    host.run()
    acknowledged = not sda if pull is None else pull
    assert (host.result.replies[-10].pull, host.result.replies[-1].pull) == (pull, acknowledged)
    assert ("busy_nack" in host.event_kinds) != acknowledged


@pytest.mark.parametrize(
    ("chip", "data", "read", "event_kinds"),
    [
        (Chip.DS3994, [0xF4], 0x20, []),
        (Chip.DS3994, [0x10, 0x55], 0x00, []),
        (Chip.DS3994, [0xFD, 0x55], 0x00, ["write_blocked"]),
        (Chip.DS3984, [0xF8, 0x55], 0x00, ["write_blocked"]),
        (Chip.DS3508, [0x08, 0xFF], 0x80, []),
    ],
)
def test_non_eeprom_writes_are_acknowledged_without_busy_time(chip, data, read, event_kinds):
    host = Host(chip)
    host.write_bytes(*data, wait=0)
    host.read_registers(1, data[0])
    assert host.run() == bytes([read])
    assert all(reply.pull for reply in host.result.replies[8 : 9 * len(data) + 9 : 9])
    assert host.event_kinds[1:] == event_kinds


def test_repeated_start_drops_data_and_keeps_address_counter():
    host = Host(Chip.DS3508, GM2=0x22)
    host.send_symbols("S 11101000 0 00000000 0 01010101 0")
    host.read_registers(1)
    assert host.run() == b"\x22"
    assert (host.model.register("GM1"), host.event_kinds[1:]) == (0x80, ["write_dropped"])


@pytest.mark.parametrize("bit_count", range(9))
def test_byte_is_accepted_at_eighth_bit(bit_count):
    host = Host(Chip.DS3508)
    host.send_symbols(f"S 11101000 0 00000000 0 00000001 0 {'1' * bit_count} P")
    host.run()
    assert host.model.eeprom[:2] == bytes([1, 0xFF if bit_count == 8 else 0x80])


def test_sda_stays_released_after_the_hosts_nack():
    host = Host(Chip.DS3508, GM2=0)
    host.send_symbols("S 11101001 0 10000000 1 111111111 P")
    assert host.run() == b"\x80"
    assert not any(reply.pull for reply in host.result.replies[17:])


@pytest.mark.parametrize(("offset", "stored"), [(0, 0x80), (1, 0x55)])
def test_row_commits_at_half_of_busy_time(offset, stored):
    power_loss_tick = 1000 + 28 * 30 + BUS_LATENCY + WRITE_TIME // 2 + offset - PIN_LATENCY
    host = Host(Chip.DS3508, supply=[(0, power_loss_tick), (power_loss_tick + 500, NEVER)])
    host.write_bytes(0, 0x55, wait=WRITE_TIME // 2 + 1000)
    host.read_registers(1)
    assert host.run() == bytes([stored])
    assert (host.model.eeprom[0], host.event_kinds.count("eeprom_write")) == (stored, offset)


@pytest.mark.parametrize(("start", "pull"), [(-100, False), (10, None), (68, True)])
def test_start_is_accepted_64_ticks_after_power_up(start, pull):
    host = Host(Chip.DS3994, supply=[(1000 - start, NEVER)])
    host.write_bytes()
    host.run()
    assert host.result.replies[8].pull is pull


def test_bit_interrupted_by_power_loss_is_undefined():
    host = Host(Chip.DS3508, supply=[(0, 1000 + 11 * 30 + 5)], GM1=0)
    host.read_registers(1)
    host.run()
    assert [reply.pull for reply in host.result.replies[8:14]] == [True, True, None, None, False, False]


def test_only_the_bytes_written_reach_the_eeprom():
    host = Host(Chip.DS3508)
    for data in ([8, 0x80], [0, 0x11], [8, 0x00], [1, 0x22]):
        host.write_bytes(*data)
    host.read_registers(2, 0)
    assert (host.run().hex(), host.model.eeprom[:2].hex()) == ("1122", "8022")


def test_codes_change_at_load_stop_and_power_loss():
    host = Host(Chip.DS3508, supply=[(0, 10_000), (11_000, NEVER)])
    host.write_bytes(8, 0x80, wait=0)
    stop = host.write_bytes(1, 0x11, wait=0)
    host.write_bytes(1, 0x11)
    host.run()
    factory = b"\x80" * 8
    assert host.result.codes == [
        Codes(36, factory, 32),
        Codes(stop + BUS_LATENCY, b"\x80\x11" + factory[2:], 4),
        Codes(10_004, None, 4),
        Codes(11_036, factory, 32),
    ]
    assert (host.model.register("mode"), host.model.eeprom) == (0, factory)


@FAST_SETTINGS
@given(st.sampled_from([Chip.DS3994, Chip.DS3984]), st.integers(0, 15), st.binary(min_size=1, max_size=20))
def test_write_wraps_within_row_and_reads_back(chip, offset, data):
    host = Host(chip, UMWP=1)
    expected = bytearray(host.model.eeprom)
    for index, byte in enumerate(data):
        expected[offset & 8 | (offset + index) & 7] = byte
    host.write_bytes(0xF0 + offset, *data)
    host.read_registers(16, 0xF0)
    assert host.run() == expected == host.model.eeprom
    assert ("page_wrap" in host.event_kinds) == (offset % 8 + len(data) > 8)


@pytest.mark.parametrize("chip", Chip)
@pytest.mark.parametrize("byte_count", [0, 1, 2, 9])
def test_controller_reports_multibyte_write_as_undocumented(chip, byte_count):
    host = Host(chip)
    stop = host.write_bytes(register_map(chip).eeprom_start, *bytes(byte_count))
    host.run()
    events = [event for event in host.result.events if event.kind == "undocumented_write"]
    assert [event.tick for event in events] == [stop + BUS_LATENCY] * (byte_count > 1 and chip is not Chip.DS3508)
    assert all("the datasheet describes only writes of a single byte" in event.detail for event in events)


@FAST_SETTINGS
@given(st.lists(st.sampled_from(["S", "P", "0", "1", "S111010000", "S111010010", "000000010"]), max_size=30))
def test_random_traffic_gets_one_reply_per_bit_and_later_write_succeeds(fragments):
    host = Host(Chip.DS3508)
    host.send_symbols("".join(fragments) + "P")
    host.now += WRITE_TIME
    host.write_bytes(3, 0xA5)
    host.run()
    assert [reply.tick for reply in host.result.replies] == [
        event.tick for event in host.bus if event.symbol.name == "BIT"
    ]
    assert host.model.register("GM4") == 0xA5


def test_invalid_arguments_raise_value_error():
    with pytest.raises(ValueError, match="8 EEPROM bytes, not 16"):
        GammaModel(a0=0, eeprom=bytes(16))
    with pytest.raises(ValueError, match="a0 must be 0 or 1"):
        GammaModel(a0=2, eeprom=bytes(8))
    with pytest.raises(ValueError, match="not a CCFL controller"):
        CcflModel(Chip.DS3508, a0=0, eeprom=bytes(8), r_losc=32e3, r_posc=24e3)
    host = Host(Chip.DS3994)
    host.run()
    with pytest.raises(ValueError, match="its pins change from 0"):
        host.run()
    with pytest.raises(ValueError, match="until=5 precedes"):
        host.model.advance(*Stimulus().create_batch(5))


def test_pending_reply_matches_final_reply():
    traffic = Stimulus()
    traffic.set_high(0, 0)
    stop = traffic.write(traffic.read(200, 0x74, 2, start=0) + 60, 0x74, 0, 0x5A)
    traffic.read(stop + 60, 0x74, 1)
    ticks = [event.tick for event in traffic.bus if event.symbol is Symbol.BIT]
    model = GammaModel(a0=0, eeprom=bytes(range(0xA0, 0xA8)))
    predictions = [
        model.advance(*batch) for batch in traffic.split_batches(end for tick in ticks for end in (tick, tick + 1))
    ]
    replies = [reply for prediction in predictions for reply in prediction.replies]
    assert [prediction.pending_reply for prediction in predictions[:-2:2]] == replies
    assert [prediction.pending_reply for prediction in predictions[1::2]] == [None] * len(ticks)
    assert {"ACK of address 74h", "bit 7 of GM2", "NACK of address 74h while busy"} <= {reply.what for reply in replies}
