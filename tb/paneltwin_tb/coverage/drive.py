"""Functional coverage of the gate drive: phasing, boost, stagger, soft-start and the regulator's actions.

It samples the model's pulses, which are tagged with their stage. The scoreboard compares the pins with those pulses.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from paneltwin_models.formulas import BOOST_PERIODS, get_stagger_factor
from paneltwin_models.pins import CcflPin
from paneltwin_models.prediction import (
    SOFT_START_CYCLES,
    STAGE_REGULATED,
    STAGE_STRIKE,
    CcflPrediction,
    Event,
    EventKind,
)
from paneltwin_models.registers import Chip
from paneltwin_tb.board.fields import decode_fields
from paneltwin_tb.board.records import find_edge_ticks, get_last_word
from paneltwin_tb.coverage.bins import DRIVES
from paneltwin_tb.scoreboard.board import Observation

_SUPPLY_LOSS_CAUSES = {EventKind.POWER_DOWN: "UVLO", EventKind.SUPPLY_LOW: "SVM"}


@dataclass
class _Channel:
    stage: int = STAGE_STRIKE  # of the latest GA pulse
    busy_until: float = 0.0  # the end of that pulse's cycle
    start: float = 0.0
    has_burst_started: bool = False  # in this dimming period
    may_wrap: bool = False


class DriveSampler:
    """Samples one controller's gate drive. `record_hit` takes a group and the parts of a bin's name."""

    def __init__(self, record_hit: Callable[..., None], site: str, chip: Chip, phase_degrees: int) -> None:
        self._record_hit, self._site, self._chip, self._phasing = record_hit, site, chip, f"{phase_degrees}°"
        self._channels = [_Channel() for _ in range(4)]
        self._fields: dict[str, int] = {}
        self._pins = 0
        self._pending: list[tuple[int, Callable[[], None]]] = []  # deferred until the model reaches their tick

    def add(self, observation: Observation) -> None:
        if not isinstance(prediction := observation.predictions.get(self._site), CcflPrediction):
            return
        for action in prediction.actions:
            self._record_hit("regulator", self._chip, action)
        self._pending = sorted([*self._pending, *self._get_timed_handlers(observation)], key=lambda entry: entry[0])
        pulses = prediction.pulses[prediction.pulses["gate"] == 0]
        while self._pending and self._pending[0][0] < prediction.settled:
            tick, handler = self._pending.pop(0)
            split_index = np.searchsorted(pulses["start"], tick)
            self._sample_pulses(pulses[:split_index])
            pulses = pulses[split_index:]
            handler()
        self._sample_pulses(pulses)

    def _get_timed_handlers(self, observation: Observation) -> Iterator[tuple[int, Callable[[], None]]]:
        for site, event in observation.events:
            if site == self._site:
                yield event.tick, partial(self._handle_event, event)
        pins = observation.batch.get_stream("CCFL", int(self._site[-1]))
        for pin, dpss in (CcflPin.RAMP_START, 0), (CcflPin.PSYNC_IN, 1):
            for tick in find_edge_ticks(pins, pin, self._pins).tolist():
                yield tick, partial(self._handle_period_start, dpss)
        self._pins = get_last_word(pins, self._pins)

    def _is_staggered(self, index: int) -> bool:
        return bool(self._fields.get(f"BDS{index + 1}")) and not self._fields["DPD"]

    def _sample_pulses(self, pulses: NDArray[np.void]) -> None:
        for index, channel in enumerate(self._channels if len(pulses) else ()):
            channel_pulses = pulses[pulses["channel"] == index]
            if not len(channel_pulses):
                continue
            name, stages = f"channel {index + 1}", channel_pulses["stage"].astype(int)
            for drive in np.unique(np.searchsorted([STAGE_STRIKE, SOFT_START_CYCLES], stages)).tolist():
                self._record_hit("phase slot × drive", self._chip, self._phasing, name, DRIVES[drive])
            for period in np.unique(channel_pulses["period"][stages == STAGE_STRIKE]).tolist():
                self._record_hit("boost × phase slot", f"SB = {BOOST_PERIODS.index(period)}", self._phasing, name)

            after_soft_start = stages[np.append(channel.stage, stages[:-1]) == SOFT_START_CYCLES]
            for stage, end in (1, "the burst ends"), (STAGE_REGULATED, "regulation follows"):
                if stage in after_soft_start:
                    self._record_hit("end of soft-start", self._chip, end)
            if channel.may_wrap and stages[0] > 1:
                self._record_hit("stagger", "burst wraps into the next period", name)
            if 1 in stages and self._is_staggered(index):
                channel.has_burst_started = True
                self._record_hit("stagger", f"delayed by M = {get_stagger_factor(self._fields['POSCR'])}", name)

            previous, start = np.append(channel.start, channel_pulses["start"])[-2:].tolist()
            channel.stage, channel.start, channel.may_wrap = int(stages[-1]), start, False
            channel.busy_until = 2 * start - previous

    def _handle_period_start(self, dpss: int) -> None:
        if self._fields.get("DPSS") == dpss:
            for index, channel in enumerate(self._channels):
                channel.may_wrap = channel.has_burst_started and self._is_staggered(index)
                channel.has_burst_started = False

    def _handle_event(self, event: Event) -> None:
        if event.kind is EventKind.CONFIGURED:
            self._fields = decode_fields(self._chip, event.registers)
        elif event.kind is EventKind.DARK_STAGGER and event.channel is not None:
            self._record_hit("stagger", "overlong", f"channel {event.channel + 1}")
        elif event.kind is EventKind.FAULT and event.channel is not None:
            self._handle_interruption(event.channel, "fault", event.tick)
        elif event.kind in _SUPPLY_LOSS_CAUSES:
            for index in range(4):
                self._handle_interruption(index, _SUPPLY_LOSS_CAUSES[event.kind], event.tick)

    def _handle_interruption(self, index: int, cause: str, tick: int) -> None:
        channel, self._channels[index] = self._channels[index], _Channel()
        if 1 <= channel.stage <= SOFT_START_CYCLES and tick < channel.busy_until:
            self._record_hit("cut × soft-start cycle", cause, f"cycle {channel.stage}")
