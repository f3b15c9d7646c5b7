"""Collects the report's plot data during the run, in bounded memory."""

from collections.abc import Callable
from functools import partial

import numpy as np

from paneltwin.outputs.report import detail_plots
from paneltwin.outputs.report.envelope import Envelope
from paneltwin.outputs.report.plot import Plot
from paneltwin.results.result import get_event_lamp
from paneltwin_models.prediction import Event, EventKind
from paneltwin_tb.analysis.history import History
from paneltwin_tb.board import Hardware
from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.scoreboard.mismatches import Mismatch
from paneltwin_tb.waves.signals import generate_pin_signals

_HISTORY_SECONDS = 0.15  # s: three periods at the lowest dimming frequency
_TOTAL_POINTS = 100_000  # total for all traces of the run
_MAX_TRACE_POINTS = 6000  # per trace
_STEADY_STATE_BUILDERS = (
    detail_plots.plot_bursts,
    detail_plots.plot_phasing,
    detail_plots.plot_soft_start,
    detail_plots.plot_supply_current,
)
_ALARM_PLOTS = ("First mismatch", "Fault", "Failed attempt")
_PLOT_ORDER = (*_ALARM_PLOTS, "Bursts", "Phasing", "Soft-start", "Strike", "Supply current")


class Recorder:
    """An observer that decimates the run incrementally, and builds each detail plot while its data is in history."""

    def __init__(self, hardware: Hardware) -> None:
        self._history = History(hardware, _HISTORY_SECONDS)
        slow = [signal for signal in generate_pin_signals(hardware) if signal.width != 1 or signal.name == "fault_n"]
        self._envelopes = {signal: Envelope(min(_TOTAL_POINTS // len(slow), _MAX_TRACE_POINTS)) for signal in slow}
        self._latest = dict.fromkeys(slow, 0.0)
        self._plots: dict[str, Plot] = {}
        self._scheduled: dict[object, tuple[float, Callable[[History], Plot]] | None] = {}  # None once built
        self._next_steady = _HISTORY_SECONDS

    @property
    def envelopes(self) -> dict[str, Envelope]:
        """The envelopes, keyed by waveform signal name."""
        return {signal.name: envelope for signal, envelope in self._envelopes.items()}

    def add(self, observation: Observation) -> None:
        for signal, envelope in self._envelopes.items():
            log = observation.batch.get_stream(signal.kind, signal.index)
            if len(log.ticks):
                values = signal.decode_values(log).astype(np.float64)
                changed = values != np.concatenate(([self._latest[signal]], values[:-1]))
                self._latest[signal] = values[-1]
                envelope.add(log.ticks[changed], values[changed])

        self._history.add(observation)
        for site, event in observation.events:
            if event.kind not in self._scheduled and (lamp := get_event_lamp(site, event)):
                self._schedule_event_plot(event, lamp)
        self._schedule_mismatch_plot(observation.mismatches)
        self._build_due_plots(self._history.end)
        # The lamps may be off at the end, so the steady-state plots are also built each time the run length doubles.
        if self._history.end >= self._next_steady:
            self._next_steady = 2 * self._history.end
            self._build_steady_state_plots()

    def build_plots(self, mismatches: list[Mismatch]) -> list[Plot]:
        """Return the detail plots at the end of the run. `mismatches` may include one that no observer received."""
        self._schedule_mismatch_plot(mismatches)
        self._build_due_plots(np.inf)
        self._build_steady_state_plots()
        return [self._plots[title] for title in _PLOT_ORDER if title in self._plots]

    def _schedule_event_plot(self, event: Event, lamp: int) -> None:
        time = event.tick / self._history.clk_hz
        if event.kind is EventKind.STRIKE:
            build_plot = partial(detail_plots.plot_strike, time=time, lamp=lamp)
            self._scheduled[event.kind] = time + detail_plots.MAX_PLOT_SECONDS, build_plot
        elif event.kind is EventKind.ATTEMPT_FAILED:
            build_plot = partial(detail_plots.plot_retry, time=time, lamp=lamp, cause=event.detail)
            self._scheduled[event.kind] = time + detail_plots.MAX_PLOT_SECONDS, build_plot
        elif event.kind is EventKind.FAULT:
            build_plot = partial(detail_plots.plot_fault, time=time, lamp=lamp, cause=event.detail)
            self._scheduled[event.kind] = time + detail_plots.AFTER_FAULT, build_plot

    def _schedule_mismatch_plot(self, mismatches: list[Mismatch]) -> None:
        """Schedule the plot of `mismatches[0]`. A delayed check may report an earlier one, which replaces it."""
        if mismatches and (first := mismatches[0]) not in self._scheduled:
            self._scheduled |= {key: None for key in self._scheduled if isinstance(key, Mismatch)}
            build_plot = partial(detail_plots.plot_mismatch, first=first)
            self._scheduled[first] = first.time + detail_plots.AFTER_MISMATCH, build_plot

    def _build_due_plots(self, until: float) -> None:
        for key, entry in self._scheduled.items():
            if entry and entry[0] <= until:
                self._scheduled[key] = None
                plot = entry[1](self._history)
                self._plots[plot.title] = plot

    def _build_steady_state_plots(self) -> None:
        if self._history.hardware.controllers:
            for build_plot in _STEADY_STATE_BUILDERS:
                if plot := build_plot(self._history):
                    self._plots[plot.title] = plot
