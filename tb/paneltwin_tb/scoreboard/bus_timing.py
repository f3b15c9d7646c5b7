"""Checks the timing of the chips' SDA transitions, which the bit-level comparison does not cover."""

from paneltwin_models.pins import CoreTiming, PinLog
from paneltwin_tb.board.layout import SITES, UNKNOWN_BIT, Line
from paneltwin_tb.board.records import iterate_records
from paneltwin_tb.bus.monitor import BusActivity
from paneltwin_tb.scoreboard.mismatches import MismatchLog

# The data-valid time is 0.9 µs at the connector, and the chip may see SCL fall 300 ns after the connector does.
_DATA_VALID_SECONDS = 0.6e-6


class BusTimingCheck:
    """A chip may change SDA only shortly after SCL has ended a bit, or release it because it has lost its supply."""

    def __init__(self, timing: CoreTiming) -> None:
        self.valid_within = _DATA_VALID_SECONDS
        self._timing = timing
        self._word = 0
        self._last_bit_tick = -(2**62)
        self._supply_loss_tick = -(2**62)
        self.log = MismatchLog("bus", timing.clk_hz, max_count=1)

    def advance(self, lines: PinLog, bus: BusActivity) -> None:
        events = iter(bus.events)
        event = next(events, None)
        for tick, word in iterate_records(lines):
            while event is not None and event.tick <= tick:
                self._last_bit_tick, event = event.tick, next(events, None)
            changed_bits, self._word = word ^ self._word, word
            if word >> UNKNOWN_BIT:
                self.log.report(tick, None, "a shared line is X or Z")
            if (changed_bits & ~word) >> Line.VCC_OK & 0xF:
                self._supply_loss_tick = tick
            pulls = changed_bits >> Line.SDA_PULL & 0xF
            is_late = tick - self._last_bit_tick > self.valid_within * self._timing.clk_hz
            if pulls and is_late and tick - self._supply_loss_tick > self._timing.input_latency + 1:
                self.log.report(tick, None, "SDA moved too long after SCL fell", source=SITES[pulls.bit_length() - 1])
        if bus.events:
            self._last_bit_tick = bus.events[-1].tick
