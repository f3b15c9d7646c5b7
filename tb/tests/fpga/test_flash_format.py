"""The format of the EEPROM records in the SPI flash, as Python reads it."""

from pathlib import Path

import pytest

from paneltwin_flows.fpga.flash_format import Record, compute_crc, image, newest


def test_a_format_1_dump_still_loads():
    """The sample is in its second lap, and ends in a torn record."""
    record = newest((Path(__file__).parent / "samples/flash-v1.bin").read_bytes())
    assert (record.ccfl.hex(), record.gamma.hex()) == ("21436577200c000000264b7100000000", "1030507090b0d0f0")


def test_checksum_is_crc_32_mpeg_2():
    assert compute_crc(b"123456789") == 0x0376E6E7


def test_later_format_or_wrong_size_is_rejected():
    with pytest.raises(ValueError, match="the record at 100020h has format 2"):
        newest(image(Record(bytes(16), bytes(8)), Record(bytes(16), bytes(8), format=2)))
    with pytest.raises(ValueError, match="16384 bytes from 100000h, and this dump has 4096"):
        newest(bytes(4096))
    with pytest.raises(ValueError, match="16 and 8 bytes, not 8 and 8"):
        image(Record(bytes(8), bytes(8)))
