"""Simulates a backlight design on the twin's board: Table 5's transformer with the ccfl lamp."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from paneltwin.design.backlight import Backlight
from paneltwin.design.brightness import compute_min_brightness, generate_brightness_notes
from paneltwin.design.experiments import MAX_REGULATED_DUTY
from paneltwin.design.fixture import LAMPS
from paneltwin.design.parts import format_range
from paneltwin.design.verdict import CURRENT_TOLERANCE, RANGE_TOLERANCE, SETTLED_BURST, Request, Verdict, get_verdict
from paneltwin.inputs.values import format_quantity
from paneltwin_models import formulas
from paneltwin_tb.board.settings import CCFL_DEFAULTS, SETTINGS, get_number
from paneltwin_tb.runner.tools import ToolError

_BOARD_KEYS = {"R_LOSC": "r_losc", "R_POSC": "r_posc", "R8": "r_sense"}
_SUPPLY_OVER_TRIP = 1.15  # clears SVM's rising threshold, which is 7.5 % above the trip point
_SETTLING_SECONDS = 0.04  # from power-up to the first measurements, in a scenario
_DEFAULT_DIMMING_HZ = 200.0  # used if the design has no dimming frequency
_DEFAULT_TANK_MIN_HZ = 46e3  # Hz
# Ratios of lamp frequency to tank resonance, best first. This close to resonance, the tank strikes a lamp without
# boost, and its source impedance is high enough to keep the discharge stable.
_TUNING_RATIOS = (0.86, 0.79, 0.93)
_E12 = (10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82)


def _choose_capacitor(resonance_hz: float) -> float:
    exact = 1 / (math.tau * resonance_hz) ** 2 / get_number(CCFL_DEFAULTS, "l_leakage")
    e12_values = (float(f"{digits}e{power}") for power in (-12, -11) for digits in _E12)
    return min(e12_values, key=lambda farads: abs(math.log(farads / exact)))


@dataclass(frozen=True)
class Trial:
    backlight: Backlight

    @cached_property
    def _board_values(self) -> dict[str, float]:
        """The board keys that the resistors set."""
        resistors = self.backlight.resistors
        values = {key: resistors[name].e96 for name, key in _BOARD_KEYS.items() if name in resistors}
        if "R2" in resistors:
            trip = resistors["R2"].actual
            values["svm_trip"] = trip
            values["vinv"] = round(max(get_number(CCFL_DEFAULTS, "vinv"), _SUPPLY_OVER_TRIP * trip), 1)
        return values

    def _get_board_value(self, key: str) -> float:
        return self._board_values.get(key, get_number(CCFL_DEFAULTS, key))

    @property
    def _lamp_hz(self) -> float:
        return formulas.compute_lamp_frequency(self._get_board_value("r_losc"))

    @property
    def _amps(self) -> float:
        """The target lamp current."""
        r8 = self.backlight.resistors.get("R8")
        return r8.wanted if r8 else formulas.compute_sense_resistor(1.0) / self._get_board_value("r_sense")

    @property
    def _dimming_hz(self) -> float:
        posc = self.backlight.resistors.get("R_POSC")
        return posc.actual if posc else _DEFAULT_DIMMING_HZ

    @cached_property
    def _result(self) -> tuple[dict[str, float], Verdict]:
        """The tank's board keys, and the simulation verdict with them."""
        if not self._board_values.keys() - {"r_posc"}:
            return {}, Verdict(None, ())
        losc = self.backlight.resistors.get("R_LOSC")
        tanks: list[dict[str, float]] = [{}]
        if losc and losc.actual < _DEFAULT_TANK_MIN_HZ:
            tanks = [{"c_lamp": _choose_capacitor(losc.actual / tuning)} for tuning in _TUNING_RATIOS]
        results = []
        for tank in tanks:
            keys = tuple((self._board_values | tank).items())
            try:
                results.append((tank, get_verdict(Request(self.backlight.chip, keys, self._amps, self._dimming_hz))))
            except ToolError as error:  # the resistors and registers need no simulator
                return tank, Verdict(f"the board could not be simulated: {error}", ())
            if not results[-1][1].shortfall:
                return results[-1]
        return results[0]

    @property
    def c_lamp(self) -> float:
        """The capacitance across each lamp, including stray capacitance."""
        return self._result[0].get("c_lamp", self._get_board_value("c_lamp"))

    @property
    def verdict(self) -> Verdict:
        return self._result[1]

    @property
    def min_brightness(self) -> float | None:
        """The minimum burst duty as a fraction, or None if the design has no dimming frequency."""
        return compute_min_brightness(self._lamp_hz, self._dimming_hz) if "R_POSC" in self.backlight.resistors else None

    def generate_notes(self) -> Iterator[str]:
        (tank, verdict), resistors = self._result, self.backlight.resistors
        if tank:
            yield (
                f"Put {format_quantity(self.c_lamp, 'F')} across each lamp, strays and the OVD divider included: "
                f"the usual {format_quantity(self._get_board_value('c_lamp'), 'F')} does not suit below "
                f"{format_quantity(_DEFAULT_TANK_MIN_HZ, 'Hz')}. That tank needs no strike boost."
            )
        if "R_POSC" in resistors:
            target_hz = resistors["R_LOSC"].wanted if "R_LOSC" in resistors else self._lamp_hz
            yield from generate_brightness_notes((self._lamp_hz, target_hz), resistors["R_POSC"])
        if verdict.needs_extra_protection is False:
            yield "The board also works without the twin's extra protection."
        yield from (f"Warning: {warning}" for warning in (*verdict.warnings, verdict.shortfall) if warning)

    def format_board(self) -> Iterator[str]:
        """Yield the lines of the scenario's [board] table."""
        yield f'controllers = ["{self.backlight.chip}"]'
        yield 'lamp_model = "ccfl"'
        keys = self._board_values | self._result[0]
        yield from (f'{key} = "{format_quantity(value, SETTINGS[key].unit or "")}"' for key, value in keys.items())
        yield 'bright = "2 V"'

    def format_steps(self) -> Iterator[str]:
        """Yield scenario steps that check the current at full brightness, then the bursts."""
        running = [f'state{lamp} = "run"' for lamp in LAMPS]
        yield from ("", "[[step]]", f'wait = "{format_quantity(_SETTLING_SECONDS, "s")}"')
        yield from ("", "[[step]]", 'within = "10 ms"', "[step.expect]")
        yield f'lamp_frequency = "{format_quantity(self._lamp_hz, "Hz")} ± 1 %"'
        yield from running
        expected = f"{format_quantity(self._amps, 'A')} ± {100 * CURRENT_TOLERANCE:g} %"
        yield from (f'current{lamp} = "{expected}"' for lamp in LAMPS)
        yield f'duty1 = "< {100 * MAX_REGULATED_DUTY:g} %"'
        yield "fault = false"
        if posc := self.backlight.resistors.get("R_POSC"):
            yield from ("", "[[step]]", 'set = { bright = "1.25 V" }')
            yield from ("", "[[step]]", f'wait = "{4e3 / posc.actual:.0f} ms"', "", "[[step]]", "[step.expect]")
            yield f'dimming_frequency = "{format_quantity(posc.actual, "Hz")} ± 1 %"'
            yield from running
            max_amps = (1 + RANGE_TOLERANCE) * self._amps
            min_amps = (1 - RANGE_TOLERANCE) * self._amps * (self._lamp_hz / posc.actual / 2 >= SETTLED_BURST)
            yield from (f'current{lamp} = "{format_range((min_amps, max_amps), "A")}"' for lamp in LAMPS)
            yield from self._format_stagger_checks(1 / posc.actual)

    def _format_stagger_checks(self, period: float) -> Iterator[str]:
        """Yield the stagger expectations, each relative to lamp 1's last burst, modulo `period`."""
        codes = self.backlight.stagger
        for lamp, code in enumerate(codes[1:], 2):
            delay = (code.actual - codes[0].actual) % period
            margin = 0.005 * period + 1 / self._lamp_hz  # the lamp clock period is an integer number of ticks
            yield f'stagger{lamp} = "{format_quantity(delay, "s")} ± {format_quantity(margin, "s")}"'
