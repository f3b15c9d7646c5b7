"""Builds the report's full-resolution detail plots. A builder returns None if the history lacks its data."""

from dataclasses import replace

import numpy as np

from paneltwin.inputs.values import format_quantity
from paneltwin.outputs.report.plot import Plot
from paneltwin.outputs.report.probes import Probes
from paneltwin_models.pins import CcflPin
from paneltwin_models.prediction import SOFT_START_CYCLES
from paneltwin_models.pulses import find_burst_starts
from paneltwin_tb.analysis.history import History
from paneltwin_tb.board.layout import Line, State
from paneltwin_tb.scoreboard.mismatches import Mismatch

AFTER_MISMATCH = 100e-6  # s
AFTER_FAULT = 200e-6
MAX_PLOT_SECONDS = 30e-3


def _create_probes(history: History, begin: float, end: float) -> Probes:
    return Probes(history, max(begin, history.start), min(end, history.end))


def _measure_cycle(history: History) -> float | None:
    cycle_starts = history.edges(CcflPin.LSYNC_OUT)[-33:]
    return float(np.median(np.diff(cycle_starts))) if len(cycle_starts) > 1 else None


def plot_phasing(history: History) -> Plot | None:
    """Plot three lamp cycles at the time when the most channels are driven simultaneously."""
    cycle, lamps = _measure_cycle(history), history.hardware.channels
    if cycle is None:
        return None
    cycle_starts = history.edges(CcflPin.LSYNC_OUT)[:-5]
    drive = np.zeros(len(cycle_starts))
    for lamp in lamps:
        pulses = history.pulses(lamp)
        first, last = (np.searchsorted(pulses["start"], cycle_starts + cycles * cycle) for cycles in (-1, 4))
        drive += np.diff(np.concatenate(([0], np.cumsum(pulses["width"])))[[first, last]], axis=0)[0]
    if not drive.any():
        return None
    begin = float(cycle_starts[np.flatnonzero(drive >= 0.97 * drive.max())[-1]]) - cycle / 8
    probes = _create_probes(history, begin, begin + 3.25 * cycle)
    rows = [probes.build_pin_row("LSYNC", CcflPin.LSYNC_IN)]
    rows += [row for lamp in lamps for row in probes.build_gate_rows(lamp)]
    caption = f"Three lamp cycles of {format_quantity(cycle, 's')}, taken where the most channels are driven at once."
    return Plot("Phasing", caption, probes.begin, probes.end, rows)


def plot_soft_start(history: History) -> Plot | None:
    cycle = _measure_cycle(history)
    if cycle is None:
        return None
    for lamp in history.hardware.channels:
        if history.state(lamp) is not State.RUN:
            continue
        lit_time = max((time for time, _ in history.states(lamp)), default=history.start)
        starts = history.pulses(lamp, since=lit_time)["start"]
        bursts = starts[find_burst_starts(starts, cycle)]
        if len(bursts := bursts[bursts < history.end - (SOFT_START_CYCLES + 2) * cycle]):
            probes = _create_probes(history, bursts[-1] - 2 * cycle, bursts[-1] + (SOFT_START_CYCLES + 8) * cycle)
            rows = probes.build_gate_rows(lamp)
            rows += [probes.build_width_row(lamp), probes.build_lamp_row(lamp, "rms_amps")]
            return Plot("Soft-start", f"A burst of lamp {lamp} begins.", probes.begin, probes.end, rows)
    return None


def _probe_two_periods(history: History) -> Probes | None:
    """Return probes over two dimming periods, or None if there is no dimming signal or no lamp was driven."""
    starts = history.edges(CcflPin.PSYNC_IN)
    if len(starts) < 2:
        starts = history.edges(CcflPin.RAMP_START)
    if len(starts := starts[-3:]) < 2:
        return None
    margin = (starts[-1] - starts[-2]) / 25
    driven = any(len(history.pulses(lamp, since=starts[0])) for lamp in history.hardware.channels)
    return _create_probes(history, starts[0] - margin, starts[-1] + margin) if driven else None


