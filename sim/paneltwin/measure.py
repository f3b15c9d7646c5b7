"""Oscilloscope and multimeter measurements, computed from the recent history of a run."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from numpy.typing import NDArray

from paneltwin.inputs.values import format_quantity
from paneltwin_models.pins import CcflPin
from paneltwin_models.prediction import SOFT_START_CYCLES, CcflPrediction, EventKind
from paneltwin_models.pulses import find_burst_starts
from paneltwin_tb.analysis.history import History
from paneltwin_tb.board import Hardware, records
from paneltwin_tb.board.fields import decode_fields
from paneltwin_tb.board.layout import Line, State, get_lamp_number
from paneltwin_tb.board.settings import LAMP_LETTERS
from paneltwin_tb.hazards.kinds import Hazard, HazardKind
from paneltwin_tb.scoreboard.board import Observation

#: None where there is nothing to measure yet.
Reading = float | int | bool | str | tuple[str, ...] | None

_AVERAGED_CYCLES = 16  # cycles: two steps of the regulator
_SETTLING_CYCLES = 48  # cycles after a soft-start in which a discharge's current still grows
_MAX_DROPPED_CYCLES = 3  # cycles in a row, on a working lamp
_MAX_LAMP_PERIOD = 55e-6
_MAX_DIMMING_PERIOD = 0.05


@dataclass(frozen=True)
class MeasurementType:
    kind: type = float
    unit: str = ""
    words: tuple[str, ...] = ()
    #: The unit that an expected number without one may be meant in, and the open interval of such numbers
    other_unit: tuple[str, float, float] | None = None

    def show(self, reading: Reading) -> str:
        if reading is None:
            return "–"
        if isinstance(reading, tuple):
            return ", ".join(reading) or "none"
        return format_quantity(float(reading), self.unit) if self.kind is float else str(reading).lower()


_LAMP_CURRENT = MeasurementType(unit="A", other_unit=("mA", 0.05, np.inf))
_SUPPLY_CURRENT = MeasurementType(unit="A", other_unit=("mA", 50, np.inf))
_LAMP_VOLTAGE = MeasurementType(unit="V", other_unit=("kV", 0, 10))
_GAMMA_VOLTAGE = MeasurementType(unit="V", other_unit=("mV", 50, np.inf))
_DUTY = MeasurementType(unit="%", other_unit=("× 100 %", 0, 1))

BOARD_MEASUREMENTS = {
    "lamp_frequency": MeasurementType(unit="Hz", other_unit=("kHz", 0, 1000)),
    "dimming_frequency": MeasurementType(unit="Hz"),
    "dimming_duty": _DUTY,
    "supply_mean": _SUPPLY_CURRENT,
    "supply_peak": _SUPPLY_CURRENT,
    "supply_ripple": _SUPPLY_CURRENT,
    "fault": MeasurementType(bool),
}
CHANNEL_MEASUREMENTS = {
    "state": MeasurementType(str, words=tuple(state.name.lower() for state in State)),
    "duty": _DUTY,
    "current": _LAMP_CURRENT,
    "voltage": _LAMP_VOLTAGE,
    "stagger": MeasurementType(unit="s", other_unit=("ms", 0.05, np.inf)),
    "attempts": MeasurementType(int),
    "cause": MeasurementType(str, words=("none", "strike timeout", "lamp out", "overvoltage", "overcurrent")),
    "peak_voltage": _LAMP_VOLTAGE,
    "mean_current": _LAMP_CURRENT,
    "protection_cycles": MeasurementType(int),
}


def _get_lamp_letters(hardware: Hardware) -> str:
    return LAMP_LETTERS[: hardware.lamps_per_channel] if hardware.lamps_per_channel > 1 else ""


def get_measurement_types(hardware: Hardware) -> dict[str, MeasurementType]:
    """Return the type of every measurement that `hardware` has, by name."""
    types = dict(BOARD_MEASUREMENTS) if hardware.controllers else {}
    for channel in hardware.channels:
        types |= {f"{name}{channel}": measurement_type for name, measurement_type in CHANNEL_MEASUREMENTS.items()}
        types |= {f"current{channel}{letter}": _LAMP_CURRENT for letter in _get_lamp_letters(hardware)}
    types |= {f"gm{output + 1}": _GAMMA_VOLTAGE for output in range(8 * hardware.gammas)}
    return types | {"hazards": MeasurementType(tuple, words=tuple(HazardKind))}


@dataclass
class Meter:
    """Accumulates the observations of a run, and computes the current measurements."""

    history: History
    hazards: list[Hazard] = field(default_factory=list)
    _attempts: Counter[int] = field(default_factory=Counter)
    _causes: dict[int, str] = field(default_factory=dict)
    _protection_cycles: dict[int, int] = field(default_factory=dict)  # by lamp; empty without the model
    _receives_dpwm: bool = False
    _peak_volts: dict[int, float] = field(default_factory=dict)
    slow_lamps: bool = False  # unlike resistors, they take a while to reach their current in each burst

    def add(self, observation: Observation) -> None:
        self.history.add(observation)
        self.hazards += observation.hazards
        hardware = self.history.hardware
        for lamp, lamp_index in product(hardware.channels, range(hardware.lamps_per_channel)):
            log = observation.batch.get_stream("LAMP", 4 * (lamp - 1) + lamp_index)
            volts = records.decode_lamp_cycles(log)["peak_volts"]
            self._peak_volts[lamp] = float(volts.max(initial=self._peak_volts.get(lamp, 0.0)))
        for site, prediction in observation.predictions.items():
            if isinstance(prediction, CcflPrediction):
                self._protection_cycles.update(enumerate(prediction.protection_cycles, get_lamp_number(site, 0)))
        for site, event in observation.events:
            if event.channel is not None:
                lamp = get_lamp_number(site, event.channel)
                if event.kind is EventKind.STRIKE:
                    self._attempts[lamp] += 1
                elif event.kind in (EventKind.ATTEMPT_FAILED, EventKind.FAULT):
                    self._causes[lamp] = event.detail
            elif event.kind is EventKind.CONFIGURED and site == "ccfl0":
                self._receives_dpwm = bool(decode_fields(hardware.controllers[0], event.registers)["DPSS"])

    def read(self) -> dict[str, Reading]:
        hardware = self.history.hardware
        readings: dict[str, Reading] = dict.fromkeys(get_measurement_types(hardware))
        readings |= {f"gm{output}": volts for output, volts in enumerate(self.history.gamma_volts(), 1)}
        readings["hazards"] = tuple(sorted({hazard.kind.value for hazard in self.hazards}))
        if hardware.controllers:
            readings["fault"] = self.history.end > 0 and not self.history.latest("LINES") >> Line.FAULT_N & 1
            period = self._measure_dimming(readings)
            self._measure_supply(readings, period)
            for controller in range(len(hardware.controllers)):
                self._measure_controller(readings, controller, period)
        return readings

    def _measure_dimming(self, readings: dict[str, Reading]) -> float | None:
        """Add the dimming measurements of the last complete period to `readings`, and return that period."""
        history = self.history
        signal = CcflPin.PSYNC_IN if self._receives_dpwm else CcflPin.PSYNC_OUT
        starts = history.edges(signal if self._receives_dpwm else CcflPin.RAMP_START)
        if len(starts) < 2 or history.end - starts[-1] > max(_MAX_DIMMING_PERIOD, 2 * (starts[-1] - starts[-2])):
            return None
        begin, end = starts[-2:].tolist()
        falls = history.edges(signal, 0, since=begin)
        readings["dimming_frequency"] = 1 / (end - begin)
        readings["dimming_duty"] = 100 * min(float(falls[0] - begin) / (end - begin), 1.0) if len(falls) else 100.0
        return float(end - begin)

    def _measure_supply(self, readings: dict[str, Reading], period: float | None) -> None:
        """Add the supply measurements over the last dimming `period`, or the last millisecond, to `readings`."""
        history = self.history
        span = min(period or 1e-3, history.end)
        cycles = history.supply_cycles(history.end - span - 2 * _MAX_LAMP_PERIOD)
        ends = cycles["tick"] / history.clk_hz
        inside = ends[1:] > history.end - span
        # An idle supply reports once, so a long gap before a cycle is time at zero.
        lengths = np.diff(ends)[inside]
        if len(lengths):
            lengths = np.where(lengths > 1.75 * np.median(lengths), np.median(lengths), lengths)
        cycles = cycles[1:][inside]
        span = max(span, float(lengths.sum()), 1e-9)
        mean, square = float(cycles["mean"] @ lengths) / span, float(cycles["rms"] ** 2 @ lengths) / span
        readings["supply_mean"] = mean
        readings["supply_peak"] = float(cycles["highest"].max(initial=0))
        readings["supply_ripple"] = max(square - mean**2, 0) ** 0.5

    def _measure_controller(self, readings: dict[str, Reading], controller: int, period: float | None) -> None:
        history = self.history
        cycle_starts = history.edges(CcflPin.LSYNC_OUT, controller=controller)
        recent = cycle_starts[-33:]
        locked = history.latest("CCFL", controller) >> CcflPin.LAMP_LOCK & 1
        if controller == 0 and len(recent) > 1 and locked:
            readings["lamp_frequency"] = (len(recent) - 1) / float(recent[-1] - recent[0])

        first_bursts = np.empty(0)
        for lamp in range(4 * controller + 1, 4 * controller + 5):
            state = history.state(lamp)
            readings[f"state{lamp}"] = state.name.lower()
            readings[f"attempts{lamp}"] = self._attempts[lamp]
            readings[f"cause{lamp}"] = self._causes.get(lamp, "none")
            readings[f"protection_cycles{lamp}"] = self._protection_cycles.get(lamp)
            readings[f"peak_voltage{lamp}"] = self._peak_volts.get(lamp, 0.0)
            readings[f"mean_current{lamp}"] = self._compute_mean_current(lamp, period)
            pulses = history.pulses(lamp)
            starts = pulses["start"]
            is_driven = len(starts) > 1 and history.end - starts[-1] <= _MAX_DIMMING_PERIOD
            if state not in (State.STRIKE, State.RUN) or not is_driven:
                for name in ("duty", "current", "voltage"):
                    readings[f"{name}{lamp}"] = 0.0
                readings |= {f"current{lamp}{letter}": 0.0 for letter in _get_lamp_letters(history.hardware)}
                continue

            cycle = np.searchsorted(cycle_starts, starts + 1.5 / history.clk_hz) - 1
            bursts = np.append(0, _find_soft_starts(cycle, pulses["width"]))
            steady_pulses = _select_steady_pulses(pulses, bursts, _SETTLING_CYCLES * self.slow_lamps)
            self._measure_drive(readings, lamp, steady_pulses)

            # The first run of pulses is the strike, or has lost its beginning from the history.
            burst_times = cycle_starts[cycle[bursts[1:]]]
            first_bursts = burst_times if lamp % 4 == 1 else first_bursts
            if len(burst_times) and period and len(earlier := first_bursts[first_bursts <= burst_times[-1]]):
                readings[f"stagger{lamp}"] = float(burst_times[-1] - earlier[-1])

    def _compute_mean_current(self, lamp: int, period: float | None) -> float:
        """Return each cycle's RMS current, averaged over the last dimming `period` or the last millisecond."""
        history = self.history
        end = history.end - 2 * _MAX_LAMP_PERIOD  # the latest cycle has not been reported yet
        span = max(min(period or 1e-3, end), 1e-9)
        charges = []
        for lamp_index in range(history.hardware.lamps_per_channel):
            cycles = history.lamp_cycles(lamp, lamp_index, end - span)
            ends = cycles["tick"] / history.clk_hz
            inside = np.minimum(ends, end) - np.maximum(ends - cycles["ticks"] / history.clk_hz, end - span)
            charges.append(float(cycles["rms_amps"] @ np.maximum(inside, 0)))
        return max(charges) / span

    def _measure_drive(self, readings: dict[str, Reading], lamp: int, pulses: NDArray[np.void]) -> None:
        history = self.history
        begin, end = pulses["start"][[0, -1]].tolist()
        if end > begin:
            readings[f"duty{lamp}"] = 100 * float(pulses["width"][:-1].sum()) / (end - begin)
        currents, voltages = [], []
        for lamp_index in range(history.hardware.lamps_per_channel):
            cycles = history.lamp_cycles(lamp, lamp_index, begin)
            cycles = cycles.compress(cycles["tick"] <= end * history.clk_hz)
            rms_amps: NDArray[np.floating] = cycles["rms_amps"]
            currents.append(float(np.sqrt((rms_amps**2).mean())) if len(cycles) else 0.0)
            voltages.append(float(cycles["peak_volts"].max(initial=0)))
        readings[f"current{lamp}"], readings[f"voltage{lamp}"] = max(currents), max(voltages)
        letters = _get_lamp_letters(history.hardware)
        readings |= {f"current{lamp}{letter}": amps for letter, amps in zip(letters, currents, strict=False)}


