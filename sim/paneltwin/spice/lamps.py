"""Converts a circuit's waveforms into per-cycle lamp records, in the format of the board's own inverters."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from paneltwin_tb.board.layout import PIN_OHMS
from paneltwin_tb.board.settings import LAMP_LETTERS, Value, get_number, get_ovd_divider

_SUSTAINING_AMPS = 0.2e-3  # peak, as in paneltwin_inverter.sv
_FULL_SCALE = 0xFFFF

Waves = Mapping[str, NDArray[np.float64]]


@dataclass(frozen=True)
class Sensor:
    """A circuit vector, scaled to amperes or volts."""

    vector: str
    scale: float = 1.0
    biased: bool = False  # a chip pin, whose DC bias is subtracted

    def read(self, times: NDArray[np.float64], waves: Waves, begin: float, end: float) -> tuple[float, float]:
        """Return the RMS and peak values from `begin` to `end` seconds."""
        first, last = np.searchsorted(times, (begin, end))
        sample_times = np.concatenate(([begin], times[first:last], [end]))
        window = slice(max(first - 1, 0), last + 1)
        values = np.interp(sample_times, times[window], waves[self.vector][window])
        if self.biased:
            values -= np.trapezoid(values, sample_times) / (end - begin)
        rms = np.sqrt(np.trapezoid(values**2, sample_times) / (end - begin))
        return float(self.scale * rms), float(self.scale * np.abs(values).max())


def find_lamp_sensors(
    channel: int, vectors: Collection[str], settings: Mapping[str, Value]
) -> list[tuple[Sensor, Sensor]]:
    """Return each lamp's (current, voltage) sensors: `vlamp1a` and `lamp1a`, or the pins with R8 and the divider."""
    amps = Sensor(f"lcm{channel}", 1 / get_number(settings, "r_sense") + 1 / PIN_OHMS, biased=True)
    volts = Sensor(f"ovd{channel}", get_ovd_divider(settings), biased=True)
    pairs = [(f"vlamp{channel}{letter}#branch", f"lamp{channel}{letter}") for letter in ("", *LAMP_LETTERS)]
    return [
        (Sensor(source) if source in vectors else amps, Sensor(node) if node in vectors else volts)
        for source, node in pairs
        if source in vectors or node in vectors
    ] or [(amps, volts)]


@dataclass
class LampMeter:
    """Measures one board lamp. If it maps to several circuit lamps, it reports their maximum."""

    channel: int
    lamp_index: int
    sensors: Sequence[tuple[Sensor, Sensor]]
    t_deionize: float
    _lit_at: float = -np.inf

    def encode_record(
        self, times: NDArray[np.float64], waves: Waves, begin: int, end: int, clk_hz: int, is_intact: bool
    ) -> int:
        """Return the record payload for ticks `begin` to `end`. `is_intact` is False for an open or shorted lamp."""
        span = times, waves, begin / clk_hz, end / clk_hz
        rms, peak = max(amps.read(*span) for amps, _ in self.sensors)
        peak_volts = max(volts.read(*span)[1] for _, volts in self.sensors)
        self._lit_at = -np.inf if not is_intact else end / clk_hz if peak > _SUSTAINING_AMPS else self._lit_at
        ionized = end / clk_hz - self._lit_at < self.t_deionize
        fields = [min(round(value), _FULL_SCALE) for value in (rms * 1e6, peak * 1e6, peak_volts)]
        return sum(value << 16 * n for n, value in enumerate([*fields, end - begin | ionized << 15]))
