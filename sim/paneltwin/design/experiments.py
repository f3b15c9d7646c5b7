"""Measures a board over its supply range, while dimmed, and during transient events."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from paneltwin.design.fixture import Cycles, Fixture
from paneltwin.design.parts import Range
from paneltwin_models.prediction import SOFT_START_CYCLES
from paneltwin_models.registers import Chip
from paneltwin_tb.board.layout import PIN_BIAS

#: The datasheets' threshold limits that allow the highest current and voltage, in volts at the pin.
HIGH_THRESHOLDS = {
    Chip.DS3994: {"v_lot": 1.85, "v_lrt": 2.41, "v_ovdt": 2.45},
    Chip.DS3984: {"v_lot": 1.85, "v_lrt": 2.45, "v_ovdt": 2.45},
}
MAX_REGULATED_DUTY = 0.43  # leaves the regulator a margin
LAMP_RETURN = "a lamp's return"
_MIN_OVD_THRESHOLD = 2.25
_STARTUP_CYCLES, _MEASURED_CYCLES = 640, 192
_READING_CYCLES = 16  # cycles per current reading
_LONG_BURST = 160  # cycles; long enough for any current to settle
_WINDUP_BURSTS = 64  # short bursts, each of which can add a step to the duty
_OPEN_CYCLES = {Chip.DS3994: 480, Chip.DS3984: 128}
_OPEN_LAMP_BURST = {Chip.DS3994: 126, Chip.DS3984: 63}  # cycles, at least (PROT-7)
_MEASURED_BURSTS = 8


@dataclass(frozen=True)
class SteadyState:
    """Measurements at one supply voltage with typical thresholds. Currents are (minimum, maximum) in RMS amperes."""

    has_struck: bool
    is_regulated: bool
    full_amps: Range
    dimmed_amps: Range  # at the end of a burst, at half brightness


@dataclass(frozen=True)
class Transients:
    overcurrent_events: tuple[str, ...]  # in order
    failed_event: str | None  # the first after which a channel did not run
    open_ratio: float  # an opened lamp's highest voltage, divided by the OVD level
    dimmest_lcm_volts: float  # at least brightness: the highest peak of the last bursts, in the dimmest lamp


def _get_burst_cycles(period: float, duty: float) -> int:
    """Return the cycles to simulate for a burst of `duty` in a dimming period of `period` cycles."""
    return max(min(round(period * duty), _LONG_BURST), SOFT_START_CYCLES)


def measure_steady_state(chip: Chip, keys: Mapping[str, object], period: float) -> SteadyState:
    """Measure a board with the board keys `keys`. `period` is the dimming period in lamp cycles."""
    with closing(Fixture(chip, keys)) as fixture:
        amps = fixture.run_undimmed(_STARTUP_CYCLES + _MEASURED_CYCLES).rms_amps[:, _STARTUP_CYCLES:]
        has_struck = bool(fixture.panel.history.lamp_cycles(1)["ionized"].any())
        is_regulated = fixture.is_running and fixture.get_max_duty(_MEASURED_CYCLES) < MAX_REGULATED_DUTY
        full = np.sqrt(sliding_window_view(amps**2, _READING_CYCLES, axis=1).mean(axis=2))

        length = _get_burst_cycles(period, 1 / 2)
        reading_cycles = max(min(length - SOFT_START_CYCLES, _READING_CYCLES), 2)
        bursts = fixture.run_bursts(length, 6).rms_amps.reshape(4, 6, -1)[:, 2:]
        dimmed = np.sqrt((bursts[:, :, length - reading_cycles : length] ** 2).mean(axis=2))
    full_amps, dimmed_amps = ((float(readings.min()), float(readings.max())) for readings in (full, dimmed))
    return SteadyState(has_struck, is_regulated, full_amps, dimmed_amps)


def measure_transients(chip: Chip, keys: Mapping[str, object], supplies: Range, period: float) -> Transients:
    """Run the transient events with worst-case thresholds, between the two `supplies` voltages."""
    low, high = supplies
    shortest = _get_burst_cycles(period, 1 / 16)
    burst_count = max(_WINDUP_BURSTS * SOFT_START_CYCLES // shortest, 12)
    overcurrent_events: list[str] = []
    failed_events: list[str] = []

    def record_event(event: str, cycles: Cycles) -> Cycles:
        if cycles.has_overcurrent:
            overcurrent_events.append(event)
        if not fixture.is_running:
            failed_events.append(event)
        return cycles

    with closing(Fixture(chip, {**keys, **HIGH_THRESHOLDS[chip], "vinv": low})) as fixture:
        record_event("power-up", fixture.run_undimmed(480))
        dimmest = record_event("least brightness", fixture.run_bursts(shortest, burst_count))
        fixture.panel.set(vinv=high)  # in a pause, so that the next burst meets all of the step
        record_event("a rise of the supply with a step to full brightness", fixture.run_bursts(_LONG_BURST))
        record_event("least brightness", fixture.run_bursts(shortest, burst_count))
        record_event("a step to full brightness", fixture.run_undimmed(2 * _LONG_BURST))
        open_ratio = 0.0
        for volts in high, low:
            fixture.panel.set(vinv=volts)
            record_event("a fall of the supply", fixture.run_undimmed(_LONG_BURST))
            fixture.set_lamps("open")
            open_ratio = max(open_ratio, fixture.run_undimmed(_OPEN_CYCLES[chip]).ovd_ratio.max())
            fixture.set_lamps("ok")
            record_event(LAMP_RETURN, fixture.run_undimmed(_STARTUP_CYCLES))
            if failed_events:
                break

    dimmest_lcm_volts = dimmest.lcm_volts.reshape(4, burst_count, -1)[:, -_MEASURED_BURSTS:].max(axis=(1, 2)).min()
    failed_event = next(iter(failed_events), None)
    return Transients(tuple(overcurrent_events), failed_event, open_ratio, dimmest_lcm_volts)


def has_loose_contact_overcurrent(chip: Chip, keys: Mapping[str, object]) -> bool:
    """Return whether a lamp that returns during its first overshoot passes `keys["v_loc"]`."""
    with closing(Fixture(chip, {**keys, **HIGH_THRESHOLDS[chip]})) as fixture:
        for open_cycles in 1, 2, 3:
            fixture.run_undimmed(_STARTUP_CYCLES)
            fixture.set_lamps("open")
            fixture.run_undimmed(open_cycles)
            fixture.set_lamps("ok")
            if fixture.run_undimmed(5).has_overcurrent:
                return True
    return False


def measure_relighting(chip: Chip, keys: Mapping[str, object], period: float) -> float:
    """Return the fraction of the lamp-out timeout that a reconnected lamp needs at minimum brightness."""
    length, thresholds = max(_get_burst_cycles(period, 1 / 16), _OPEN_LAMP_BURST[chip]), HIGH_THRESHOLDS[chip]
    with closing(Fixture(chip, {**keys, **thresholds, "v_ovdt": _MIN_OVD_THRESHOLD})) as fixture:
        config = fixture.config
        fixture.run_undimmed(480)
        fixture.set_lamps("open")
        fixture.run_undimmed(_OPEN_LAMP_BURST[chip])
        fixture.set_lamps("ok")
        is_lit = np.zeros(4, bool)
        elapsed_cycles = period if config.lamp_out_in_pauses else 0.0  # the lamp waits for the next burst
        while elapsed_cycles < config.lamp_out_timeout:
            is_lit |= fixture.run_bursts(length).lcm_volts.max(axis=1) > thresholds["v_lot"] - PIN_BIAS
            if is_lit.all():
                break
            elapsed_cycles += period if config.lamp_out_in_pauses else length
    return elapsed_cycles / config.lamp_out_timeout
