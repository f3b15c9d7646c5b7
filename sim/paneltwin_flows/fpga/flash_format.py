"""The flash log's stored format, implemented independently of the RTL. It parses dumps and builds images.

In format 1, the four sectors are a ring of 512 slots of 32 bytes. Each write puts a whole record into the next blank
slot. The sector after the one in use is the spare. It is erased in the background, and the erase is suspended for each
record. At power-up an erase comes first if the spare is unusable and over half of the sector in use is full.

    Bytes   Content
    0-15    The controller's F0h-FFh
    16-23   GM1-GM8
    24      The format, 01h
    25      The lap: how often the ring has wrapped, modulo 256
    26      Bit 0: the spare's erase had ended when this was written. The other bits are 0
    27      00h
    28-31   CRC-32/MPEG-2 of bytes 0-27, high byte first

The current record is the last slot, in address order, that has a valid CRC and the same lap as the first valid slot.
With none, the chips get their factory contents. Later formats will keep the slot size, byte 24 and the CRC.
"""

import struct
import zlib
from dataclasses import dataclass

BASE = 0x10_0000
SECTORS = 4
SECTOR_BYTES = 4096
RING_BYTES = SECTORS * SECTOR_BYTES
FORMAT = 1

_BODY = struct.Struct("16s8sBBBx")
_BIT_REVERSAL = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
RECORD_BYTES = _BODY.size + 4


def compute_crc(data: bytes) -> int:
    """Return the CRC-32/MPEG-2 of `data`: zlib's CRC-32 with reversed bit order and no final inversion."""
    reflected = zlib.crc32(data.translate(_BIT_REVERSAL)) ^ 0xFFFF_FFFF
    return int.from_bytes(reflected.to_bytes(4, "little").translate(_BIT_REVERSAL))


@dataclass(frozen=True)
class Record:
    ccfl: bytes  # F0h to FFh
    gamma: bytes  # GM1 to GM8
    format: int = FORMAT
    lap: int = 0
    spare_erased: bool = False

    def __bytes__(self) -> bytes:
        if (len(self.ccfl), len(self.gamma)) != (16, 8):
            raise ValueError(f"a record holds 16 and 8 bytes, not {len(self.ccfl)} and {len(self.gamma)}")
        body = _BODY.pack(self.ccfl, self.gamma, self.format, self.lap, self.spare_erased)
        return body + compute_crc(body).to_bytes(4)


def image(*records: Record) -> bytes:
    """Return an image of the four sectors with `records` in the first slots."""
    return b"".join(map(bytes, records)).ljust(RING_BYTES, b"\xff")


def newest(ring: bytes) -> Record | None:
    """Return the record that the board would load from `ring`, or None if it would load the factory contents."""
    if len(ring) != RING_BYTES:
        raise ValueError(f"the log is the {RING_BYTES} bytes from {BASE:06X}h, and this dump has {len(ring)}")
    latest_record = None
    for start in range(0, RING_BYTES, RECORD_BYTES):
        slot = ring[start : start + RECORD_BYTES]
        if compute_crc(slot) == 0:
            ccfl, gamma, version, lap, flags = _BODY.unpack_from(slot)
            if version != FORMAT:
                raise ValueError(f"the record at {BASE + start:06X}h has format {version}; use a later paneltwin")
            if latest_record is None or lap == latest_record.lap:
                latest_record = Record(ccfl, gamma, version, lap, bool(flags & 1))
    return latest_record
