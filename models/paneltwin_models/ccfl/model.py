"""The controller model's interface: converts batches of pins and bus symbols into predictions."""

from collections import deque
from collections.abc import Sequence

from ..controller.config import LampPeriods
from ..controller.inputs import Inputs
from ..device import ChangeCause, Device, DeviceChange
from ..edges import EdgeFinder, Signal
from ..formulas import LAMP_RANGE
from ..pins import BusEvent, CcflPin, CoreTiming, PinLog
from ..prediction import CcflPrediction
from ..registers import Chip
from .comparators import ComparatorPins
from .excess import ExcessFinder
from .oscillators import OscillatorChecks
from .outputs import Outputs
from .predictor import Predictor


class CcflModel(Device):
    """Predicts a DS3994's or DS3984's gate pulses, FAULT, output enables and I²C replies.

    The chip's oscillator outputs are first checked against the formulas and then used as the time base, so that
    rounding errors do not accumulate. Likewise the rise of `gate_oe_o` is checked against TIME-28's limit and then used
    as the tick of the EEPROM load. The model reads no other pin that it predicts, and its results are independent of
    batch boundaries.
    """

    def __init__(
        self,
        chip: Chip,
        *,
        a0: int,
        eeprom: bytes,
        r_losc: float,
        r_posc: float,
        timing: CoreTiming = CoreTiming(),  # noqa: B008
    ) -> None:
        self.chip = Chip(chip)
        if self.chip not in LAMP_RANGE:
            raise ValueError(f"the {self.chip.name} is not a CCFL controller")
        super().__init__(self.chip, a0=a0, eeprom=eeprom, timing=timing, supply_pin=CcflPin.VCC_OK)
        self._periods = LampPeriods.from_resistor(self.chip, r_losc, timing)
        self._inputs = Inputs(timing.input_latency)
        self._outputs = Outputs()
        self._checks = OscillatorChecks(self._periods, r_posc, timing)
        self._finder = EdgeFinder([*self._inputs.by_pin, *OscillatorChecks.PINS])
        self._lamp_clock = Signal(CcflPin.LSYNC_OUT)
        self._comparators = ComparatorPins(timing.input_latency)
        self._excess_finder = ExcessFinder(timing.input_latency)
        self._changes: deque[DeviceChange] = deque()
        self._predictor: Predictor | None = None

    def advance(self, pins: PinLog, bus: Sequence[BusEvent], until: int) -> CcflPrediction:
        """Process the new pin changes before `until` and the new bus symbols, and return the prediction."""
        if len(pins.ticks) and not self._until <= pins.ticks[0] <= pins.ticks[-1] < until:
            raise ValueError(
                f"this batch covers ticks {self._until} to {until - 1}, "
                f"but its pins change from {pins.ticks[0]} to {pins.ticks[-1]}"
            )
        edges = self._finder.find_edges(pins)
        activity = self._process_inputs(edges, bus, until)
        # The predictor takes the load from `gate_oe_o`, not from `Device`'s estimate.
        self._changes.extend(change for change in activity.changes if change.cause is not ChangeCause.LOADED)
        self._inputs.add_edges(edges)
        self._lamp_clock.add_edges(edges)
        self._excess_finder.add_pins(pins)
        self._comparators.add_pins(pins)
        self._apply_changes(until)
        self._run_to(until)

        outputs = self._outputs
        violations = outputs.violations + self._checks.advance(edges, outputs.configs, until)
        settled = self._predictor.get_settled_tick(until) if self._predictor else until
        prediction = CcflPrediction(
            pulses=outputs.pop_pulses(settled),
            settled=settled,
            levels=outputs.levels,
            replies=activity.replies,
            events=sorted(activity.events + outputs.events, key=lambda event: event.tick),
            violations=sorted(violations, key=lambda violation: violation.tick),
            states=outputs.states,
            actions=outputs.actions.copy(),
            busy=activity.busy,
            bursts=outputs.bursts,
            pending_reply=self._get_pending_reply(),
            protection_cycles=tuple(outputs.protection.counts),
            protection=outputs.protection.pop_changes(),
        )
        outputs.start_batch()
        return prediction

    def _apply_changes(self, until: int) -> None:
        while self._changes and self._changes[0].tick < until:
            change = self._changes.popleft()
            if self._predictor is None:
                self._run_to(change.tick)
                self._predictor = Predictor(self.chip, change, self._periods, self.timing, self._inputs, self._outputs)
            elif change.cause is ChangeCause.WRITTEN:
                self._predictor.controller.write(change)
            else:
                self._run_to(change.tick)
                self._predictor.lose_power(change.tick)
                self._predictor = None

    def _run_to(self, end: int) -> None:
        first_rise = int(self._lamp_clock.level)
        ticks = self._lamp_clock.pop_edges(end)
        words = self._comparators.compute_tripped(ticks, first_rise, end)
        if self._predictor:
            words = self._excess_finder.add_peak_bits(words, ticks, first_rise, end)
            self._predictor.process_edges(ticks, first_rise, words, end)
        else:
            self._inputs.skip_to(end)
            self._excess_finder.skip_to(end)
