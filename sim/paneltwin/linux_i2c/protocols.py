"""The SMBus protocols, built from I²C messages as in Linux's emulation for a plain I²C adapter."""

import errno
from dataclasses import dataclass, replace
from enum import IntEnum

from paneltwin.linux_i2c.adapter import BLOCK_MAX, READ, RECV_LEN, Segment, Transfer, create_os_error


class Size(IntEnum):
    """The `size` of the I2C_SMBUS ioctl."""

    QUICK = 0
    BYTE = 1
    BYTE_DATA = 2
    WORD_DATA = 3
    PROC_CALL = 4
    BLOCK_DATA = 5
    I2C_BLOCK_BROKEN = 6  # legacy form, which always reads 32 bytes
    BLOCK_PROC_CALL = 7
    I2C_BLOCK_DATA = 8

    @property
    def width(self) -> int:
        """The number of bytes of union i2c_smbus_data in use. A block begins with its count."""
        return (0, 1, 1, 2, 2)[self] if self < Size.BLOCK_DATA else BLOCK_MAX + 2

    @property
    def is_call(self) -> bool:
        return self in (Size.PROC_CALL, Size.BLOCK_PROC_CALL)


def compute_pec(segments: list[Segment]) -> int:
    """Return the SMBus CRC-8 (x⁸ + x² + x + 1) of the address and data bytes of `segments`."""
    crc = 0
    for segment in segments:
        for byte in (segment.address << 1 & 0xFF | segment.flags & READ, *segment.data):
            crc ^= byte
            for _ in range(8):
                crc = crc << 1 ^ (0x107 if crc & 0x80 else 0)
    return crc


@dataclass
class Client:
    """The state of an open /dev/i2c-N."""

    transfer: Transfer
    address: int = 0
    flags: int = 0
    pec: bool = False

    def run_smbus(self, size: Size, read: bool, command: int = 0, data: bytes = b"") -> bytes:
        """Run one SMBus transaction. `data` and the result have the layout of union i2c_smbus_data."""
        if size is Size.QUICK:
            self.transfer([Segment(self.address, self.flags | read)])
            return b""
        if size in (Size.I2C_BLOCK_BROKEN, Size.I2C_BLOCK_DATA):
            return self._transfer_i2c_block(size, read, command, data)

        is_block = size >= Size.BLOCK_DATA
        payload = b""
        if size.is_call or not (read or size is Size.BYTE):
            payload = data[: 1 + _get_block_length(data)] if is_block else data[: size.width]
        write_segment = Segment(self.address, self.flags, bytes([command]) + payload)
        if not (read or size.is_call):
            pec = bytes([compute_pec([write_segment])]) * self.pec
            self.transfer([replace(write_segment, data=write_segment.data + pec)])
            return b""

        write_segments = [] if size is Size.BYTE else [write_segment]
        length = (1 if is_block else size.width) + self.pec
        read_segment = Segment(self.address, self.flags | READ | RECV_LEN * is_block, length=length)
        (response,) = self.transfer([*write_segments, read_segment])
        if self.pec and compute_pec([*write_segments, replace(read_segment, data=response[:-1])]) != response[-1]:
            raise create_os_error(errno.EBADMSG)
        return response[: len(response) - self.pec]

    def _transfer_i2c_block(self, size: Size, read: bool, command: int, data: bytes) -> bytes:
        """Run an I²C block transaction, which transmits neither a count nor a PEC."""
        count = BLOCK_MAX if read and size is Size.I2C_BLOCK_BROKEN else _get_block_length(data)
        segments = [Segment(self.address, self.flags, bytes([command]) + (b"" if read else data[1 : 1 + count]))]
        segments += [Segment(self.address, self.flags | READ, length=count)] * read
        return bytes([count]) + b"".join(self.transfer(segments))


def _get_block_length(block: bytes) -> int:
    if block[0] > BLOCK_MAX:
        raise create_os_error(errno.EINVAL)
    return block[0]
