"""Reconciles the twin's EEPROM write time with the recorded chip's, which may be any that the datasheet allows."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from paneltwin.captures import Capture, Edges
from paneltwin.captures.decoder import RecordedMessage, RecordedTransfer
from paneltwin_tb.board import Hardware
from paneltwin_tb.board.limits import MAX_WRITE_TIME

_MIN_WRITE_TIME = 200e-6  # s; an earlier ACK with no NACK before it shows a chip that was never busy
_MARGIN = 20e-6  # s around the end of the twin's write cycle in which it may give either answer


@dataclass
class _WriteCycle:
    stop_time: float  # in the recording
    twin_end_time: float
    max_duration: float
    is_polled: bool = False


class WriteCycles:
    """If the recorded chip is busy for longer than the twin, the host's later polls are masked and not played.

    If it is ready sooner, the bus pauses before the poll that succeeds until the twin is ready too.
    A host that does not poll gets neither.
    """

    def __init__(self, capture: Capture, transfers: Iterable[RecordedTransfer], hardware: Hardware) -> None:
        self._mask_bounds = array("d")  # the start and the end of each masked interval
        self._pause_times, self._delays = array("d"), array("d", [0.0])  # the total delay before and after each pause
        sites = {hardware.address(site): site for site in hardware.chips}
        cycles: dict[int, _WriteCycle] = {}
        follows_mask = False
        for transfer in transfers:
            for message in transfer.messages:
                cycle = cycles.get(message.address) if capture.is_ack_known(message.address_time) else None
                is_masked = False
                if cycle and message.address_ack:
                    self._add_pause(message, cycles.pop(message.address))
                elif cycle:
                    cycle.is_polled = True
                    is_twin_ready = message.address_time + self.total_pause > cycle.twin_end_time - _MARGIN
                    is_masked = is_twin_ready and message.start - cycle.stop_time <= cycle.max_duration
                if is_masked and follows_mask:
                    self._mask_bounds[-1] = message.end
                elif is_masked:
                    self._mask_bounds.extend((message.start, message.end))
                follows_mask = is_masked
            for last in transfer.messages[-1:]:
                if (site := sites.get(last.address)) and last.address_ack and not last.read and len(last.data) > 1:
                    twin_end_time = transfer.end + self.total_pause + hardware.get_timing(site).write_us * 1e-6
                    max_duration = MAX_WRITE_TIME[hardware.chips[site]]
                    cycles[last.address] = _WriteCycle(transfer.end, twin_end_time, max_duration)

    def _add_pause(self, message: RecordedMessage, cycle: _WriteCycle) -> None:
        is_first_poll = not message.data and message.start - cycle.stop_time >= _MIN_WRITE_TIME
        delay = cycle.twin_end_time + _MARGIN - message.start
        if (cycle.is_polled or is_first_poll) and delay > self.total_pause:
            self._pause_times.append(message.start)
            self._delays.append(delay)

    @property
    def total_pause(self) -> float:
        return self._delays[-1]

    def is_masked(self, message: RecordedMessage) -> bool:
        return bisect_right(self._mask_bounds, message.start) % 2 == 1

    def get_played_time(self, recorded_time: float) -> float:
        return recorded_time + self._delays[bisect_right(self._pause_times, recorded_time)]

    def adjust_edges(self, edges: Edges) -> Edges:
        """Return `edges` at their played times, with an idle bus in place of the masked polls."""
        masked = np.searchsorted(np.asarray(self._mask_bounds), edges.time, "right") % 2 == 1
        delays = np.asarray(self._delays)[np.searchsorted(np.asarray(self._pause_times), edges.time, "right")]
        return Edges(edges.time + delays, edges.scl | masked, edges.sda | masked)
