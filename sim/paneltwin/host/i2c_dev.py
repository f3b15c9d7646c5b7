"""An open /dev/i2c-N: read, write and the ioctls of the kernel's i2c-dev interface."""

import ctypes
import errno
import os
from enum import IntEnum
from typing import Any

from smbus2.smbus2 import i2c_msg, i2c_rdwr_ioctl_data, i2c_smbus_ioctl_data

from paneltwin.host.link import Caller
from paneltwin.linux_i2c.adapter import FUNCTIONS, READ, TEN_BIT, Segment, Transfer, create_os_error, create_segment
from paneltwin.linux_i2c.protocols import Client, Size
from paneltwin.scenario.i2ctransfer import MAX_MESSAGE_COUNT, MAX_MESSAGE_LENGTH

_INT_MAX = 2**31 - 1


class Ioctl(IntEnum):
    RETRIES = 0x0701
    TIMEOUT = 0x0702
    SLAVE = 0x0703
    TENBIT = 0x0704
    FUNCS = 0x0705
    SLAVE_FORCE = 0x0706
    RDWR = 0x0707
    PEC = 0x0708
    SMBUS = 0x0720


def _get_address(pointer: Any) -> int:
    """Return the address in `pointer`. It is in the caller's address space and must not be dereferenced here."""
    return ctypes.cast(pointer, ctypes.c_void_p).value or 0


class OpenDevice:
    """Each method returns what its system call returns, or raises its error."""

    def __init__(self, transfer: Transfer, access: int) -> None:
        self._client = Client(transfer)
        self._access = access

    def read(self, caller: Caller, buffer: int, count: int) -> int:
        if self._access == os.O_WRONLY:
            raise create_os_error(errno.EBADF)
        client = self._client
        (data,) = client.transfer([Segment(client.address, client.flags | READ, length=min(count, MAX_MESSAGE_LENGTH))])
        caller.write_memory(buffer, data)
        return len(data)

    def write(self, caller: Caller, buffer: int, count: int) -> int:
        if self._access == os.O_RDONLY:
            raise create_os_error(errno.EBADF)
        data = caller.read_memory(buffer, min(count, MAX_MESSAGE_LENGTH))
        self._client.transfer([Segment(self._client.address, self._client.flags, data)])
        return len(data)

    def ioctl(self, caller: Caller, request: int, argument: int) -> int:
        client = self._client
        number = argument & 0xFFFF_FFFF  # an int passed to ioctl may leave the register's upper half undefined
        match request:
            case Ioctl.SLAVE | Ioctl.SLAVE_FORCE:
                if number > (0x3FF if client.flags & TEN_BIT else 0x7F):
                    raise create_os_error(errno.EINVAL)
                client.address = number
            case Ioctl.TENBIT:
                client.flags = TEN_BIT if number else 0
            case Ioctl.PEC:
                client.pec = bool(number)
            case Ioctl.RETRIES | Ioctl.TIMEOUT:  # for arbitration loss and clock stretching, neither of which occurs
                if number > _INT_MAX:
                    raise create_os_error(errno.EINVAL)
            case Ioctl.FUNCS:
                caller.write_memory(argument, bytes(ctypes.c_ulong(FUNCTIONS)))
            case Ioctl.RDWR:
                return self._handle_rdwr(caller, caller.read_structure(argument, i2c_rdwr_ioctl_data))
            case Ioctl.SMBUS:
                self._handle_smbus(caller, caller.read_structure(argument, i2c_smbus_ioctl_data))
            case _:
                raise create_os_error(errno.ENOTTY)
        return 0

    def _handle_rdwr(self, caller: Caller, request: i2c_rdwr_ioctl_data) -> int:
        messages_address = _get_address(request.msgs)
        if not messages_address or request.nmsgs > MAX_MESSAGE_COUNT:
            raise create_os_error(errno.EINVAL)
        messages = [
            caller.read_structure(messages_address + n * ctypes.sizeof(i2c_msg), i2c_msg) for n in range(request.nmsgs)
        ]
        segments = [
            create_segment(message.addr, message.flags, caller.read_memory(_get_address(message.buf), message.len))
            for message in messages
        ]
        reads = self._client.transfer(segments)
        for message, data in zip((message for message in messages if message.flags & READ), reads, strict=True):
            caller.write_memory(_get_address(message.buf), data)
        return len(messages)

    def _handle_smbus(self, caller: Caller, request: i2c_smbus_ioctl_data) -> None:
        if request.size > max(Size) or request.read_write > 1:
            raise create_os_error(errno.EINVAL)
        size, read, data_address = Size(request.size), bool(request.read_write), _get_address(request.data)
        width = 0 if size is Size.BYTE and not read else size.width
        if width and not data_address:
            raise create_os_error(errno.EINVAL)
        response = self._client.run_smbus(size, read, request.command, caller.read_memory(data_address, width))
        if read or size.is_call:
            caller.write_memory(data_address, response)
