"""Streams signal buffers to a VCD file, which is valid after every write."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from string import ascii_letters

import numpy as np

from paneltwin_tb.waves.signal_buffer import SignalBuffer


class VcdFile:
    """Only the ticks in `window` are written. `prefix` is prepended to each identifier."""

    def __init__(
        self, path: Path, buffers: Sequence[SignalBuffer], clk_hz: int, window: range, prefix: str = ""
    ) -> None:
        self._codes = {
            buffer.signal.name: f"{prefix}{_format_identifier(index)}" for index, buffer in enumerate(buffers)
        }
        self._ns_per_tick, self._window = 1e9 / clk_hz, window
        self._last_values: dict[str, float] = {}
        self._written_until = window.start  # the tick up to which the file is complete
        self._timestamp = -1
        self._file = path.open("w", encoding="ascii", newline="\n")
        self._file.write("$timescale 1ns $end\n$scope module panel $end\n")
        for buffer in buffers:
            # Vectors are written as reals, because sigrok stops reading a VCD at its first vector.
            kind, name = "wire 1" if buffer.signal.width == 1 else "real 64", buffer.signal.name
            self._file.write(f"$var {kind} {self._codes[name]} {name} $end\n")
        self._file.write("$upscope $end\n$enddefinitions $end\n")

    @property
    def span_ns(self) -> tuple[int, int]:
        return round(self._window.start * self._ns_per_tick), round(self._written_until * self._ns_per_tick)

    def write(self, buffers: Sequence[SignalBuffer], until: int, offset: int = 0) -> None:
        """Write the changes in `buffers` before the tick `until`, with `offset` added to their ticks.

        They are sorted in one call; a library call for each change would cost more than the simulation.
        """
        first, end = self._written_until, min(until + offset, self._window.stop)
        all_ticks, all_lines = [], []
        for buffer in buffers:
            previous_value = buffer.value
            ticks, values = buffer.take_changes(until)
            if end <= first:
                continue
            # The value at `first` replaces all changes that precede the window or arrived too late to be written.
            ticks, name = ticks + offset, buffer.signal.name
            begin, stop = np.searchsorted(ticks, [first + 1, end])
            initial_value = values[begin - 1] if begin else previous_value
            ticks, values = ticks[begin:stop], values[begin:stop]
            if self._last_values.get(name) != initial_value:
                ticks, values = np.append(first, ticks), np.append(initial_value, values)
            if len(values):
                self._last_values[name] = float(values[-1])
                unique_values, inverse = np.unique(values, return_inverse=True)
                all_ticks.append(ticks)
                texts = [self._format_change(buffer, value) for value in unique_values.tolist()]
                all_lines.append(np.array(texts, object)[inverse])
        if end <= first:
            return

        times = np.rint(np.concatenate([np.empty(0), *all_ticks]) * self._ns_per_tick).astype(np.int64)
        timestamps = np.unique(times[times > self._timestamp])
        lines = np.concatenate([np.array([f"#{timestamp}\n" for timestamp in timestamps.tolist()], object), *all_lines])
        text = "".join(lines[np.argsort(np.concatenate((timestamps, times)), kind="stable")].tolist())
        self._written_until, self._timestamp = end, round(end * self._ns_per_tick)
        try:
            self._file.write(f"{text}#{self._timestamp}\n")
            self._file.flush()
        except OSError as error:
            with suppress(OSError):
                self._file.close()
            raise OSError(error.errno, error.strerror, self._file.name) from None

    def _format_change(self, buffer: SignalBuffer, value: float) -> str:
        code = self._codes[buffer.signal.name]
        return f"{int(value)}{code}\n" if buffer.signal.width == 1 else f"r{value:.6g} {code}\n"

    def close(self) -> None:
        self._file.close()


def _format_identifier(index: int) -> str:
    group, letter = divmod(index, len(ascii_letters))
    return f"{ascii_letters[letter]}{group or ''}"