def _find_soft_starts(cycle: NDArray[np.intp], widths: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the indices of burst starts, except where nearly equal widths follow a few dropped pairs (PROT-4)."""
    starts = find_burst_starts(cycle, 1)
    is_short_gap = cycle[starts] - cycle[starts - 1] <= 1 + _MAX_DROPPED_CYCLES
    return starts[~(is_short_gap & (widths[starts] > 0.75 * widths[starts - 1]))]


def _select_steady_pulses(pulses: NDArray[np.void], bursts: NDArray[np.intp], settling: int) -> NDArray[np.void]:
    """Return the latest pulses after a soft-start, or the end of the last complete burst if all are soft-start.

    A burst that is still in its first `settling` cycles after the soft-start is replaced by the previous one.
    """
    spans = list(zip(bursts.tolist(), [*bursts[1:].tolist(), len(pulses)], strict=True))[-2:]
    lengths = [end - begin for begin, end in spans]
    if settling and lengths[-1] < min(lengths[0] - 1, SOFT_START_CYCLES + settling):
        spans.pop()
    for begin, end in reversed(spans):
        if end - begin >= SOFT_START_CYCLES + 2:
            return pulses[max(begin + SOFT_START_CYCLES, end - _AVERAGED_CYCLES - 1) : end]
    begin, end = spans[0]
    return pulses[max(begin, end - 3) : end]
