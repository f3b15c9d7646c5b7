"""Runs the controller's specification, the same one that checks the RTL, in a closed loop with lamp feedback."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence

from .. import formulas
from ..ccfl.outputs import Outputs
from ..controller.chip import Controller
from ..controller.config import DUTY_STEPS, FULL_PERIOD, LampPeriods
from ..controller.cycle import NOTHING_TRIPPED, Tripped
from ..controller.gates import Pairs
from ..controller.inputs import Inputs
from ..controller.protection import classify_cycle
from ..device import ChangeCause, DeviceChange
from ..pins import CoreTiming
from ..registers import Chip
from .board import Conditions, Resistors, Thresholds
from .lamps import Feedback, LampCycle
from .oscillators import Dimming, LampClock, LevelDriver
from .timebase import TICK_HZ, to_ticks

MAX_BUFFERED_CYCLES = 1024  # pulse placement is much faster in large batches
# FAULT-10, PART-8
SVM = {Chip.DS3994: Thresholds(2.15, formulas.SVM_THRESHOLD), Chip.DS3984: Thresholds(2.05, formulas.SVM_THRESHOLD)}


class ClosedLoop:
    """A DS3994 or DS3984 from one power-up to the loss of power."""

    def __init__(
        self,
        chip: Chip,
        power_up: DeviceChange,
        resistors: Resistors,
        timing: CoreTiming,
        feedback: Callable[[LampCycle], Feedback],
        outputs: Outputs,
    ) -> None:
        self._svm = SVM[chip]
        self._svm_trip = resistors.svm_trip
        self._feedback = feedback
        self._powered_at = power_up.tick
        self._vinv = 0.0
        self._outputs = outputs

        inputs, periods = Inputs(latency=0), LampPeriods.from_resistor(chip, resistors.r_losc, timing)
        self._lock, self._svm_ok = LevelDriver(inputs.lock), LevelDriver(inputs.svm_ok)
        self._overcurrent = [LevelDriver(signal) for signal in inputs.overcurrent]
        self._overvoltage = [LevelDriver(signal) for signal in inputs.overvoltage]
        self._clock = LampClock(periods)
        self._dimming = Dimming(power_up.tick + to_ticks(resistors.posc_delay), resistors.r_posc, inputs)
        self._controller = Controller(chip, power_up, timing, inputs, outputs)
        self._controller.load(power_up)

    def run(self, steps: deque[tuple[int, Conditions | DeviceChange]], end: int) -> None:
        """`steps` begins with the conditions at power-up, followed by their changes and the writes."""
        controller, clock, dimming = self._controller, self._clock, self._dimming
        last_start = start = self._powered_at
        tripped_by_channel: Sequence[Tripped] = NOTHING_TRIPPED
        while True:
            while steps and steps[0][0] <= start:
                self._apply_step(*steps.popleft())
            if start >= end:
                break
            if dimming.next_edge <= start:
                dimming.run_through(start, controller.config)
            if start > last_start:
                tripped_by_channel = self._sample_feedback(last_start, start, previous=tripped_by_channel)
            self._lock.set_level(start, clock.is_locked(start, controller.config))
            controller.start_cycle(start, tripped_by_channel)
            if len(controller.gates.cycle_starts) >= MAX_BUFFERED_CYCLES:
                controller.forward_overvoltage_edges(start)
                self._record_pairs(controller.gates.pop_pairs())
            last_start, start = start, clock.compute_cycle_end(start, controller.config)
        controller.run_through(end - 1)
        controller.forward_overvoltage_edges(end)
        controller.lose_power(end)
        self._record_pairs(controller.gates.flush_pairs(end, cycle_length=start - last_start))

    def _record_pairs(self, pairs: Pairs | None) -> None:
        if pairs:
            self._outputs.add_pulses(pairs.compute_pulses())

    def _apply_step(self, tick: int, step: Conditions | DeviceChange) -> None:
        if isinstance(step, DeviceChange):
            self._controller.write(step)
            return
        self._dimming.run_through(tick - 1, self._controller.config)
        self._dimming.apply_conditions(tick, step)
        self._clock.apply_conditions(tick, step)
        self._vinv = step.vinv
        svm = step.vcc if self._svm_trip is None else formulas.SVM_THRESHOLD * step.vinv / self._svm_trip
        self._svm_ok.set_level(tick, self._svm.is_good(svm, was_good=self._svm_ok.high))

    def _sample_feedback(
        self, cycle_start_tick: int, cycle_end_tick: int, previous: Sequence[Tripped]
    ) -> list[Tripped]:
        """Call the feedback function for the cycle that ends, and return each channel's comparator results."""
        start, length = cycle_start_tick / TICK_HZ, (cycle_end_tick - cycle_start_tick) / TICK_HZ
        tripped_by_channel = []
        for channel, drive in enumerate(self._controller.gates.get_current_drives()):
            duty = 0.0 if previous[channel].drop_cause else drive.duty / DUTY_STEPS
            frequency = FULL_PERIOD / drive.period / length
            lcm, ovd = self._call_feedback(LampCycle(channel + 1, start, length, duty, frequency, self._vinv))
            tripped_by_channel.append(tripped := _compare_peaks(lcm, ovd, self._controller.shares[channel]))
            self._overcurrent[channel].set_level(cycle_end_tick, tripped.overcurrent)
            if tripped.overvoltage:  # PROT-3: it ends a pulse on GA that is on as the cycle ends
                self._overvoltage[channel].set_level(cycle_end_tick, True)
                self._overvoltage[channel].set_level(cycle_end_tick + 1, False)
        return tripped_by_channel

    def _call_feedback(self, cycle: LampCycle) -> tuple[float, float]:
        result = self._feedback(cycle)
        try:
            lcm, ovd = result
            if math.isfinite(lcm) and math.isfinite(ovd):
                return lcm, ovd
        except TypeError, ValueError:
            pass
        raise ValueError(
            f"feedback must return Feedback(lcm, ovd) in volts, but for lamp {cycle.lamp} at {cycle.start:g} s "
            f"it returned {result!r}"
        )


