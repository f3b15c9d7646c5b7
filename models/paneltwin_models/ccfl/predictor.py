"""Runs the specification on batches of a chip's pins, from one power-up to the loss of power."""

from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from itertools import cycle, pairwise

from ..controller.chip import Controller
from ..controller.config import MAX_STALE_CYCLES, RECOVERED_CYCLE_BOUNDS, SETTLING_CYCLES, LampPeriods
from ..controller.inputs import Inputs
from ..device import LOAD_DETAIL, LOAD_TICKS, ChangeCause, DeviceChange
from ..edges import NEVER
from ..pins import CoreTiming
from ..prediction import Violation
from ..registers import Chip
from .comparators import decode_comparators
from .outputs import Outputs
from .slack import add_slack, flush_pulses

EXTRA_RISE_COUNT = 4  # LSYNC rises retained from before the MAX_STALE_CYCLES window


class Predictor:
    def __init__(
        self,
        chip: Chip,
        power_up: DeviceChange,
        periods: LampPeriods,
        timing: CoreTiming,
        inputs: Inputs,
        outputs: Outputs,
    ) -> None:
        self.controller = Controller(chip, power_up, timing, inputs, outputs)
        self._periods = periods
        self._inputs = inputs
        self._outputs = outputs
        self._is_receiver = self.controller.config.lfss
        self._settling_cycles = 0  # cycle starts until the lamp period is stable after a change of LFSS
        self._latest_starts = deque([power_up.tick], maxlen=MAX_STALE_CYCLES + 1)
        self._input_rises: list[int] = []
        self._eeprom_registers = power_up.registers
        self._load_deadline = power_up.tick + LOAD_TICKS  # NEVER after the load

    def get_settled_tick(self, until: int) -> int:
        """Return the tick before which every pulse has been output."""
        cycle_starts = self.controller.gates.cycle_starts
        return cycle_starts[0] if cycle_starts else until

    def process_edges(self, ticks: list[int], first_rise: int, words: list[int], end: int) -> None:
        """Advance to `end - 1`, given the `ticks` of the lamp clock's edges and the comparator word at each."""
        controller = self.controller
        self._schedule_load(end)
        for tick, rising, word in zip(ticks, cycle((first_rise == 0, first_rise == 1)), words, strict=False):
            lamps = decode_comparators(word, controller.shares)
            if not rising:
                controller.start_second_half(lamps)
                continue
            controller.start_cycle(tick, lamps)
            if controller.config.lfss != self._is_receiver:
                self._is_receiver, self._settling_cycles = controller.config.lfss, SETTLING_CYCLES
            elif self._settling_cycles:
                self._settling_cycles -= 1
        controller.run_through(end - 1)
        controller.forward_overvoltage_edges(end)
        self._store_input_rises(ticks[first_rise::2], end)
        self._outputs.add_pulses(add_slack(controller.gates.pop_pairs()))

    def lose_power(self, tick: int) -> None:
        if tick >= self._load_deadline:
            self._report_missing_load()
        self.controller.lose_power(tick)
        self._outputs.add_pulses(flush_pulses(self.controller.gates, tick, *self._estimate_cycle_bounds()))

    def _schedule_load(self, end: int) -> None:
        """TIME-28: load the EEPROM at the rise of `gate_oe_o` or, with a violation, at the deadline if before `end`."""
        rises = self._inputs.gate_oe.pop_rises(end)
        tick = min([*rises, self._load_deadline])
        if self._load_deadline == NEVER or tick >= end:
            return
        if tick not in rises:
            self._report_missing_load()
        self._load_deadline = NEVER
        self.controller.load(DeviceChange(tick, ChangeCause.LOADED, self._eeprom_registers, LOAD_DETAIL))

    def _report_missing_load(self) -> None:
        message = f"gate_oe did not become 1 within {LOAD_TICKS} ticks of power-up"
        self._outputs.violations.append(Violation(self._load_deadline, message))

    def _store_input_rises(self, cycle_starts: Sequence[int], end: int) -> None:
        """Retain the LSYNC rises that can affect the current cycle: a change may be delayed by MAX_STALE_CYCLES."""
        count = MAX_STALE_CYCLES + 1
        self._latest_starts.extend(cycle_starts[-count:])
        # The second limit bounds the list if the lamp clock stalls.
        oldest_tick = max(self._latest_starts[0], end - count * RECOVERED_CYCLE_BOUNDS[1] * self._periods.longest)
        rises = self._input_rises + self._inputs.lsync_in.pop_rises(end)
        self._input_rises = rises[max(bisect_left(rises, oldest_tick) - EXTRA_RISE_COUNT, 0) :]

    def _estimate_cycle_bounds(self) -> tuple[float, float]:
        """Return the minimum and maximum length of the current and next cycle, which a power loss leaves unobserved."""
        periods = self._periods
        cycles: list[float] = [later - earlier for earlier, later in pairwise(self.controller.gates.cycle_starts)]
        cycles = cycles or [periods.source]
        if not self._is_receiver and not self._settling_cycles:
            return cycles[-1], cycles[-1]
        for earlier, later in pairwise(self._input_rises):
            cycles.append(min(max(later - earlier, periods.shortest), periods.longest))
        if self._settling_cycles or not self._inputs.lock.level:
            cycles.append(periods.source)
        return RECOVERED_CYCLE_BOUNDS[0] * min(cycles), RECOVERED_CYCLE_BOUNDS[1] * max(cycles)