def plot_bursts(history: History) -> Plot | None:
    probes = _probe_two_periods(history)
    if probes is None:
        return None
    rows = [probes.build_lamp_row(lamp, "rms_amps", 70) for lamp in history.hardware.channels]
    rows = [replace(row, traces=row.traces[:1]) for row in rows]  # other lamps would only enlarge the file
    rows = [probes.build_pin_row("PSYNC", CcflPin.PSYNC_IN), *rows, probes.build_supply_row(["mean"], 90)]
    caption = "Each channel's lamp current, cycle by cycle, with its stagger after the dimming signal."
    return Plot("Bursts", caption, probes.begin, probes.end, rows)


def plot_supply_current(history: History) -> Plot | None:
    probes = _probe_two_periods(history) or _create_probes(history, history.end - 2e-3, history.end)
    row = probes.build_supply_row(["highest", "mean", "lowest"], 220)
    caption = "The highest, mean and lowest current from the inverters' supply in each lamp cycle."
    return Plot("Supply current", caption, probes.begin, probes.end, [row]) if row.traces[0].values.any() else None


def plot_strike(history: History, time: float, lamp: int) -> Plot:
    end_times = [start for start, state in history.states(lamp) if start > time and state is not State.STRIKE]
    length = min(1.3 * (end_times[0] - time) + 200e-6 if end_times else MAX_PLOT_SECONDS, MAX_PLOT_SECONDS)
    probes = _create_probes(history, time - length / 20, time + length)
    rows = [probes.build_width_row(lamp), *(probes.build_lamp_row(lamp, name) for name in ("peak_volts", "rms_amps"))]
    return Plot("Strike", f"The first attempt to light lamp {lamp}.", probes.begin, probes.end, rows)


def plot_retry(history: History, time: float, lamp: int, cause: str) -> Plot:
    retry_times = [start for start, state in history.states(lamp) if start > time and state is State.STRIKE]
    length = min(retry_times[0] - time + 3e-3 if retry_times else MAX_PLOT_SECONDS, MAX_PLOT_SECONDS)
    probes = _create_probes(history, time - length / 4, time + length)
    rows = [probes.build_width_row(lamp), probes.build_lamp_row(lamp, "peak_volts"), probes.build_fault_row()]
    caption = f"The first failed attempt, of lamp {lamp}: {cause}."
    return Plot("Failed attempt", caption, probes.begin, probes.end, rows, time)


def plot_fault(history: History, time: float, lamp: int, cause: str) -> Plot:
    probes = _create_probes(history, time - 2 * AFTER_FAULT, time + AFTER_FAULT)
    rows = [probes.build_fault_row(), *probes.build_gate_rows(lamp)]
    rows += [probes.build_lamp_row(lamp, "peak_volts"), probes.build_lamp_row(lamp, "rms_amps")]
    return Plot("Fault", f"Lamp {lamp} enters the Fault State: {cause}.", probes.begin, probes.end, rows, time)


def plot_mismatch(history: History, first: Mismatch) -> Plot:
    time = min(first.time, history.end)
    probes = _create_probes(history, time - 2 * AFTER_MISMATCH, time + AFTER_MISMATCH)
    lamps = [lamp for lamp in history.hardware.channels if first.source == f"lamp {lamp}"]
    rows = []
    if history.hardware.controllers and not first.source.startswith("gamma"):
        rows += [probes.build_pin_row("LSYNC", CcflPin.LSYNC_IN), probes.build_pin_row("PSYNC", CcflPin.PSYNC_IN)]
        rows += [row for lamp in lamps or history.hardware.channels for row in probes.build_gate_rows(lamp)]
        for lamp in lamps:
            rows += [probes.build_width_row(lamp), probes.build_lamp_row(lamp, "rms_amps")]
        rows.append(probes.build_fault_row())
    rows += [probes.build_pin_row("SCL", Line.SCL), probes.build_pin_row("SDA", Line.SDA)]
    return Plot("First mismatch", str(first), probes.begin, max(probes.end, first.time), rows, first.time)
