"""Collects functional coverage from a run's observations, never from the stimulus sequences."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from paneltwin_models.formulas import BRIGHT_RANGES
from paneltwin_models.pins import CcflPin
from paneltwin_models.prediction import Event, EventKind
from paneltwin_models.registers import Chip
from paneltwin_tb.board import Hardware
from paneltwin_tb.board.fields import decode_fields
from paneltwin_tb.board.layout import TRANSITIONS, State
from paneltwin_tb.board.records import find_edge_ticks, get_last_word
from paneltwin_tb.coverage.bins import BRIGHT_BANDS, DIMMING, format_bin_name, format_field_value, list_fields
from paneltwin_tb.coverage.drive import DriveSampler
from paneltwin_tb.decoder.chip import StateEntry
from paneltwin_tb.scoreboard.board import Observation

_HOST_ERRORS = (EventKind.BUSY_NACK, EventKind.PAGE_WRAP, EventKind.WRITE_BLOCKED, EventKind.WRITE_DROPPED)
_LOSS_CAUSES = {CcflPin.VCC_OK: "UVLO", CcflPin.SVM_OK: "SVM", CcflPin.LAMP_LOCK: "lock lost"}


class FunctionalCoverage:
    """Pass `add` to a Panel as an observer. `hits` counts by group and bin."""

    def __init__(self, hardware: Hardware) -> None:
        self.hits: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._samplers: list[_Sampler | DriveSampler] = [
            (_Sampler if chip is Chip.DS3508 else _ControllerSampler)(self.record_hit, site, chip)
            for site, chip in hardware.chips.items()
        ]
        self._samplers += [
            DriveSampler(self.record_hit, f"ccfl{index}", chip, hardware.timing.phase_degrees)
            for index, chip in enumerate(hardware.controllers)
        ]

    def record_hit(self, group: str, *parts: object) -> None:
        self.hits[group][format_bin_name(*parts)] += 1

    def add(self, observation: Observation) -> None:
        for sampler in self._samplers:
            sampler.add(observation)


class _Sampler:
    def __init__(self, record_hit: Callable[..., None], site: str, chip: Chip) -> None:
        self._record_hit, self._site, self._chip = record_hit, site, chip
        self._fields: dict[str, int] = {}
        self._unsampled: list[str] = []

    def _get_events(self, observation: Observation) -> list[Event]:
        return [event for site, event in observation.events if site == self._site]

    def add(self, observation: Observation) -> None:
        for event in self._get_events(observation):
            self._handle_event(event)
            self._sample_fields()

    def _handle_event(self, event: Event) -> None:
        if event.kind in _HOST_ERRORS:
            self._record_hit("host mistakes", self._chip, event.kind)
        elif event.kind is EventKind.CONFIGURED:
            self._fields = decode_fields(self._chip, event.registers)
            self._unsampled = [format_field_value(field, self._fields[field.name]) for field in list_fields(self._chip)]

    def _sample_fields(self) -> None:
        for value in self._unsampled:
            self._record_hit("fields", self._chip, value)
        self._unsampled = []


class _ControllerSampler(_Sampler):
    """A controller's configuration counts only once a gate pulse has been driven under it."""

    def __init__(self, record_hit: Callable[..., None], site: str, chip: Chip) -> None:
        super().__init__(record_hit, site, chip)
        self._index = int(site[-1])
        self._pins = 0
        self._states = [State.OFF] * 4
        self._struck = [False] * 4

    def _format_field(self, name: str) -> str:
        return f"{name} = {self._fields.get(name, 0)}"

    @property
    def _dimming(self) -> str:
        fields = self._fields
        return DIMMING[0 if fields["DPD"] else 3 if fields["DPSS"] else 1 + fields["POSCS"]]

    def add(self, observation: Observation) -> None:
        starts = np.sort(observation.gates[self._index].pulses["start"])
        pulse_count = 0
        timeline = sorted(self._get_timeline(observation), key=lambda entry: entry[0])
        for tick, handler, value in [*timeline, (observation.batch.until, None, None)]:
            previous_count, pulse_count = pulse_count, int(np.searchsorted(starts, tick))
            if pulse_count > previous_count and self._unsampled:
                self._sample_fields()
                self._record_hit("lamp clock × dimming", self._chip, self._format_field("LFSS"), self._dimming)
            if handler:
                handler(value)

    def _get_timeline(self, observation: Observation) -> Iterator[tuple[int, Any, Any]]:
        for event in self._get_events(observation):
            yield event.tick, self._handle_event, event
        for entry in observation.states[self._index]:
            yield entry.tick, self._enter_state, entry
        pins = observation.batch.get_stream("CCFL", self._index)
        for pin, cause in _LOSS_CAUSES.items():
            for tick in find_edge_ticks(pins, pin, self._pins, level=0).tolist():
                yield tick, self._sample_disturbance, cause
        for tick in find_edge_ticks(pins, CcflPin.RAMP_START, self._pins).tolist():
            word = int(pins.words[np.searchsorted(pins.ticks, tick)])
            yield tick, self._sample_bright, (word >> CcflPin.BRIGHT_MV & 0xFFF) / 1000
        self._pins = get_last_word(pins, self._pins)

    def _enter_state(self, entry: StateEntry) -> None:
        if entry.state >= len(State):
            return  # the scoreboard reports an invalid state or transition
        old_state, new_state = self._states[entry.channel], State(entry.state)
        self._states[entry.channel] = new_state
        if new_state in TRANSITIONS[old_state]:
            self._record_hit("state transitions", self._chip, f"{old_state.name} → {new_state.name}")

    def _sample_disturbance(self, cause: str) -> None:
        for state in set(self._states) - {State.OFF}:
            self._record_hit("disturbance × state", cause, state.name)

    def _sample_bright(self, volts: float) -> None:
        if self._fields and self._dimming in ("resistor", "POSC clock") and State.RUN in self._states:
            low, high = BRIGHT_RANGES[self._fields.get("BVRS", 0)]
            band = BRIGHT_BANDS[(volts > low) + (volts >= high)]
            self._record_hit("BRIGHT × range × slope", band, self._format_field("BVRS"), self._format_field("SLOPE"))

    def _handle_event(self, event: Event) -> None:
        super()._handle_event(event)
        if event.kind is EventKind.CONFIGURED:
            self._sample_disturbance("write")
        if event.channel is None:
            return
        if event.kind in (EventKind.STRIKE, EventKind.STRUCK):
            self._struck[event.channel] = event.kind is EventKind.STRUCK
            if event.kind is EventKind.STRIKE:
                self._record_hit("boost × lamp clock", self._format_field("SB"), self._format_field("LFSS"))
            if event.detail == "attempt 15":
                self._record_hit("fault × chip", self._chip, "15th attempt")
        elif event.kind is EventKind.FAULT_CLEARED:
            self._record_hit("ways out of a fault", self._chip, event.detail)
        elif event.kind is EventKind.ATTEMPT_FAILED or (event.kind, event.detail) == (EventKind.FAULT, "overcurrent"):
            cause = event.detail
            if cause == "overvoltage":
                cause += " in run" if self._struck[event.channel] else " in strike"
            policy = self._format_field("ARD"), self._format_field("FRS")
            self._record_hit("fault × retry × FRS × dimming", cause, *policy, self._dimming)
            self._record_hit("fault × chip", self._chip, cause)
            self._record_hit("fault × channel", cause, f"channel {event.channel + 1}")
