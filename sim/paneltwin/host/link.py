"""The server side of one request from shim/link.c."""

import ctypes
import errno
import socket
import struct
from enum import IntEnum

from paneltwin.linux_i2c.adapter import create_os_error

_REQUEST = struct.Struct("=4Q")
_COMMAND = struct.Struct("=QQQ")
_RETURN, _PEEK, _POKE = range(3)


class Call(IntEnum):
    OPEN = 0
    READ = 1
    WRITE = 2
    IOCTL = 3
    OPEN_OTHER = 4  # the program tried to open a bus other than the twin's
    SPAWN = 5  # the program is about to start another program


class Caller:
    """A thread of the program that is blocked on a request. Until the reply, it serves accesses to its memory."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection

    def receive_request(self) -> tuple[Call, int, int, int]:
        """Receive and return (call, device handle, first argument, second argument)."""
        call, device, first, second = _REQUEST.unpack(self._receive(_REQUEST.size))
        return Call(call), device, first, second

    def send_reply(self, value: int, time: int = 0) -> None:
        """Send the return `value`. The caller advances the program's clock to `time`."""
        self._connection.send(_COMMAND.pack(_RETURN, value % 2**64, time))

    def read_memory(self, address: int, length: int) -> bytes:
        if not length:
            return b""
        self._connection.send(_COMMAND.pack(_PEEK, address, length))
        return self._receive_result(length)

    def read_structure[Structure: ctypes.Structure](self, address: int, kind: type[Structure]) -> Structure:
        return kind.from_buffer_copy(self.read_memory(address, ctypes.sizeof(kind)))

    def write_memory(self, address: int, data: bytes) -> None:
        if data:
            self._connection.send(_COMMAND.pack(_POKE, address, len(data)))
            self._connection.send(data)
            self._receive_result(0)

    def _receive_result(self, length: int) -> bytes:
        reply = self._receive(1 + length)
        if not reply[0]:
            raise create_os_error(errno.EFAULT)
        return reply[1:]

    def _receive(self, length: int) -> bytes:
        if packet := self._connection.recv(length):
            return packet
        raise create_os_error(errno.ECONNRESET)
