"""Decodes one chip's records in the log: its pulses, states, DAC codes, SDA bits and EEPROM accesses."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from paneltwin_models.pins import BusEvent, PinLog
from paneltwin_models.registers import Chip
from paneltwin_tb.board import Board
from paneltwin_tb.board.layout import SITES, Line
from paneltwin_tb.board.records import EMPTY_LOG, Batch, get_bits, iterate_records
from paneltwin_tb.bus.monitor import BusActivity
from paneltwin_tb.decoder.gates import GateActivity, GateMonitor


class StateEntry(NamedTuple):
    tick: int
    channel: int  # from 0
    state: int  # a `State`, unless the RTL is faulty


class RowWrite(NamedTuple):
    tick: int
    row: int
    write_count: int  # of that row, this write included


class RowLoad(NamedTuple):
    """A row of the EEPROM that a core has read after a reset."""

    tick: int
    loaded: bytes
    stored: bytes  # the data last written to that row


@dataclass(frozen=True)
class ChipActivity:
    """A chip's transactions after the previous batch and before the tick `until`."""

    until: int
    pins: PinLog  # a controller's CcflPin word; for a DS3508, vcc_ok in bit 0 and ready in bit 1
    bus: Sequence[BusEvent]
    pulls: Sequence[bool]  # whether the chip held SDA low at each bus event
    bus_idle: tuple[int, bool] | None  # the tick of the shared lines' last change, and the chip's SDA pull since
    gates: GateActivity | None  # a controller's
    state_words: PinLog  # its state_o
    states: Sequence[StateEntry]
    codes: PinLog  # a DS3508's, when it becomes ready and at each change while it is ready
    writes: Sequence[RowWrite]
    loads: Sequence[RowLoad]
    cells: bytes  # the EEPROM's contents at `until`
    wear: tuple[int, ...]  # the write cycles of each row so far


class ChipDecoder:
    def __init__(self, site: str, board: Board) -> None:
        self._site, self._site_index, self._index = site, SITES.index(site), int(site[-1])
        self._cells = bytearray(board.contents[site])
        self._wear = list(board.wear.get(site, (0, 0)))
        self._gates = None if board.hardware.chips[site] is Chip.DS3508 else GateMonitor()
        self._states = [0] * 4
        self._bus_idle: tuple[int, bool] | None = None

    def decode(self, batch: Batch, bus: BusActivity) -> ChipActivity:
        lines, pull_bit = batch.get_stream("LINES"), Line.SDA_PULL + self._site_index
        if len(lines.ticks):
            self._bus_idle = int(lines.ticks[-1]), bool(int(lines.words[-1]) >> pull_bit & 1)
        if self._gates:
            pins, state_words = batch.get_stream("CCFL", self._index), batch.get_stream("STATE", self._index)
            codes = EMPTY_LOG
        else:
            powered = get_bits(lines.words, Line.VCC_OK + self._site_index)
            ready = get_bits(lines.words, Line.GAMMA_READY + self._index)
            pins, state_words = PinLog(lines.ticks, powered | ready << np.uint64(1)), EMPTY_LOG
            codes = batch.get_stream("CODES", self._index)
        writes, loads = self._decode_eeprom(batch)
        return ChipActivity(
            until=batch.until,
            pins=pins,
            bus=bus.events,
            pulls=[bool(word >> pull_bit & 1) for word in bus.words],
            bus_idle=self._bus_idle,
            gates=self._gates.advance(pins) if self._gates else None,
            state_words=state_words,
            states=self._decode_states(state_words),
            codes=codes,
            writes=writes,
            loads=loads,
            cells=bytes(self._cells),
            wear=tuple(self._wear),
        )

    def _decode_states(self, log: PinLog) -> list[StateEntry]:
        entries = []
        for tick, word in iterate_records(log):
            for channel in range(4):
                if (state := word >> 3 * channel & 7) != self._states[channel]:
                    self._states[channel] = state
                    entries.append(StateEntry(tick, channel, state))
        return entries

    def _decode_eeprom(self, batch: Batch) -> tuple[list[RowWrite], list[RowLoad]]:
        if board := batch.identified.get(self._site):
            self._cells = bytearray(board.contents[self._site])
        accesses = sorted(
            (tick, kind, row, word)
            for kind, row in product(("EEPROM", "LOADED"), (0, 1))
            for tick, word in iterate_records(batch.get_stream(kind, 2 * self._site_index + row))
        )
        writes, loads, row_size = [], [], len(self._cells) // 2
        for tick, kind, row, word in accesses:
            cells, data = slice(row * row_size, (row + 1) * row_size), word.to_bytes(row_size, "little")
            if kind == "LOADED":
                loads.append(RowLoad(tick, data, bytes(self._cells[cells])))
            else:
                self._cells[cells] = data
                self._wear[row] += 1
                writes.append(RowWrite(tick, row, self._wear[row]))
        return writes, loads
