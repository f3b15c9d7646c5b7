"""The smbus2 interface on a panel's bus, for a driver that takes its bus as a parameter."""

import ctypes
import errno
from collections.abc import Sequence
from typing import Self

from smbus2 import i2c_msg

from paneltwin.linux_i2c import adapter
from paneltwin.linux_i2c.adapter import BLOCK_MAX, READ, create_os_error
from paneltwin.linux_i2c.protocols import Client, Size


def _pack_word(value: int) -> bytes:
    return (value & 0xFFFF).to_bytes(2, "little")


def _pack_block(data: Sequence[int]) -> bytes:
    if len(data) > BLOCK_MAX:
        raise ValueError(f"a block has {BLOCK_MAX} bytes at most, and this one has {len(data)}")
    return bytes([len(data), *(byte & 0xFF for byte in data)])


class SMBus:
    """As in smbus2, values are truncated to their width, and an address NACK raises `OSError(panel.nack)`.

    `force` has no effect, because no kernel driver is bound to an address on this bus.
    """

    funcs = adapter.FUNCTIONS

    def __init__(self, panel: adapter.BusOwner, force: bool = False) -> None:
        self.force = force
        self.pec = 0
        self._panel = panel
        self._is_open = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def open(self, bus: int | str) -> None:
        """Open the panel's bus. `bus` is ignored."""
        self._is_open = True

    def close(self) -> None:
        self._is_open, self.pec = False, 0

    def enable_pec(self, enable: bool = True) -> None:
        self.pec = int(enable)

    def _run_transfer(self, segments: Sequence[adapter.Segment]) -> list[bytes]:
        if not self._is_open:
            raise create_os_error(errno.EBADF)
        return adapter.run_transfer(self._panel, segments)

    def _run_smbus(self, address: int, size: Size, command: int = 0, data: bytes = b"", *, read: bool) -> bytes:
        if address < 0:
            raise create_os_error(errno.EINVAL)
        return Client(self._run_transfer, address, pec=bool(self.pec)).run_smbus(size, read, command & 0xFF, data)

    def write_quick(self, i2c_addr: int, force: bool | None = None) -> None:
        self._run_smbus(i2c_addr, Size.QUICK, read=False)

    def read_byte(self, i2c_addr: int, force: bool | None = None) -> int:
        return self._run_smbus(i2c_addr, Size.BYTE, read=True)[0]

    def write_byte(self, i2c_addr: int, value: int, force: bool | None = None) -> None:
        self._run_smbus(i2c_addr, Size.BYTE, value, read=False)

    def read_byte_data(self, i2c_addr: int, register: int, force: bool | None = None) -> int:
        return self._run_smbus(i2c_addr, Size.BYTE_DATA, register, read=True)[0]

    def write_byte_data(self, i2c_addr: int, register: int, value: int, force: bool | None = None) -> None:
        self._run_smbus(i2c_addr, Size.BYTE_DATA, register, bytes([value & 0xFF]), read=False)

    def read_word_data(self, i2c_addr: int, register: int, force: bool | None = None) -> int:
        return int.from_bytes(self._run_smbus(i2c_addr, Size.WORD_DATA, register, read=True), "little")

    def write_word_data(self, i2c_addr: int, register: int, value: int, force: bool | None = None) -> None:
        self._run_smbus(i2c_addr, Size.WORD_DATA, register, _pack_word(value), read=False)

    def process_call(self, i2c_addr: int, register: int, value: int, force: bool | None = None) -> int:
        response = self._run_smbus(i2c_addr, Size.PROC_CALL, register, _pack_word(value), read=True)
        return int.from_bytes(response, "little")

    def read_block_data(self, i2c_addr: int, register: int, force: bool | None = None) -> list[int]:
        return list(self._run_smbus(i2c_addr, Size.BLOCK_DATA, register, read=True)[1:])

    def write_block_data(self, i2c_addr: int, register: int, data: Sequence[int], force: bool | None = None) -> None:
        self._run_smbus(i2c_addr, Size.BLOCK_DATA, register, _pack_block(data), read=False)

    def block_process_call(
        self, i2c_addr: int, register: int, data: Sequence[int], force: bool | None = None
    ) -> list[int]:
        return list(self._run_smbus(i2c_addr, Size.BLOCK_PROC_CALL, register, _pack_block(data), read=True)[1:])

    def read_i2c_block_data(self, i2c_addr: int, register: int, length: int, force: bool | None = None) -> list[int]:
        return list(self._run_smbus(i2c_addr, Size.I2C_BLOCK_DATA, register, _pack_block(bytes(length)), read=True)[1:])

    def write_i2c_block_data(
        self, i2c_addr: int, register: int, data: Sequence[int], force: bool | None = None
    ) -> None:
        self._run_smbus(i2c_addr, Size.I2C_BLOCK_DATA, register, _pack_block(data), read=False)

    def i2c_rdwr(self, *i2c_msgs: i2c_msg) -> None:
        """Run `i2c_msgs` as one transfer with repeated STARTs, and fill the buffers of the read messages."""
        segments = [adapter.create_segment(message.addr, message.flags, bytes(message)) for message in i2c_msgs]
        reads = self._run_transfer(segments)
        for message, data in zip((message for message in i2c_msgs if message.flags & READ), reads, strict=True):
            ctypes.memmove(message.buf, data, len(data))
