"""Writes a run's trace and its GTKWave view. The trace is streamed, so an interrupted run leaves a readable one."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from paneltwin_tb.board import Hardware
from paneltwin_tb.board.layout import RTL
from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.waves import gtkw
from paneltwin_tb.waves.bus_signal import IDLE, BusSignalSource
from paneltwin_tb.waves.internals import Dump, Placement, get_panel_placement
from paneltwin_tb.waves.markers import Marker, MarkerPriority, Markers
from paneltwin_tb.waves.model_signals import (
    ChannelModelSignals,
    DifferenceSignals,
    FaultModelSignal,
    RegisterSignals,
    ReplySignals,
)
from paneltwin_tb.waves.pin_signals import DutySignals, PinSignals
from paneltwin_tb.waves.rtl_view import RtlView
from paneltwin_tb.waves.signal_buffer import SignalBuffer, SignalSource
from paneltwin_tb.waves.signals import Signal
from paneltwin_tb.waves.vcd import VcdFile

#: How long changes are buffered. The model lags the pins by a few lamp cycles, and a byte is decoded at its end.
_WRITE_DELAY_SECONDS = 1e-3
#: The minimum simulated seconds between writes, each of which visits every signal
_WRITE_INTERVAL = 2e-3
SIGNALS_FILE = "signals.vcd"  # the testbench's part of an FST trace, before the merge


class WaveWriter:
    """`internals` is the path of the simulator's own dump, if any; `close` merges it into the trace.

    The trace is waves.vcd. With a `window`, from and to in seconds, it is waves.fst and covers only that. The names of
    states are then read from the cores in `rtl`.
    """

    def __init__(
        self,
        directory: Path,
        hardware: Hardware,
        internals: Path | None = None,
        window: tuple[float, float] | None = None,
        rtl: Path = RTL,
        placement: Placement | None = None,
    ) -> None:
        self._hardware, self._internals, self._rtl = hardware, internals, rtl
        self._placement = placement or get_panel_placement(hardware)
        self._clk_hz = hardware.timing.clk_hz
        self._trace = directory / ("waves.fst" if window else "waves.vcd")
        self._signals_path = internals.with_name(SIGNALS_FILE) if internals and window else directory / "waves.vcd"
        start, end = window or (0.0, math.inf)
        self._window = range(round(start * self._clk_hz), round(min(end * self._clk_hz, 2.0**62)))
        self._markers = Markers(start, end)
        self._bus_labels = {IDLE: 0}
        self._analog_buffers: list[SignalBuffer] = []
        self._file: VcdFile | None = None
        self._until = self._offset = self._next_write_tick = 0
        self._sources = self._create_sources()

    def _create_sources(self) -> list[SignalSource]:
        hardware = self._hardware
        controller_sites = [site for site in hardware.chips if "ccfl" in site]
        return [
            *(source_type(hardware) for source_type in (PinSignals, DutySignals, DifferenceSignals)),
            *(ChannelModelSignals(site, channel) for site in controller_sites for channel in range(4)),
            *(source_type(hardware) for source_type in (FaultModelSignal, RegisterSignals)),
            BusSignalSource(hardware, self._bus_labels),
            ReplySignals(hardware),
        ]

    @property
    def _buffers(self) -> list[SignalBuffer]:
        return [*(buffer for source in self._sources for buffer in source.buffers), *self._analog_buffers]

    def add_analog_signal(self, name: str, group: str) -> Callable[[ArrayLike, ArrayLike], None]:
        """Add the analog signal `name` before the first observation.

        Return a function that takes its times in seconds and its values.
        """
        buffer = SignalBuffer(Signal(name, group, width=0))
        self._analog_buffers.append(buffer)
        return lambda seconds, values: buffer.add_changes(np.rint(np.asarray(seconds) * self._clk_hz), values)

    def add(self, observation: Observation) -> None:
        if self._file is None:
            # The simulators' own identifiers are a few characters long, so a prefix prevents collisions.
            prefix = "pins" if self._internals else ""
            self._file = VcdFile(self._signals_path, self._buffers, self._clk_hz, self._window, prefix)
        self.buffer_changes(observation)
        self._until = observation.batch.until
        if self._until + self._offset >= self._next_write_tick:
            self._next_write_tick = self._until + self._offset + round(_WRITE_INTERVAL * self._clk_hz)
            self._file.write(self._buffers, self._until - round(_WRITE_DELAY_SECONDS * self._clk_hz), self._offset)

    def buffer_changes(self, observation: Observation) -> None:
        """Buffer `observation` without extending the trace, as is needed for the model's predictions after a run."""
        self._markers.observe(observation, self._clk_hz, self._offset / self._clk_hz)
        for source in self._sources:
            source.add(observation)

    def restart(self, offset: int) -> None:
        """Continue with a new board, whose tick 0 is at `offset` in the trace."""
        if self._file:
            self._file.write(self._buffers, self._until, self._offset)
        self._sources, self._until, self._offset = self._create_sources(), 0, offset

    def mark(self, seconds: float, name: str, failure: bool = False) -> None:
        """Add the marker `name` at `seconds`. The view opens on the first failure, which may also be a mismatch."""
        priority = MarkerPriority.FAILURE if failure else MarkerPriority.STEP
        self._markers.add(Marker(priority, seconds + self._offset / self._clk_hz, name))

    def close(self) -> None:
        if self._file is None:
            return
        file, self._file = self._file, None
        file.write(self._buffers, self._until, self._offset)
        file.close()
        start_ns, end_ns = file.span_ns
        rtl_view = None
        if self._internals and self._internals.exists() and self._internals.stat().st_size and end_ns > start_ns:
            dump = Dump(self._internals)
            dump.merge(self._signals_path, end_ns, self._trace, self._placement, self._clk_hz)
            rtl_view = RtlView(dump.variables, self._hardware, self._rtl, self._placement)
        elif self._trace != self._signals_path:  # the run ended before the window
            return
        signals = [buffer.signal for buffer in self._buffers]
        gtkw.write_save_file(self._trace, signals, end_ns, start_ns, self._markers, self._bus_labels, rtl_view)
