"""Builds pin logs and bus traffic, so that a model can be used with no simulator.

>>> from paneltwin_models.ccfl import CcflModel
>>> from paneltwin_models.registers import Chip, register_map
>>> stimulus = Stimulus()
>>> stimulus.add_power_interval(0, 60_000, lamp_period=240, dimming_period=288_000, burst=153_000)
>>> stimulus.set_high(CcflPin.LCM_REGULATED, 24_000)  # lamp 1 ignites after 2 ms
>>> model = CcflModel(Chip.DS3994, a0=0, eeprom=register_map(Chip.DS3994).factory, r_losc=32e3, r_posc=24e3)
>>> prediction = model.advance(*stimulus.create_batch(60_000))
>>> [(event.tick, event.channel) for event in prediction.events if event.kind == "struck"]
[(24580, 0)]
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .device import LOAD_SLACK
from .edges import NEVER
from .pins import BusEvent, CcflPin, CoreTiming, PinLog, Symbol

START_UP_TICKS = 100  # from the supply's edge to the first lamp-cycle start that `add_power_interval` makes


class Batch(NamedTuple):
    """The arguments of a model's `advance`."""

    pins: PinLog
    bus: Sequence[BusEvent]
    until: int


class Stimulus:
    """Pins are low except where they are set high. Calls may come in any order; times are ticks."""

    def __init__(self, timing: CoreTiming = CoreTiming(), scl_hz: int = 400_000) -> None:  # noqa: B008
        self.timing = timing
        self.bit_ticks = timing.clk_hz // scl_hz
        self.bus: list[BusEvent] = []
        self._high_intervals: dict[int, list[tuple[int, int]]] = defaultdict(list)

    def set_high(self, pin: int, start: int, end: int = NEVER) -> None:
        self._high_intervals[pin].append((start, end))

    def add_pulses(self, pin: int, rises: Iterable[int], width: int, end: int = NEVER) -> None:
        """Add a pulse of `width` ticks at each of `rises`, truncated at `end`."""
        self._high_intervals[pin] += [(rise, min(rise + width, end)) for rise in rises if rise < end]

    def set_bright(self, volts: float, start: int, end: int = NEVER) -> None:
        for bit in range(12):
            if round(volts * 1000) >> bit & 1:
                self.set_high(CcflPin.BRIGHT_MV + bit, start, end)

    def add_power_interval(self, start: int, end: int, *, lamp_period: int, dimming_period: int, burst: int) -> None:
        """Drive good supplies, GATE_OE and both oscillator outputs, at constant periods, from `start` to `end`."""
        first, stop = start + START_UP_TICKS, end + self.timing.input_latency
        self.set_high(CcflPin.VCC_OK, start, end)
        self.set_high(CcflPin.SVM_OK, start, end)
        self.set_high(CcflPin.GATE_OE, start + self.timing.input_latency + LOAD_SLACK, stop)
        self.set_high(CcflPin.LAMP_LOCK, first - 20, stop)
        self.add_pulses(CcflPin.LSYNC_OUT, range(first, stop, lamp_period), lamp_period // 2, stop)
        self.add_pulses(CcflPin.RAMP_START, range(first - 20, stop, dimming_period), 1, stop)
        self.add_pulses(CcflPin.PSYNC_OUT, range(first - 20, stop, dimming_period), burst, stop)

    def add_symbols(self, tick: int, text: str) -> int:
        """Add the symbols of `text` (S, P, 0, 1), one per bit time from `tick`. Return the tick of the last."""
        kinds = {"S": Symbol.START, "P": Symbol.STOP, "0": Symbol.BIT, "1": Symbol.BIT}
        characters = text.replace(" ", "")
        for index, character in enumerate(characters):
            self.bus.append(BusEvent(tick + index * self.bit_ticks, kinds[character], character in "1P"))
        return tick + (len(characters) - 1) * self.bit_ticks

    def write(self, tick: int, address: int, *data: int) -> int:
        """Add a write; the first byte of `data` is the memory address. Return the tick of the STOP."""
        return self.add_symbols(tick, "S" + "".join(f"{byte:08b}0" for byte in (address << 1, *data)) + "P")

    def read(self, tick: int, address: int, count: int, start: int | None = None) -> int:
        """Add a read of `count` bytes from `start`, or from the address counter. Return the tick of the STOP."""
        prefix = "" if start is None else f"S{address << 1:08b}0{start:08b}0"
        return self.add_symbols(tick, f"{prefix}S{address << 1 | 1:08b}0" + "111111110" * (count - 1) + "111111111P")

    def create_log(self) -> PinLog:
        toggles: dict[int, int] = defaultdict(int)
        for pin, intervals in self._high_intervals.items():
            covered_until = -1
            for start, end in sorted(intervals):
                if end > max(start, covered_until):  # where intervals touch or overlap, their inner edges cancel
                    toggles[max(start, covered_until)] ^= 1 << pin
                    toggles[end] ^= 1 << pin
                    covered_until = end
        ticks = sorted(tick for tick, pins in toggles.items() if pins and tick < NEVER)
        words = np.bitwise_xor.accumulate(np.array([toggles[tick] for tick in ticks], np.uint64))
        return PinLog(np.array(ticks, np.int64), words)

    def create_batch(self, until: int) -> Batch:
        """Return the stimulus before `until` as one batch."""
        return next(self.split_batches([until]))

    def split_batches(self, ends: Iterable[int], bus_delay: int = 0) -> Iterator[Batch]:
        """Yield one batch for each of `ends`. Bus symbols are delayed by `bus_delay` ticks, as a monitor's are."""
        log, bus = self.create_log(), sorted(self.bus, key=lambda event: event.tick)
        arrivals = np.array([event.tick + bus_delay for event in bus], np.int64)
        pins_start = bus_start = 0
        for until in ends:
            pins_end, bus_end = int(log.ticks.searchsorted(until)), int(arrivals.searchsorted(until))
            pins = PinLog(log.ticks[pins_start:pins_end], log.words[pins_start:pins_end])
            yield Batch(pins, bus[bus_start:bus_end], until)
            pins_start, bus_start = pins_end, bus_end
