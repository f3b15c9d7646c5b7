"""A Linux-style I²C adapter: message transfers, with the errno values of the kernel's fault-codes page."""

import errno
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from smbus2 import I2cFunc

from paneltwin.engines.session import Job
from paneltwin.scenario.i2ctransfer import MAX_MESSAGE_COUNT, MAX_MESSAGE_LENGTH
from paneltwin_tb.bus.i2c import FAST, BusTiming, TimedMaster
from paneltwin_tb.driver.bench import Bench

FUNCTIONS = I2cFunc.I2C | I2cFunc.SMBUS_EMUL | I2cFunc.SMBUS_READ_BLOCK_DATA | I2cFunc.SMBUS_BLOCK_PROC_CALL
BLOCK_MAX = 32

#: The errno values that adapters report for a NACK. Those with ENXIO for an address report EIO for a data byte.
NACK_ERRORS = {"ENXIO": errno.ENXIO, "EREMOTEIO": getattr(errno, "EREMOTEIO", 121)}  # EREMOTEIO is Linux-only

# The flags of struct i2c_msg.
READ = 0x0001
TEN_BIT = 0x0010
RECV_LEN = 0x0400  # I2C_M_RECV_LEN: the first byte read is the count of further bytes
_MANGLING_FLAGS = 0xF800  # I2C_M_NOSTART, I2C_M_IGNORE_NAK and similar flags


class BusOwner(Protocol):
    """The subset of `Panel` that an adapter uses."""

    bus_timing: BusTiming | None
    nack: int

    def run[T](self, job: Job[T]) -> T: ...


@dataclass(frozen=True)
class Segment:
    """A struct i2c_msg. A read has a `length`, to which a `RECV_LEN` read adds the received count."""

    address: int
    flags: int = 0
    data: bytes = b""
    length: int = 0


#: Performs one transfer from START to STOP, and returns the data of each read segment.
Transfer = Callable[[Sequence[Segment]], list[bytes]]


def create_os_error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


def parse_nack_errno(nack: str | int) -> int:
    """Return the errno in `NACK_ERRORS` that `nack` gives by name or number."""
    for name, number in NACK_ERRORS.items():
        if str(nack).strip().upper() in (name, str(number)):
            return number
    raise ValueError(f"{nack!r} is not an error that adapters give for a NACK. Write {' or '.join(NACK_ERRORS)}")


def create_segment(address: int, flags: int, buffer: bytes) -> Segment:
    """Convert one I2C_RDWR message. With `RECV_LEN`, `buffer[0]` is the number of bytes besides the block."""
    if len(buffer) > MAX_MESSAGE_LENGTH:
        raise create_os_error(errno.EINVAL)
    if flags & RECV_LEN:
        if not (flags & READ and buffer and 1 <= buffer[0] <= len(buffer) - BLOCK_MAX):
            raise create_os_error(errno.EINVAL)
        return Segment(address, flags, length=buffer[0])
    return Segment(address, flags, length=len(buffer)) if flags & READ else Segment(address, flags, buffer)


def run_transfer(panel: BusOwner, segments: Sequence[Segment]) -> list[bytes]:
    if not 1 <= len(segments) <= MAX_MESSAGE_COUNT:
        raise create_os_error(errno.EINVAL)
    for segment in segments:
        if segment.flags & TEN_BIT:
            raise create_os_error(errno.EAFNOSUPPORT)
        if segment.flags & _MANGLING_FLAGS:
            raise create_os_error(errno.EOPNOTSUPP)
        if segment.address > 0x7F:
            raise create_os_error(errno.EINVAL)
    return panel.run(
        partial(_drive_segments, segments=tuple(segments), timing=panel.bus_timing or FAST, nack=panel.nack)
    )


async def _drive_segments(bench: Bench, segments: Sequence[Segment], timing: BusTiming, nack: int) -> list[bytes]:
    master = TimedMaster(bench.play, timing)
    reads = []
    try:
        for segment in segments:
            await master.start()
            if not await master.write(segment.address << 1 | segment.flags & READ):
                raise create_os_error(nack)
            if segment.flags & READ:
                reads.append(await (_read_block if segment.flags & RECV_LEN else _read_bytes)(master, segment.length))
            for byte in segment.data:
                if not await master.write(byte):
                    raise create_os_error(errno.EIO if nack == errno.ENXIO else nack)
    finally:
        await master.stop()
    return reads


async def _read_bytes(master: TimedMaster, length: int) -> bytes:
    """Read `length` bytes. The target releases SDA only after a NACK, so an empty read still clocks one byte."""
    data = [await master.read(ack=True) for _ in range(length - 1)]
    return bytes([*data, await master.read(ack=False)])[:length]


async def _read_block(master: TimedMaster, length: int) -> bytes:
    count = await master.read(ack=True)
    if not 1 <= count <= BLOCK_MAX:
        await _read_bytes(master, 0)
        raise create_os_error(errno.EPROTO)
    return bytes([count]) + await _read_bytes(master, count + length - 1)