def _compare_peaks(lcm: float, ovd: float, share: float | None) -> Tripped:
    """Return the comparator results for sine waves with peaks `lcm` and `ovd` over the bias, and TIME-32's `share`."""
    regulated = lcm > formulas.REGULATION_THRESHOLD
    return classify_cycle(
        lcm > formulas.LAMP_OFF_THRESHOLD,
        regulated,
        lcm > formulas.OVERCURRENT_THRESHOLD,
        ovd > formulas.OVD_THRESHOLD,
        math.acos(formulas.REGULATION_THRESHOLD / lcm) / math.pi if regulated else 0.0,
        share,
    )


def split_power_intervals(
    changes: Sequence[DeviceChange], conditions: Mapping[int, Conditions], end: int
) -> Iterator[tuple[DeviceChange, deque[tuple[int, Conditions | DeviceChange]], int]]:
    """Yield each power-up with the arguments of `ClosedLoop.run`. Power changes only at a tick of `conditions`."""
    power_ups = [change for change in changes if change.cause is ChangeCause.LOADED]
    power_down_ticks = [change.tick for change in changes if change.cause is ChangeCause.UNPOWERED]
    writes = [(change.tick, change) for change in changes if change.cause is ChangeCause.WRITTEN]
    steps: list[tuple[int, Conditions | DeviceChange]] = [*conditions.items(), *writes]
    steps.sort(key=lambda step: step[0])
    ticks = [tick for tick, _ in steps]
    for power_up, power_down_tick in zip(power_ups, [*power_down_ticks, end], strict=False):
        first, stop = bisect_left(ticks, power_up.tick), bisect_left(ticks, power_down_tick)
        yield power_up, deque(steps[first:stop]), power_down_tick
