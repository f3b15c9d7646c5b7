"""A controller from power-up to power loss: the four channels, their shared logic, and the timing of writes."""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Protocol

from ..device import DeviceChange
from ..edges import NEVER
from ..pins import CoreTiming
from ..prediction import Action, ChannelState, Event, EventKind
from ..registers import Chip
from .bursts import Bursts
from .channel import FAULT, OFF, Channel
from .config import CHANNELS, Config
from .cycle import Tripped
from .gates import Gates
from .inputs import Inputs
from .protection import ProtectionCounter


@dataclass(frozen=True)
class Levels:
    """The outputs other than pulses. The defaults are those of a chip without power."""

    fault_n: bool = True
    gate_oe: bool = False
    lsync_oe: bool = False
    psync_oe: bool = False
    inverted: bool = False


class Observer(Protocol):
    """Receives the controller's outputs. Levels, states and bursts may be recorded again unchanged."""

    actions: Counter[Action]  # updated by the controller
    protection: ProtectionCounter  # updated by the controller

    def report(self, event: Event) -> None: ...
    def record_config(self, tick: int, config: Config) -> None: ...
    def record_levels(self, tick: int, levels: Levels) -> None: ...
    def record_state(self, tick: int, channel: int, state: ChannelState) -> None: ...
    def record_bursts(self, tick: int, bursts: Sequence[bool]) -> None: ...


