"""I²C transfers, and a controller with adjustable timing that works on every engine."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Message:
    """A write of `data`, or a read of `length` bytes. The messages of a transfer are joined by repeated STARTs."""

    address: int
    data: bytes = b""
    length: int | None = None

    @property
    def read(self) -> bool:
        return self.length is not None


@dataclass(frozen=True)
class TransferResult:
    """The data of a transfer's read messages. A NACK ends the transfer, so later messages return no data."""

    reads: tuple[bytes, ...] = ()
    nack: str | None = None  # a description of the byte that was not acknowledged
    address_nack: bool = False


@dataclass(frozen=True)
class BusTiming:
    """Durations in seconds. `setup` is from the SDA transition to the rising edge of SCL."""

    low: float
    high: float
    setup: float
    start_setup: float
    start_hold: float
    stop_setup: float
    free: float


#: The four START and STOP times exceed standard mode's minimums by more than the clock period to which they are
#: rounded.
STANDARD = BusTiming(5e-6, 5e-6, 4.5e-6, 4.9e-6, 4.2e-6, 4.2e-6, 4.9e-6)
FAST = BusTiming(1.5e-6, 1e-6, 1e-6, 1e-6, 1e-6, 1e-6, 1.5e-6)
#: 400 kHz with the shortest SCL high time, data setup, START, STOP and bus-free times that fast mode allows.
FAST_LIMITS = BusTiming(1.9e-6, 0.6e-6, 100e-9, 0.6e-6, 0.6e-6, 0.6e-6, 1.3e-6)


class ByteMaster(Protocol):
    async def start(self) -> None: ...

    async def stop(self) -> None: ...

    async def write(self, byte: int) -> bool:
        """Send `byte`, and return whether it was ACKed."""

    async def read(self, ack: bool) -> int: ...


async def transfer(master: ByteMaster, messages: Sequence[Message]) -> TransferResult:
    """Send `messages` and a STOP through `master`. A cancelled task cannot await, so it omits the STOP."""
    result = await _send_messages(master, messages)
    await master.stop()
    return result


async def _send_messages(master: ByteMaster, messages: Sequence[Message]) -> TransferResult:
    reads: list[bytes] = []
    for message in messages:
        await master.start()
        if not await master.write(message.address << 1 | message.read):
            return TransferResult(tuple(reads), f"address {message.address:02X}h", address_nack=True)
        for index, byte in enumerate(message.data, 1):
            if not await master.write(byte):
                return TransferResult(tuple(reads), f"byte {index} to {message.address:02X}h")
        if message.length is not None:
            # A target that has ACKed a read is already driving SDA, so even an empty read must clock a byte out.
            data = [await master.read(remaining > 1) for remaining in range(max(message.length, 1), 0, -1)]
            reads.append(bytes(data[: message.length]))
    return TransferResult(tuple(reads))


#: A duration in seconds, and the levels that the controller drives on SCL and SDA (1 releases the line).
Hold = tuple[float, int, int]


class Waveform:
    """Builds the controller's bus waveform symbol by symbol. Each symbol except STOP ends just before SCL falls."""

    def __init__(self, timing: BusTiming) -> None:
        self.timing = timing
        self.holds: list[Hold] = []
        self._sda = 1
        self._idle = True

    def _add_clock_pulse(self, sda: int, high: float) -> None:
        timing = self.timing
        self.holds += [(timing.low - timing.setup, 0, self._sda), (timing.setup, 0, sda), (high, 1, sda)]
        self._sda, self._idle = sda, False

    def start(self) -> None:
        if not self._idle:
            self._add_clock_pulse(1, self.timing.start_setup)
        self.holds.append((self.timing.start_hold, 1, 0))
        self._sda, self._idle = 0, False

    def stop(self) -> None:
        self._add_clock_pulse(0, self.timing.stop_setup)
        self.holds.append((self.timing.free, 1, 1))
        self._sda, self._idle = 1, True

    def bits(self, *values: int) -> list[int]:
        """Append the bits `values`, and return for each the index of the hold at whose end it is sampled."""
        first_index = len(self.holds) + 2
        for value in values:
            self._add_clock_pulse(value, self.timing.high)
        return list(range(first_index, len(self.holds), 3))

    def byte(self, value: int, ack_bit: int = 1) -> list[int]:
        return self.bits(*(value >> bit & 1 for bit in range(7, -1, -1)), ack_bit)


class TimedMaster:
    """Drives a `Waveform` through `play`, which returns the level of SDA at the end of each hold."""

    def __init__(self, play: Callable[[Sequence[Hold]], Awaitable[list[int]]], timing: BusTiming) -> None:
        self._play = play
        self._waveform = Waveform(timing)

    async def _flush(self) -> list[int]:
        holds, self._waveform.holds = self._waveform.holds, []
        return await self._play(holds)

    async def start(self) -> None:
        self._waveform.start()

    async def stop(self) -> None:
        self._waveform.stop()
        await self._flush()

    async def write(self, byte: int) -> bool:
        ack_index = self._waveform.byte(byte)[8]
        return not (await self._flush())[ack_index]

    async def read(self, ack: bool) -> int:
        sample_indexes = self._waveform.byte(0xFF, int(not ack))[:8]
        levels = await self._flush()
        return sum(levels[sample_index] << 7 - bit_index for bit_index, sample_index in enumerate(sample_indexes))
