"""Passive I²C monitor: from the levels of SCL and SDA to symbols and transfers."""

from collections import deque
from dataclasses import dataclass, field

from paneltwin_models.pins import BusEvent, CoreTiming, PinLog, Symbol
from paneltwin_tb.board.layout import Line
from paneltwin_tb.board.records import iterate_records
from paneltwin_tb.bus.framing import ByteFramer


@dataclass
class SeenMessage:
    address: int
    read: bool
    acked: bool
    data: bytearray = field(default_factory=bytearray)


@dataclass
class SeenTransfer:
    """From a START to its STOP, in ticks."""

    start: int
    end: int = 0
    messages: list[SeenMessage] = field(default_factory=list)


@dataclass(frozen=True)
class BusActivity:
    events: list[BusEvent]
    words: list[int]  # the word of the lines at each event
    transfers: list[SeenTransfer]


class BusMonitor:
    """Reads the bus as UM10204 asks of a fast-mode input: spikes are dropped and a slow SCL fall is bridged."""

    def __init__(self, timing: CoreTiming) -> None:
        self._spike, self._hold = timing.spike_ticks, timing.hold_ticks
        self._rows: deque[tuple[int, int]] = deque()
        self._levels = 0b11  # after the spike filter
        self._word = 0b11
        self._scl_rise_tick = -(2**62)
        self._bit: bool | None = None  # the value of the bit in progress
        self._sda_change_tick: int | None = None  # while SCL is high, and not yet confirmed
        self._framer = ByteFramer()
        self._transfer: SeenTransfer | None = None
        self._activity = BusActivity([], [], [])

    def advance(self, lines: PinLog, until: int) -> BusActivity:
        """Decode `lines`, with SCL in bit 0 and SDA in bit 1, up to the tick `until`."""
        rows = self._rows
        rows.extend(iterate_records(lines))
        last_stable_tick = until - self._spike  # the last tick at which a level is known to have lasted
        while rows and rows[0][0] <= last_stable_tick:
            tick, word = rows.popleft()
            changed_mask = (word ^ self._levels) & 0b11
            for later_tick, later_word in rows:
                if later_tick >= tick + self._spike:
                    break
                changed_mask &= ~(later_word ^ word)
            self._confirm_start_or_stop(tick - 1)
            self._word = word
            if changed_mask:
                self._levels ^= changed_mask
                self._handle_edge(tick, changed_mask)
        self._confirm_start_or_stop(last_stable_tick)
        activity, self._activity = self._activity, BusActivity([], [], [])
        return activity

    def _handle_edge(self, tick: int, changed_mask: int) -> None:
        scl, sda = bool(self._levels >> Line.SCL & 1), bool(self._levels >> Line.SDA & 1)
        if not scl:
            if self._bit is not None:
                self._emit(BusEvent(tick, Symbol.BIT, self._bit))
            self._bit = self._sda_change_tick = None
        elif changed_mask >> Line.SCL & 1:
            self._scl_rise_tick, self._bit = tick, sda
        elif tick - self._scl_rise_tick <= self._spike:
            self._bit = sda
        else:
            self._sda_change_tick = tick

    def _confirm_start_or_stop(self, high_until: int) -> None:
        if self._sda_change_tick is not None and high_until >= self._sda_change_tick + self._hold:
            sda = bool(self._levels >> Line.SDA & 1)
            self._emit(BusEvent(self._sda_change_tick, Symbol.STOP if sda else Symbol.START, sda))
            self._bit = self._sda_change_tick = None

    def _emit(self, event: BusEvent) -> None:
        self._activity.events.append(event)
        self._activity.words.append(self._word)
        if event.symbol is Symbol.START:
            self._transfer = self._transfer or SeenTransfer(event.tick)
            self._framer = ByteFramer()
        elif self._transfer is None:
            return
        elif event.symbol is Symbol.STOP:
            self._transfer.end = event.tick
            self._activity.transfers.append(self._transfer)
            self._transfer = None
        elif (byte := self._framer.push_bit(event.sda)) is not None:
            if self._framer.byte_count == 1:
                self._transfer.messages.append(SeenMessage(self._framer.address, self._framer.read, not event.sda))
            else:
                self._transfer.messages[-1].data.append(byte)
