"""Extracts full-resolution plot rows from a run's recent history."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from paneltwin.outputs.report.plot import ALARM_COLOUR, NEUTRAL_COLOUR, Row, Trace, get_colour
from paneltwin_models.pins import CcflPin
from paneltwin_tb.analysis.history import History
from paneltwin_tb.board.layout import Line

_LOGIC_HEIGHT = 34
_CYCLE_MEASUREMENTS = {"rms_amps": ("mA RMS", 1e3, 5.0), "peak_volts": ("V peak", 1.0, 500.0)}  # unit, scale, range


@dataclass(frozen=True)
class Probes:
    history: History
    begin: float
    end: float

    def _build_step_trace(
        self, name: str, colour: str, times: NDArray[np.float64], values: NDArray[np.float64]
    ) -> Trace:
        """Return a step trace clipped to the window, with its value at both ends. It is 0 before `times[0]`."""
        first, last = np.searchsorted(times, (self.begin, self.end), "right")
        values = np.concatenate(([0.0], values))[first : last + 1]
        times = np.concatenate(([self.begin], times[first:last], [self.end]))
        return Trace(name, colour, times, np.append(values, values[-1]))

    def _build_logic_row(self, name: str, colour: str, pin: CcflPin | Line, lamp: int = 1) -> Row:
        controller, channel = (lamp - 1) // 4, (lamp - 1) % 4 + 1
        rises, falls = (self.history.edges(pin, level, controller=controller, channel=channel) for level in (1, 0))
        word = self.history.latest("LINES") if isinstance(pin, Line) else self.history.latest("CCFL", controller)
        times = np.sort(np.concatenate(([-np.inf], rises, falls)))
        toggles_since = np.arange(len(times))[::-1]
        levels = ((word >> pin + channel - 1) + toggles_since % 2 & 1).astype(np.float64)
        return Row(name, [self._build_step_trace(name, colour, times, levels)], _LOGIC_HEIGHT, ())

    def build_pin_row(self, name: str, pin: CcflPin | Line) -> Row:
        return self._build_logic_row(name, NEUTRAL_COLOUR, pin)

    def build_fault_row(self) -> Row:
        return self._build_logic_row("FAULT", ALARM_COLOUR, Line.FAULT_N)

    def build_gate_rows(self, lamp: int) -> list[Row]:
        gates = CcflPin.GA, CcflPin.GB
        return [self._build_logic_row(f"{gate.name}{lamp}", get_colour(lamp), gate, lamp) for gate in gates]

    def build_width_row(self, lamp: int) -> Row:
        pulses = self.history.pulses(lamp, since=self.begin)
        pulses = pulses[pulses["start"] <= self.end]
        trace = Trace("µs", get_colour(lamp), pulses["start"], pulses["width"] * 1e6, dots=True)
        return Row(f"GA{lamp} width<br>µs", [trace])

    def build_lamp_row(self, lamp: int, measurement: str, height: int = 110) -> Row:
        """Return a row with the per-cycle `measurement` of each lamp of channel `lamp`."""
        unit, scale, min_range = _CYCLE_MEASUREMENTS[measurement]
        traces = []
        for index in range(self.history.hardware.lamps_per_channel):
            cycles = self.history.lamp_cycles(lamp, index)
            start_ticks: NDArray[np.int64] = cycles["tick"] - cycles["ticks"]
            start_times = np.maximum.accumulate(start_ticks) / self.history.clk_hz
            values = cycles[measurement] * scale
            traces.append(self._build_step_trace(unit, get_colour(lamp + index), start_times, values))
        return Row(f"lamp {lamp}<br>{unit}", traces, height, min_range=min_range)

    def build_supply_row(self, measurements: Iterable[str], height: int = 110) -> Row:
        cycles = self.history.supply_cycles()
        ends = cycles["tick"] / self.history.clk_hz
        start_times = ends - (np.median(np.diff(ends)) if len(ends) > 1 else 0.0)
        colours = {"mean": NEUTRAL_COLOUR, "highest": get_colour(5), "lowest": get_colour(6)}
        traces = [self._build_step_trace(name, colours[name], start_times, cycles[name]) for name in measurements]
        return Row("supply<br>A", traces, height)
