"""Reference model of the DS3508."""

from collections.abc import Sequence

from .device import LOAD_TICKS, ChangeCause, Device
from .edges import EdgeFinder
from .pins import BusEvent, CoreTiming, PinLog
from .prediction import Codes, Event, EventKind, GammaPrediction
from .registers import Chip

VCC_OK = 0  # the only bit of the pin word that the model reads
CHANNELS = 8
CODE_SLACK = 4


class GammaModel(Device):
    """Predicts a DS3508's I²C replies and DAC codes. The results are independent of batch boundaries."""

    def __init__(self, *, a0: int, eeprom: bytes, timing: CoreTiming = CoreTiming()) -> None:  # noqa: B008
        super().__init__(Chip.DS3508, a0=a0, eeprom=eeprom, timing=timing, supply_pin=VCC_OK)
        self._finder = EdgeFinder([VCC_OK])
        self._codes: bytes | None = None
        self._power_up_tick = 0  # of the change being processed; `_powered_at` is the batch's last

    def advance(self, pins: PinLog, bus: Sequence[BusEvent], until: int) -> GammaPrediction:
        """Process the new pin changes before `until` and the new bus symbols, and return the prediction."""
        activity = self._process_inputs(self._finder.find_edges(pins), bus, until)
        events, codes = activity.events, []
        for change in activity.changes:
            if change.cause is ChangeCause.POWERED:
                self._power_up_tick = change.tick
            powered_ticks = change.tick - self._power_up_tick
            values, slack = None, CODE_SLACK
            if change.cause is ChangeCause.LOADED:
                slack = max(powered_ticks, CODE_SLACK)  # the load is the midpoint of its window, or earlier
            if change.cause in (ChangeCause.LOADED, ChangeCause.WRITTEN):
                values = change.registers[:CHANNELS]
                events.append(Event(change.tick, EventKind.CONFIGURED, None, change.detail, change.registers))
            if values != self._codes:
                self._codes = values
                interrupts_load = change.cause is ChangeCause.UNPOWERED and powered_ticks < LOAD_TICKS
                codes.append(Codes(change.tick, values, slack, may_cancel_previous=interrupts_load))
        events.sort(key=lambda event: event.tick)
        return GammaPrediction(
            activity.replies, events, codes, settled=until, busy=activity.busy, pending_reply=self._get_pending_reply()
        )
