"""Decodes a batch of the monitors' log into the transactions of a whole board, for every kind of test."""

from dataclasses import dataclass

from paneltwin_tb.board import Board
from paneltwin_tb.board.records import Batch
from paneltwin_tb.bus.monitor import BusActivity, BusMonitor
from paneltwin_tb.decoder.chip import ChipActivity, ChipDecoder


@dataclass(frozen=True)
class BoardActivity:
    batch: Batch  # also contains the analog parts' records
    bus: BusActivity
    chips: dict[str, ChipActivity]  # by site


class BoardDecoder:
    """Stateful: `decode` must receive every batch of a run, in order."""

    def __init__(self, board: Board) -> None:
        self._bus = BusMonitor(board.hardware.timing)
        self._chips = {site: ChipDecoder(site, board) for site in board.hardware.chips}

    def decode(self, batch: Batch) -> BoardActivity:
        bus = self._bus.advance(batch.get_stream("LINES"), batch.until)
        return BoardActivity(batch, bus, {site: chip.decode(batch, bus) for site, chip in self._chips.items()})