class Controller:
    """Add edges to `inputs`, then call `start_cycle` at each lamp-cycle start and `start_second_half` between.

    A caller with one result per cycle omits `start_second_half`: that result is then the cycle's peak in every slot.
    The pulses accumulate in `gates`. Call `forward_overvoltage_edges` before `gates.pop_pairs`.
    """

    def __init__(
        self, chip: Chip, power_up: DeviceChange, timing: CoreTiming, inputs: Inputs, observer: Observer
    ) -> None:
        self.config = config = Config.decode(chip, power_up.registers, timing)  # the registers in effect
        self.gates = Gates(timing.phase_degrees, observer.actions, observer.protection, locked=inputs.lock.level)
        if config.extra_protection:  # PROT-3
            self.gates.overvoltage = [[power_up.tick] if signal.level else [] for signal in inputs.overvoltage]
        self._channels = [Channel(index, config, self._report, observer.actions) for index in range(CHANNELS)]
        self._late_channels = [channel for channel in self._channels if self.gates.has_late_slot(channel.index)]
        # TIME-32: each channel's share for an excess in this cycle. A supply loss need not reset it: it cancels
        # every pair that an excess could drop, and resets the regulator.
        self.shares = tuple(map(Channel.get_excess_share, self._channels))
        self._chip = chip
        self._timing = timing
        self._inputs = inputs
        self._observer = observer
        self._bursts = Bursts(inputs, config, timing.quiet_ticks, self._report)
        self._now = power_up.tick
        self._scheduled_ticks = [power_up.tick, NEVER]  # a heap of ticks at which to check inputs without an edge
        self._load_change: DeviceChange | None = None
        self._pending_writes: deque[DeviceChange] = deque()
        self._recorded_states = [OFF] * CHANNELS
        self._in_burst = [False] * CHANNELS  # of the next cycle
        self._pins_driven = False
        self._overcurrent_armed = False
        self._supply_good = True
        observer.record_config(power_up.tick, config)

    def load(self, change: DeviceChange) -> None:
        """Schedule the EEPROM load for `change.tick`. An overcurrent acts from the next tick on (TIME-28)."""
        self._load_change = change
        heappush(self._scheduled_ticks, change.tick)
        heappush(self._scheduled_ticks, change.tick + 1)

    def write(self, change: DeviceChange) -> None:
        """Queue a write whose STOP takes effect at `change.tick`."""
        self._pending_writes.append(change)

    def lose_power(self, tick: int) -> None:
        """FAULT-9"""
        self._now = tick
        self._cut_gates(self._channels)
        for channel in self._channels:
            channel.disable("power lost")
        self._record_states()
        self._observer.record_levels(tick, Levels())
        self._observer.record_bursts(tick, [False] * CHANNELS)

    # At a lamp-cycle start

    def start_cycle(self, tick: int, tripped_by_channel: Sequence[Tripped]) -> None:
        """Process a cycle start. `tripped_by_channel` has the comparator results of the cycle that ends."""
        if not self._overcurrent_armed:  # TIME-22: the lamp clock starts after the load
            self.run_through(tick - 1)
            self._overcurrent_armed = True
            heappush(self._scheduled_ticks, tick)
        self.run_through(tick)
        self._now = tick
        self.shares = tuple(map(Channel.get_excess_share, self._channels))

        while self._pending_writes and self._pending_writes[0].tick <= tick:  # TIME-27
            self._apply_write(self._pending_writes.popleft())

        stopped = False
        for channel in self._channels:
            if channel.state is FAULT:
                stopped = self.config.frs  # FAULT-8
                if not channel.in_fault_state:  # TIME-10: the last attempt failed a cycle ago
                    channel.enter_fault_state(channel.failure_reason)
                    self._handle_faults()

        bursts, locked, drives = self._bursts, self._inputs.lock.level, []
        self._observer.record_bursts(tick, self._in_burst)
        bursts.start_cycle(tick)
        for index, channel in enumerate(self._channels):
            burst = self._in_burst[index] = bursts.is_burst(index)
            drives.append(
                channel.start_cycle(tripped_by_channel[index], burst, bursts.expects_bursts(index), locked, stopped)
            )
            if channel.state is not self._recorded_states[index]:
                self._record_state(channel)
        self.gates.start_cycle(tick, tripped_by_channel, drives)

    def _apply_write(self, write: DeviceChange) -> None:
        self.config = config = Config.decode(self._chip, write.registers, self._timing)
        self._bursts.configure(config)
        for channel in self._channels:
            channel.config = config
        self._observer.record_config(self._now, config)
        self._report_registers(write)
        self._enable_channels()
        self._handle_faults()
        heappush(self._scheduled_ticks, self._now + 1)  # LOC or LD may have changed during a persistent overcurrent

    # At a fall of the lamp clock

    def start_second_half(self, tripped_by_channel: Sequence[Tripped]) -> None:
        """`tripped_by_channel` is for the first half, except `regulated`, which is for TIME-37's late window."""
        for channel in self._late_channels:  # TIME-37
            channel.end_late_window(tripped_by_channel[channel.index].regulated)
        self.gates.start_second_half(tripped_by_channel)

    # At any tick

    def run_through(self, tick: int) -> None:
        """Process the inputs that act between lamp-cycle starts, up to and including `tick`."""
        lock, svm_ok, (oc1, oc2, oc3, oc4) = self._inputs.lock, self._inputs.svm_ok, self._inputs.overcurrent
        scheduled = self._scheduled_ticks
        while True:
            overcurrent_edge = min(oc1.next_edge, oc2.next_edge, oc3.next_edge, oc4.next_edge)
            now = min(scheduled[0], lock.next_edge, svm_ok.next_edge, overcurrent_edge)
            if now > tick:
                return
            while scheduled[0] == now:
                heappop(scheduled)
            self._now = now
            self.gates.lock_changes += lock.pop_edges(now + 1)
            self._check_load()
            self._check_supply()
            self._check_overcurrent()
            self._record_levels()

    def forward_overvoltage_edges(self, end: int) -> None:
        """PROT-3: pass the overvoltage comparators' edges before `end` to `gates`."""
        for changes, comparator in zip(self.gates.overvoltage, self._inputs.overvoltage, strict=True):
            edges = comparator.pop_edges(end)
            if self.config.extra_protection:
                changes += edges

    def _check_load(self) -> None:
        if self._load_change and self._load_change.tick == self._now:
            self._pins_driven = True  # GATE-7
            self._report_registers(self._load_change)
        elif self._pins_driven:
            self._overcurrent_armed = True  # TIME-28

    def _check_supply(self) -> None:
        """FAULT-10"""
        was_good, self._supply_good = self._supply_good, self._inputs.svm_ok.read_level_at(self._now)
        if self._supply_good != was_good:
            self._report(EventKind.SUPPLY_GOOD if self._supply_good else EventKind.SUPPLY_LOW, None, "")
        self._enable_channels()
        if was_good and not self._supply_good:
            self._cut_gates(self._channels)  # GATE-8
            self._record_states()

    def _check_overcurrent(self) -> None:
        """FAULT-6"""
        for channel, comparator in zip(self._channels, self._inputs.overcurrent, strict=True):
            tripped = comparator.read_level_at(self._now) and self.config.loc and self._overcurrent_armed
            if tripped and channel.state is not OFF and not channel.in_fault_state:
                channel.enter_fault_state("overcurrent")
                self._handle_faults()

    def _enable_channels(self) -> None:
        for channel in self._channels:
            if not self._supply_good:  # FAULT-10
                channel.disable("inverter supply low")
            elif channel.index not in self.config.enabled:  # SEQ-1
                channel.disable("channel disabled")
            else:
                channel.enable()

    def _handle_faults(self) -> None:
        faulty = [channel for channel in self._channels if channel.in_fault_state]
        self._cut_gates(self._channels if faulty and self.config.frs else faulty)  # FAULT-7, FAULT-8, GATE-8
        self._record_levels()

    def _cut_gates(self, channels: Sequence[Channel]) -> None:
        for channel in channels:
            self.gates.cut(self._now, channel.index)

    # Outputs

    def _record_levels(self) -> None:
        config, driven = self.config, self._pins_driven
        levels = Levels(
            fault_n=not any(channel.in_fault_state for channel in self._channels),  # FAULT-7
            gate_oe=driven,  # GATE-7
            lsync_oe=driven and not config.lfss,
            psync_oe=driven and not (config.dpss or config.rgso),  # DIM-11
            inverted=driven and config.igo,  # GATE-6
        )
        self._observer.record_levels(self._now, levels)

    def _record_states(self) -> None:
        for channel in self._channels:
            self._record_state(channel)

    def _record_state(self, channel: Channel) -> None:
        """TIME-14"""
        self._recorded_states[channel.index] = channel.state
        self._observer.record_state(self._now, channel.index, channel.state)

    def _report_registers(self, change: DeviceChange) -> None:
        self._observer.report(Event(self._now, EventKind.CONFIGURED, None, change.detail, change.registers))

    def _report(self, kind: EventKind, channel: int | None, detail: str) -> None:
        self._observer.report(Event(self._now, kind, channel, detail))
