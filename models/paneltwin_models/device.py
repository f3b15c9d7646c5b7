"""Base class of the controller and gamma DAC models: supply, I²C target and memory."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from .edges import NEVER, Edges, Signal
from .i2c import Target
from .memory import Memory
from .pins import BusEvent, CoreTiming, Symbol
from .prediction import Event, EventKind, Reply
from .registers import Chip

LOAD_TICKS = 64  # maximum delay from power-up to the EEPROM load
LOAD_SLACK = LOAD_TICKS // 2
LOAD_DETAIL = "loaded from EEPROM"


class ChangeCause(Enum):
    POWERED = auto()
    LOADED = auto()  # timestamped at the midpoint of the LOAD_TICKS window, or at the last powered tick if earlier
    WRITTEN = auto()
    UNPOWERED = auto()


@dataclass(frozen=True)
class DeviceChange:
    """A power or register change at `tick`, with the resulting register contents."""

    tick: int
    cause: ChangeCause
    registers: bytes
    detail: str = ""


@dataclass(frozen=True)
class DeviceActivity:
    changes: list[DeviceChange]
    replies: list[Reply]
    events: list[Event]
    busy: list[tuple[int, bool]]


class Device:
    """Base of the chip models. It orders supply edges and bus symbols by the ticks at which they take effect."""

    def __init__(self, chip: Chip, *, a0: int, eeprom: bytes, timing: CoreTiming, supply_pin: int) -> None:
        if a0 not in (0, 1):
            raise ValueError(f"a0 must be 0 or 1, not {a0}")
        self.timing = timing
        self._bus_latency = timing.bus_latency
        self._memory = Memory(chip, eeprom, timing)
        self._target = Target(self._memory.map.base_address + a0, self._memory, timing)
        self._supply = Signal(supply_pin, timing.input_latency)
        self._bus: deque[BusEvent] = deque()
        self._powered_at = 0
        self._load_at = NEVER
        self._busy_ends_at = NEVER
        self._until = 0

    @property
    def eeprom(self) -> bytes:
        return bytes(self._memory.eeprom)

    def register(self, name: str) -> int:
        """Return register or field `name`. While unpowered, return its value after the next power-up."""
        return self._memory.get_value(name)

    def _process_inputs(self, edges: Edges, bus: Sequence[BusEvent], until: int) -> DeviceActivity:
        """Process the supply edges and bus symbols that take effect at or before `until`."""
        if until < self._until:
            raise ValueError(f"until={until} precedes the model's current tick {self._until}")
        self._until = until
        self._supply.add_edges(edges)
        self._bus.extend(bus)
        activity = DeviceActivity([], [], [], [])
        while True:
            supply_at = self._supply.next_edge
            if self._load_at != NEVER:  # TIME-28: the chip may load before its supply fails, however early
                self._load_at = min(self._load_at, supply_at - 1)
            symbol_at = self._bus[0].tick + self._bus_latency if self._bus else NEVER
            tick = min(supply_at, self._load_at, symbol_at, self._busy_ends_at)
            if tick > until:
                break
            if tick == self._busy_ends_at:
                self._busy_ends_at = NEVER
                activity.busy.append((tick, False))
            elif tick == supply_at:
                activity.changes.append(self._handle_supply_edge(tick))
                if self._busy_ends_at != NEVER:
                    self._busy_ends_at = tick
            elif tick == self._load_at:
                self._load_at = NEVER
                activity.changes.append(DeviceChange(tick, ChangeCause.LOADED, self._memory.registers, LOAD_DETAIL))
            else:
                self._memory.commit_until(tick)
                self._handle_bus_event(self._bus.popleft(), activity)
        self._memory.commit_until(until)
        activity.events.extend(self._memory.events)
        self._memory.events.clear()
        return activity

    def _get_pending_reply(self) -> Reply | None:
        if self._bus:
            return None
        return self._target.get_reply(self._until) if self._supply.level else Reply(self._until, False, "")

    def _handle_supply_edge(self, tick: int) -> DeviceChange:
        if self._supply.read_level_at(tick):
            self._powered_at, self._load_at = tick, tick + LOAD_SLACK
            self._memory.report(tick, EventKind.POWER_UP)
            return DeviceChange(tick, ChangeCause.POWERED, self._memory.registers)
        self._memory.lose_power(tick)
        self._target.lose_power(tick)
        self._memory.report(tick, EventKind.POWER_DOWN)
        return DeviceChange(tick, ChangeCause.UNPOWERED, self._memory.registers)

    def _handle_bus_event(self, event: BusEvent, activity: DeviceActivity) -> None:
        if event.symbol is Symbol.BIT:
            activity.replies.append(self._target.handle_bit(event))
        elif event.symbol is Symbol.STOP:
            tick = event.tick + self._bus_latency
            data = self._target.handle_stop(event.tick)
            if data and self._memory.write(tick, data):
                detail = self._memory.format_data(data)
                activity.changes.append(DeviceChange(tick, ChangeCause.WRITTEN, self._memory.registers, detail))
                if (end := self._memory.busy_until or 0) > tick:
                    if self._busy_ends_at == NEVER:
                        activity.busy.append((tick, True))
                    self._busy_ends_at = end
        elif self._supply.level:
            self._target.handle_start(event.tick, maybe_loading=event.tick < self._powered_at + LOAD_TICKS)
