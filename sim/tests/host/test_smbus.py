"""smbus2's methods on the twin. The DS3508 with MODE = 1 serves as eight bytes of memory with no write delay."""

import errno
import inspect

import pytest
import smbus2
from smbus2 import i2c_msg

from paneltwin import InputError, Panel
from paneltwin.linux_i2c.adapter import Segment
from paneltwin.linux_i2c.protocols import compute_pec
from paneltwin.linux_i2c.smbus import SMBus

CCFL, GAMMA = 0x50, 0x74


@pytest.fixture
def transfers():
    return []


@pytest.fixture
def panel(transfers):
    with Panel(observers=[lambda observation: transfers.extend(observation.transfers)]) as panel:
        panel.write("gamma0", MODE=1)
        yield panel


@pytest.fixture
def bus(panel):
    return panel.bus


def get_errno(function, *arguments):
    with pytest.raises(OSError) as exc_info:
        function(*arguments)
    return exc_info.value.errno


def test_method_signatures_match_smbus2():
    methods = [name for name, _ in inspect.getmembers(smbus2.SMBus, inspect.isfunction) if name[0] != "_"]
    assert len(methods) >= 17
    for name in methods:
        actual, expected = (inspect.signature(getattr(bus_class, name)) for bus_class in (SMBus, smbus2.SMBus))
        assert list(actual.parameters) == list(expected.parameters)


@pytest.mark.parametrize(
    ("method", "arguments", "result", "messages"),
    [
        ("write_quick", (), None, ["w"]),
        ("write_byte", (3,), None, ["w03"]),
        ("read_byte", (), 0x02, ["r02"]),
        ("write_byte_data", (1, 0x1AB), None, ["w01ab"]),
        ("read_byte_data", (1,), 0x11, ["w01", "r11"]),
        ("write_word_data", (0, 0x1234), None, ["w003412"]),
        ("read_word_data", (1,), 0x2211, ["w01", "r1122"]),
        ("process_call", (0, 0x1234), 0x3322, ["w003412", "r2233"]),
        ("write_block_data", (0, [7, 8]), None, ["w00020708"]),
        ("read_block_data", (0,), [0x11, 0x22], ["w00", "r021122"]),
        ("block_process_call", (0, [7, 8, 9]), [0x11, 0x22], ["w0003070809", "r021122"]),
        ("write_i2c_block_data", (0, [7, 8]), None, ["w000708"]),
        ("read_i2c_block_data", (1, 3), [0x11, 0x22, 0x33], ["w01", "r112233"]),
    ],
)
def test_each_smbus_protocol_sends_expected_bytes(panel, bus, transfers, method, arguments, result, messages):
    panel.transfer("w5@0x74 0 0x02 0x11 0x22 0x33")  # the counter wraps back to 00h
    assert getattr(bus, method)(GAMMA, *arguments) == result
    panel.sync()
    assert ["wr"[message.read] + message.data.hex() for message in transfers[-1].messages] == messages


def test_i2c_rdwr_fills_in_the_read_messages(bus):
    profile, control = i2c_msg.read(CCFL, 4), i2c_msg.read(CCFL, 2)
    bus.i2c_rdwr(i2c_msg.write(CCFL, [0xF0]), profile, control)
    assert (list(profile), list(control)) == ([0x21, 0x43, 0x65, 0x77], [0x20, 0x08])


def test_an_absent_or_busy_chip_gives_enxio(panel, bus):
    assert get_errno(bus.read_byte, 0x51) == errno.ENXIO
    bus.write_byte_data(CCFL, 0xF9, 0x26)
    assert get_errno(bus.read_byte_data, CCFL, 0xF9) == errno.ENXIO
    assert get_errno(bus.i2c_rdwr, i2c_msg.read(CCFL, 1)) == errno.ENXIO
    panel.wait("20 ms")
    assert bus.read_byte_data(CCFL, 0xF9) == 0x26


@pytest.mark.parametrize("count", [0, 33])
def test_a_block_count_outside_1_to_32_gives_eproto_and_frees_the_bus(bus, count):
    bus.write_i2c_block_data(GAMMA, 0, [count, 0])
    assert get_errno(bus.read_block_data, GAMMA, 0) == errno.EPROTO
    assert bus.read_byte_data(GAMMA, 0) == count


def test_pec_is_sent_with_a_write_and_checked_in_a_read(bus):
    assert compute_pec([Segment(ord("1") >> 1, flags=1, data=b"23456789")]) == 0xF4  # CRC-8/SMBUS's check value
    bus.enable_pec()
    bus.write_byte_data(GAMMA, 0, 0x5A)  # the chip does not support PEC, and stores it as the next byte
    assert bus.read_i2c_block_data(GAMMA, 1, 1) == [compute_pec([Segment(GAMMA, data=b"\x00\x5a")])]
    assert get_errno(bus.read_byte_data, GAMMA, 0) == errno.EBADMSG
    correct_pec = compute_pec([Segment(GAMMA, data=b"\x00"), Segment(GAMMA, flags=1, data=b"\x5a")])
    bus.write_i2c_block_data(GAMMA, 1, [correct_pec])
    assert bus.read_byte_data(GAMMA, 0) == 0x5A


def test_requests_that_linux_rejects_cause_no_bus_traffic(panel, bus):
    start_time = panel.now
    assert get_errno(bus.read_byte, 0xA0) == errno.EINVAL
    assert get_errno(bus.i2c_rdwr) == errno.EINVAL
    assert get_errno(bus.i2c_rdwr, *[i2c_msg.read(CCFL, 1)] * 43) == errno.EINVAL
    assert get_errno(bus.i2c_rdwr, i2c_msg.read(CCFL, 8193)) == errno.EINVAL
    for flag, expected_errno in ((0x0010, errno.EAFNOSUPPORT), (0x4000, errno.EOPNOTSUPP), (0x0400, errno.EINVAL)):
        message = i2c_msg.read(CCFL, 1)
        message.flags |= flag
        assert get_errno(bus.i2c_rdwr, message) == expected_errno
    with pytest.raises(ValueError, match="32 bytes at most"):
        bus.write_i2c_block_data(CCFL, 0, bytes(33))
    assert panel.now == start_time


def test_closed_bus_raises_ebadf_until_reopened(bus):
    with bus:
        bus.write_quick(CCFL)
    assert get_errno(bus.write_quick, CCFL) == errno.EBADF
    bus.open(1)
    assert bus.read_byte_data(CCFL, 0xF4) == 0x20


@pytest.mark.signoff
def test_nack_propagates_from_cocotb_simulator():
    with Panel(sim="icarus") as panel:
        assert panel.bus.read_byte_data(CCFL, 0xF4) == 0x20
        assert get_errno(panel.bus.write_quick, 0x51) == errno.ENXIO


def test_a_nack_can_be_eremoteio():
    with Panel(nack="EREMOTEIO") as panel:
        assert get_errno(panel.bus.write_quick, 0x51) == errno.EREMOTEIO
    with pytest.raises(InputError, match=r"nack.*Write ENXIO or EREMOTEIO"):
        Panel(nack=errno.EIO)
