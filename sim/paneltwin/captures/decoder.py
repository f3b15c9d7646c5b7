"""A streaming I²C decoder. It ignores everything before the first START, so a recording may begin anywhere."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from paneltwin.captures.events import Event, Events, classify_edges, concatenate_edges, slice_edges
from paneltwin.captures.recording import CHUNK_ROWS, Edges
from paneltwin.captures.timing import timing_faults
from paneltwin_tb.bus.framing import ByteFramer

__all__ = ["AnnotatedEdges", "RecordedMessage", "RecordedTransfer", "annotate", "timing_faults", "transfers"]


@dataclass(frozen=True, eq=False)
class AnnotatedEdges(Edges):
    target_speaks: NDArray[np.bool_]  # from this row to the next, the bit on SDA is the target's


@dataclass(frozen=True)
class RecordedMessage:
    start: float  # its START or repeated START
    end: float  # the next repeated START or STOP, or the recording's last edge
    address: int
    read: bool
    address_ack: bool
    address_time: float  # SCL's rise in the ACK slot
    data: bytes
    acks: tuple[bool, ...]  # by data byte; in a read they are the controller's
    times: tuple[float, ...]  # by data byte, SCL's rise in the ACK slot
    stray_bits: int  # of an incomplete last byte


@dataclass(frozen=True)
class RecordedTransfer:
    start: float
    end: float
    messages: tuple[RecordedMessage, ...]  # none if no address was completed
    stopped: bool  # False if the recording ends first


@dataclass
class _MessageBuilder:
    start: float
    framer: ByteFramer = field(default_factory=ByteFramer)
    values: bytearray = field(default_factory=bytearray)
    acks: list[bool] = field(default_factory=list)
    times: list[float] = field(default_factory=list)

    def push_bit(self, time: float, sda: bool) -> None:
        if (byte := self.framer.push_bit(sda)) is not None:
            self.values.append(byte)
            self.acks.append(not sda)
            self.times.append(time)

    def build_messages(self, end: float, by_condition: bool) -> list[RecordedMessage]:
        if not self.values:
            return []
        message = RecordedMessage(
            start=self.start,
            end=end,
            address=self.framer.address,
            read=self.framer.read,
            address_ack=self.acks[0],
            address_time=self.times[0],
            data=bytes(self.values[1:]),
            acks=tuple(self.acks[1:]),
            times=tuple(self.times[1:]),
            stray_bits=max(self.framer.bit_index - by_condition, 0),  # a START or a STOP takes one clock itself
        )
        return [message]


def _select_events(chunk: Events, *kinds: Event) -> Iterator[tuple[int, int, float, bool]]:
    rows = np.flatnonzero(np.isin(chunk.kind, kinds))
    columns = (rows, chunk.kind[rows], chunk.edges.time[rows], chunk.sda[rows])
    return zip(*(column.tolist() for column in columns), strict=True)


def transfers(edges: Iterable[Edges]) -> Iterator[RecordedTransfer]:
    """Yield each transfer in `edges`, from its START to its STOP."""
    start = last = 0.0
    messages: list[RecordedMessage] = []
    message = None
    for chunk in classify_edges(edges):
        for _, kind, time, sda in _select_events(chunk, Event.RISE, Event.START, Event.STOP):
            if message is None:
                if kind == Event.START:
                    start, messages, message = time, [], _MessageBuilder(time)
            elif kind == Event.RISE:
                message.push_bit(time, sda)
            else:
                messages += message.build_messages(time, by_condition=True)
                message = _MessageBuilder(time) if kind == Event.START else None
                if message is None:
                    yield RecordedTransfer(start, time, tuple(messages), stopped=True)
        last = float(chunk.edges.time[-1])
    if message is not None:
        messages += message.build_messages(last, by_condition=False)
        yield RecordedTransfer(start, last, tuple(messages), stopped=False)


def annotate(edges: Iterable[Edges]) -> Iterator[AnnotatedEdges]:
    """Yield `edges`, marked where the target drives SDA, so that a player can release SDA there.

    The target's bits are the ACK slots of addresses and written bytes, and the data of a read while it is being ACKed.
    Each runs from the fall of SCL before it to the fall after it. A bit that ends in a START or a STOP is the
    controller's all through, so rows are buffered until their bit has ended.
    """
    framer = None
    pending = Edges(np.zeros(0), np.zeros(0, np.bool_), np.zeros(0, np.bool_))
    bit_start_row = None  # the row at which the target's present bit began
    for chunk in classify_edges(edges):
        offset = len(pending.time)
        pending = concatenate_edges(pending, chunk.edges)
        target_drives = np.zeros(len(pending.time), np.bool_)
        for row, kind, _, sda in _select_events(chunk, Event.RISE, Event.FALL, Event.START, Event.STOP):
            if kind >= Event.START:
                framer, bit_start_row = ByteFramer() if kind == Event.START else None, None
            elif framer is not None and kind == Event.RISE:
                framer.push_bit(sda)
            elif framer is not None:
                if bit_start_row is not None:
                    target_drives[bit_start_row : offset + row] = True
                bit_start_row = offset + row if framer.is_target_bit else None

        ready_count = len(target_drives)
        if bit_start_row is not None:
            target_drives[bit_start_row:] = True
            ready_count = max(bit_start_row, ready_count - CHUNK_ROWS)  # a stuck clock must not fill the memory
            bit_start_row = 0
        if ready_count:
            ready = slice_edges(pending, slice(ready_count))
            yield AnnotatedEdges(ready.time, ready.scl, ready.sda, target_drives[:ready_count])
        pending = slice_edges(pending, slice(ready_count, None))
    if len(pending.time):
        yield AnnotatedEdges(pending.time, pending.scl, pending.sda, np.ones(len(pending.time), np.bool_))
