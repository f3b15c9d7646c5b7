"""Plays a capture lazily, and samples the twin's SDA."""

from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np

from paneltwin.captures import Capture, Edges
from paneltwin.captures.decoder import annotate, transfers
from paneltwin.captures.events import Event, classify_edges
from paneltwin.panel import Panel
from paneltwin.replay.holds import generate_hold_chunks
from paneltwin.replay.write_cycles import WriteCycles
from paneltwin_tb.driver.bench import Bench

_MAX_CHUNK_ROWS = 2048  # played at a time, so that the listing keeps up with a slow engine
_TRAILING_SECONDS = 20e-6  # s played past the recording's end, for a last STOP to act


def mask_partial_transfer(capture: Capture) -> Iterator[Edges]:
    """Yield the edges of `capture`, with an idle bus before its first complete transfer."""
    for chunk in capture.edges():
        early = chunk.time < capture.first_start
        yield Edges(chunk.time, chunk.scl | early, chunk.sda | early)


class CapturePlayer:
    """The twin's clock reads `delay` more than the recording's, to let the chips start, plus the pauses so far."""

    def __init__(self, panel: Panel, capture: Capture) -> None:
        self.delay = max(panel.now - capture.first_start, 0.0)
        self._panel, self._capture = panel, capture
        self.write_cycles = WriteCycles(capture, transfers(mask_partial_transfer(capture)), panel.hardware)
        self._bits = self._sample_bits()

    def get_twin_time(self, recorded_time: float) -> float:
        return self.write_cycles.get_played_time(recorded_time) + self.delay

    def read_byte(self, ack_time: float) -> tuple[int, bool]:
        """Return the twin's value of the byte whose ACK slot is clocked at `ack_time`, and whether it was ACKed."""
        bits: deque[bool] = deque(maxlen=9)
        ack_time = self.write_cycles.get_played_time(ack_time)
        for time, level in self._bits:
            bits.append(level)
            if time >= ack_time:
                break
        word = sum(bit << 8 - index for index, bit in enumerate(bits))
        return word >> 1, not word & 1

    def finish(self) -> None:
        deque(self._bits, maxlen=0)

    def _sample_bits(self) -> Iterator[tuple[float, bool]]:
        for chunk in classify_edges(self._play_edges()):
            rises = chunk.kind == Event.RISE
            yield from zip(chunk.edges.time[rises].tolist(), chunk.edges.sda[rises].tolist(), strict=True)

    def _play_edges(self) -> Iterator[Edges]:
        """Play the recording, and yield its rows with the twin's SDA."""
        panel, capture = self._panel, self._capture
        elapsed = panel.now - self.delay  # of the recording's idle beginning, while the chips started
        end = capture.duration + self.write_cycles.total_pause + _TRAILING_SECONDS
        edges = map(self.write_cycles.adjust_edges, mask_partial_transfer(capture))
        for hold_chunk in generate_hold_chunks(annotate(edges), capture.resolution or 0.0, end, _MAX_CHUNK_ROWS):
            holds = hold_chunk.holds
            if elapsed > 0:
                skipped = np.diff(np.minimum(np.cumsum(holds[:, 0]), elapsed), prepend=0)
                holds[:, 0] = np.maximum(holds[:, 0] - skipped, 0)
                elapsed -= float(skipped.sum())
            levels = np.array(panel.run(partial(Bench.play, holds=holds)), np.bool_)
            panel.sync()
            yield Edges(hold_chunk.edges.time, hold_chunk.edges.scl, levels[hold_chunk.sample_indices])
