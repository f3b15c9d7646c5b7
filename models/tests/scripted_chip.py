"""A controller model on a constant 50 kHz clock, with time counted in lamp cycles."""

from bisect import bisect_right
from collections import Counter
from dataclasses import replace

from paneltwin_models.ccfl import CcflModel
from paneltwin_models.edges import NEVER
from paneltwin_models.pins import CcflPin, CoreTiming
from paneltwin_models.prediction import CcflPrediction
from paneltwin_models.pulses import concatenate_pulses
from paneltwin_models.registers import Chip, register_map
from paneltwin_models.stimulus import START_UP_TICKS, Stimulus

CYCLE = 240
FAST = CoreTiming(write_us=50, timeout_shift=7)  # a strike timeout of 256 cycles, and a pause of 8
UNPROTECTED = replace(FAST, extra_protection=False)
PIN_LATENCY, BUS_LATENCY = 4, 13  # in ticks
LIT, REGULATED, OVERCURRENT, OVD = CcflPin.LCM_LIT, CcflPin.LCM_REGULATED, CcflPin.LCM_OVERCURRENT, CcflPin.OVD


def cycle_to_tick(cycle):
    """Return the tick at `cycle`, which may be fractional."""
    return START_UP_TICKS + round(cycle * CYCLE)


def merge_predictions(predictions):
    lists = {
        name: [item for prediction in predictions for item in getattr(prediction, name)]
        for name in ("levels", "replies", "events", "violations", "states", "busy", "bursts", "protection")
    }
    pulses = concatenate_pulses(*(prediction.pulses for prediction in predictions))
    actions, last = sum((prediction.actions for prediction in predictions), Counter()), predictions[-1]
    return CcflPrediction(pulses, last.settled, **lists, actions=actions, protection_cycles=last.protection_cycles)


class Script(Stimulus):
    """The DPWM signal is the PSYNC input unless DPSS = 0 is given. Lamps are dark by default."""

    def __init__(self, cycles, chip=Chip.DS3994, timing=FAST, **fields):
        super().__init__(timing)
        self.cycles = cycles
        self.chip = chip
        self.eeprom = register_map(chip).image(**{"DPSS": 1, **fields})
        self.supply = [(0, NEVER)]
        self.load_delay = 32  # ticks from each power-up to the rise of GATE_OE
        self.svm = [(0, NEVER)]
        self.lock = [(50, NEVER)]
        self.cycle_starts = [cycle_to_tick(cycle) for cycle in range(cycles + 3)]

    def trip(self, pin, first, last=None):
        """Set `pin` high at the last ticks of cycles `first` to `last`, and in no other cycle."""
        end = NEVER if last is None else cycle_to_tick(last + 1) - PIN_LATENCY + 1
        self.set_high(pin, cycle_to_tick(first + 0.9), end)

    def add_burst(self, first=0, last=None):
        """Set the burst sample to 1 at the starts of cycles `first` to `last`."""
        self.set_high(CcflPin.PSYNC_IN, cycle_to_tick(first) - 50, NEVER if last is None else cycle_to_tick(last + 0.5))

    def ignite(self, cycle, channel=0, lit_until=None):
        """Regulate the peaks of `cycle` - 1 and `cycle`, so RUN begins at `cycle` + 2. Keep lit through `lit_until`."""
        for peak_cycle in (cycle - 1, cycle):
            self.trip(REGULATED + channel, peak_cycle, peak_cycle)
        self.trip(LIT + channel, cycle - 1, lit_until)

    def write_fields(self, cycle, lead=100, **fields):
        """Write one register, to take effect `lead` ticks before a lamp-cycle start."""
        chip = register_map(self.chip)
        register, _ = chip.locate(next(iter(fields)))
        self.registers = chip.image(getattr(self, "registers", self.eeprom), **fields)
        byte = self.registers[register.address - 0xF0]
        self.write(cycle_to_tick(cycle) - lead - BUS_LATENCY - 28 * self.bit_ticks, 0x50, register.address, byte)

    def create_model(self):
        return CcflModel(self.chip, a0=0, eeprom=self.eeprom, r_losc=32e3, r_posc=24e3, timing=self.timing)

    def finalize(self):
        intervals_by_pin = {CcflPin.VCC_OK: self.supply, CcflPin.SVM_OK: self.svm, CcflPin.LAMP_LOCK: self.lock}
        for pin, intervals in intervals_by_pin.items():
            for interval in intervals:
                self.set_high(pin, *interval)
        for start, end in self.supply:
            self.set_high(CcflPin.GATE_OE, start + PIN_LATENCY + self.load_delay, end + PIN_LATENCY)
        for rise, next_rise in zip(self.cycle_starts, self.cycle_starts[1:], strict=False):
            self.set_high(CcflPin.LSYNC_OUT, rise, (rise + next_rise) // 2)
        self.set_high(CcflPin.LSYNC_OUT, self.cycle_starts[-1])
        return self.cycle_starts[-1] + 1

    def run(self):
        self.result = self.create_model().advance(*self.create_batch(self.finalize()))
        return self

    def get_pulses(self, channel=0, gate=0):
        pulses = self.result.pulses
        return pulses[(pulses["channel"] == channel) & (pulses["gate"] == gate)]

    def get_column_by_cycle(self, column, channel=0):
        """Return a column of a channel's GA pulses, by the cycle that they start in."""
        return {int((row["start"] - cycle_to_tick(0)) // CYCLE): row[column].item() for row in self.get_pulses(channel)}

    def get_duties(self, *cycles, channel=0):
        """Return the duty in each of `cycles`, or None where the cycle has no pulse."""
        return list(map(self.get_column_by_cycle("duty", channel).get, cycles))

    def get_event_cycles(self, kind, channel=0):
        """Return the times of one kind of event, in cycles."""
        return [(event.tick - cycle_to_tick(0)) / CYCLE for event in self.get_events(kind, channel)]

    def get_event_details(self, kind, channel=0):
        return [event.detail for event in self.get_events(kind, channel)]

    def get_events(self, kind, channel=0):
        return [event for event in self.result.events if event.kind == kind and event.channel == channel]

    def get_levels(self, pin):
        return [(level.tick, level.value) for level in self.result.levels if level.pin == pin]

    def get_protected_cycles(self, channel=0):
        """Return the cycles in which the `protection` level is high."""
        ticks = [tick for tick, index, _ in self.result.protection if index == channel]
        return [cycle for cycle in range(self.cycles) if bisect_right(ticks, cycle_to_tick(cycle)) % 2]

    def get_states(self, channel=0):
        """Return the changes of `state_o`, with their times in cycles."""
        changes = [change for change in self.result.states if change.channel == channel]
        return [((change.tick - cycle_to_tick(0)) / CYCLE, change.state.name) for change in changes]
