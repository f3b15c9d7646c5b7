"""Bit-level model of an I²C target that accesses a `Memory`."""

from enum import Enum, auto

from .memory import Memory
from .pins import BusEvent, CoreTiming
from .prediction import EventKind, Reply

BUSY_TOLERANCE_TICKS = 24  # uncertainty of the end of the busy time, in addition to the bus latency


class Phase(Enum):
    IDLE = auto()  # not addressed
    ADDRESS = auto()
    COUNTER = auto()  # the memory address
    WRITE = auto()
    READ = auto()


class Target:
    def __init__(self, address: int, memory: Memory, timing: CoreTiming) -> None:
        self._address = address
        self._memory = memory
        self._latency = timing.bus_latency
        self._phase = Phase.IDLE
        self._bit_count = 0  # bits transferred of the current byte; 8 in the ACK slot
        self._byte = 0
        self._address_counter = 0
        self._pending_data: dict[int, int] = {}  # by address, buffered until the STOP
        self._wrapped = False
        self._maybe_loading = False
        self._busy = False
        self._maybe_busy = False
        self._ack_subject = ""
        self._bit_start_tick = 0
        self._power_lost_at = -1  # tick of a power loss during a transfer to this chip

    def handle_start(self, tick: int, *, maybe_loading: bool) -> None:
        if self._pending_data:
            self._drop_write(tick + self._latency, "a repeated START came before the STOP")
        self._phase, self._bit_count, self._byte = Phase.ADDRESS, 0, 0
        self._wrapped = False
        self._maybe_loading = maybe_loading
        self._power_lost_at = -1

    def handle_stop(self, tick: int) -> dict[int, int]:
        """End the transfer, and return the bytes to be written."""
        if self._phase is Phase.WRITE and 0 < self._bit_count < 8:
            self._report(tick, EventKind.WRITE_DROPPED, f"a STOP came after {self._bit_count} of a byte's 8 bits")
        data, self._pending_data = self._pending_data, {}
        self._phase = Phase.IDLE
        self._power_lost_at = -1
        return data

    def lose_power(self, tick: int) -> None:
        if self._pending_data:
            self._drop_write(tick, "power was lost before the STOP")
        if self._phase is not Phase.IDLE and (self._phase is not Phase.ADDRESS or self._bit_count == 8):
            self._power_lost_at = tick
        self._phase = Phase.IDLE
        self._address_counter = 0

    def get_reply(self, tick: int) -> Reply:
        """Return the chip's SDA drive in the current bit, assuming that the bit ends at `tick`."""
        if self._phase is Phase.IDLE:
            if self._bit_start_tick <= self._power_lost_at:
                return Reply(tick, None, "a bit interrupted by power loss")
            return Reply(tick, False, "")
        if self._bit_count == 8:
            return self._get_acknowledgement(tick)
        if self._phase is Phase.READ:
            position = 7 - self._bit_count
            is_zero = not self._memory.read(self._address_counter) >> position & 1
            return Reply(tick, is_zero, f"bit {position} of {self._memory.get_name(self._address_counter)}")
        return Reply(tick, False, "" if self._phase is Phase.ADDRESS else "a bit from the host")

    def _get_acknowledgement(self, tick: int) -> Reply:
        if self._phase is Phase.READ:
            return Reply(tick, False, "the host's ACK or NACK")
        if self._phase is not Phase.ADDRESS:
            return Reply(tick, True, f"ACK of {self._ack_subject}")
        address = f"address {self._address:02X}h"
        if self._maybe_busy or self._maybe_loading:
            return Reply(tick, None, f"ACK or NACK of {address}")
        return Reply(tick, not self._busy, f"NACK of {address} while busy" if self._busy else f"ACK of {address}")

    def handle_bit(self, event: BusEvent) -> Reply:
        """End the current bit, and return the chip's SDA drive in it."""
        reply, self._bit_start_tick = self.get_reply(event.tick), event.tick
        if self._phase is Phase.IDLE:
            return reply
        if self._bit_count == 8:
            self._end_acknowledgement(event, reply)
            self._bit_count, self._byte = 0, 0
            return reply
        self._bit_count += 1
        self._byte = self._byte << 1 | event.sda
        if self._bit_count == 8:
            self._end_byte(event.tick)
        return reply

    def _end_byte(self, tick: int) -> None:
        """TIME-26"""
        if self._phase is Phase.READ:
            self._address_counter = (self._address_counter + 1) % 256  # BUS-6
        elif self._phase is Phase.ADDRESS:
            self._receive_address(tick)
        elif self._phase is Phase.COUNTER:
            self._address_counter = self._byte
            self._ack_subject = f"memory address {self._byte:02X}h"
        else:
            self._receive_data(tick)

    def _receive_address(self, tick: int) -> None:
        if self._byte >> 1 != self._address:
            self._phase = Phase.IDLE
            return
        end = self._memory.busy_until
        self._maybe_busy = end is not None and abs(tick - end) <= BUSY_TOLERANCE_TICKS + self._latency
        self._busy = end is not None and tick < end

    def _receive_data(self, tick: int) -> None:
        address, size = self._address_counter, self._memory.map.page_size
        row = address - address % size
        if self._pending_data and address == row and not self._wrapped:
            self._wrapped = True
            detail = f"the write ran past {row + size - 1:02X}h and went on at {row:02X}h"
            self._report(tick, EventKind.PAGE_WRAP, detail)
        self._pending_data[address] = self._byte
        self._address_counter = row + (address + 1) % size
        self._ack_subject = f"{self._byte:02X}h for {self._memory.get_name(address)}"

    def _end_acknowledgement(self, event: BusEvent, reply: Reply) -> None:
        acknowledged = not event.sda if reply.pull is None else reply.pull
        if self._phase is Phase.READ:
            if event.sda:
                self._phase = Phase.IDLE
        elif self._phase is not Phase.ADDRESS:
            self._phase = Phase.WRITE
        elif acknowledged:
            self._phase = Phase.READ if self._byte & 1 else Phase.COUNTER
        else:
            self._phase = Phase.IDLE
            if not self._maybe_loading:
                detail = f"address {self._address:02X}h came during an EEPROM write"
                self._report(event.tick, EventKind.BUSY_NACK, detail)

    def _drop_write(self, effect_tick: int, reason: str) -> None:
        detail = f"{self._memory.format_data(self._pending_data)} not written: {reason}"
        self._memory.report(effect_tick, EventKind.WRITE_DROPPED, detail)
        self._pending_data = {}

    def _report(self, bus_tick: int, kind: EventKind, detail: str) -> None:
        self._memory.report(bus_tick + self._latency, kind, detail)
