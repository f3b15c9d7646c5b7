"""Checks a board's settings and registers against the operating limits of the datasheets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from paneltwin_models import formulas
from paneltwin_models.prediction import SOFT_START_CYCLES
from paneltwin_models.registers import Chip, register_map
from paneltwin_tb.board.fields import decode_fields
from paneltwin_tb.board.layout import get_lamp_number
from paneltwin_tb.board.settings import GAMMA_RESET_VOLTS, Value, get_number, get_svm_volts
from paneltwin_tb.hazards.kinds import Finding, HazardKind

_OSCILLATOR_TOLERANCE = 0.02  # a clock this close to a range's end still matches it
_MIN_BRIGHTNESS = 0.1  # that the datasheets specify
_EPSILON = 1e-9

_CONTROLLER_VCC = (4.5, 5.5)
_GAMMA_VCC = (2.7, 5.5)
_PIN_MARGIN_VOLTS = 0.3  # of an analog pin, below ground and above VCC
_CLOCK_DUTY_PERCENT = (40, 60)
_PSYNC_HZ = (22.5, 440)
_MIN_PSYNC_PULSE = 25e-6
_MOST_RECENT_VALUE = 7  # the soft-start code for the running duty; the others are 3.1 % apart


def _check_range(source: str, name: str, volts: float, low: float, high: float) -> Iterator[Finding]:
    if not low - _EPSILON <= volts <= high + _EPSILON:
        yield (
            HazardKind.VOLTAGE_RANGE,
            source,
            f"{name} is {volts:.4g} V, and the datasheet allows {low:g} to {high:g} V",
        )


def check_voltages(chips: Mapping[str, Chip], settings: Mapping[str, Value]) -> Iterator[Finding]:
    """Check the supplies and analog pins of `chips`. A chip held in reset by a low VCC has no operating limits."""
    vcc = get_number(settings, "vcc")
    for site, chip in chips.items():
        if chip is Chip.DS3508:
            if vcc >= GAMMA_RESET_VOLTS:
                yield from _check_range(site, "VCC", vcc, *_GAMMA_VCC)
        elif vcc >= get_number(settings, f"{site}.v_uvlo"):
            yield from _check_range(site, "VCC", vcc, *_CONTROLLER_VCC)
            pins = {"BRIGHT": get_number(settings, "bright"), "SVM": get_svm_volts(settings)}
            for index in range(4):
                channel = get_lamp_number(site, index)
                pins |= {f"{pin.upper()}{index + 1}": get_number(settings, f"{pin}{channel}") for pin in ("lcm", "ovd")}
            for name, volts in pins.items():
                yield from _check_range(site, name, volts, -_PIN_MARGIN_VOLTS, vcc + _PIN_MARGIN_VOLTS)
    if Chip.DS3508 in chips.values():
        yield from _check_references(settings)


def _check_references(settings: Mapping[str, Value]) -> Iterator[Finding]:
    volts = {name: get_number(settings, name.lower()) for name in ("VDD", "VHH", "VHM", "VLM", "VLL")}
    vdd = volts["VDD"]
    upper, lower = (vdd / 2 - 1, vdd - 0.2), (0.2, vdd / 2 + 1)
    for name, (low, high) in {"VDD": (9, 15.5), "VHH": upper, "VHM": upper, "VLM": lower, "VLL": lower}.items():
        if not low - _EPSILON <= volts[name] <= high + _EPSILON:
            yield HazardKind.GAMMA_REFERENCE, name, f"{volts[name]:g} V is outside the DS3508's {low:g}–{high:g} V"
    for top, bottom in (("VHH", "VHM"), ("VLM", "VLL")):
        if (span := volts[top] - volts[bottom]) < 3 - _EPSILON:
            yield HazardKind.GAMMA_REFERENCE, top, f"it is {span:g} V above {bottom}, and the DS3508 needs 3 V"


def _is_outside(hertz: float, low: float, high: float) -> bool:
    return not low * (1 - _OSCILLATOR_TOLERANCE) <= hertz <= high * (1 + _OSCILLATOR_TOLERANCE)


@dataclass(frozen=True)
class ControllerSetup:
    """A controller's registers and the board's settings."""

    site: str
    chip: Chip
    registers: bytes
    settings: Mapping[str, Value]
    is_cascaded: bool  # the board has another controller

    def check(self) -> Iterator[Finding]:
        for cause in (*self._check_frequencies(), *self._check_clock_inputs()):
            yield HazardKind.CLOCK_RANGE, self.site, cause
        yield from self._check_shortest_burst()
        yield from self._check_reserved_bits()
        if self.chip is Chip.DS3984 and self._fields["LOC"]:
            yield from self._check_soft_start()

    @cached_property
    def _fields(self) -> dict[str, int]:
        return decode_fields(self.chip, self.registers)

    @property
    def _lamp_hz(self) -> float:
        """The lamp clock's frequency, or 0 if there is no clock."""
        hertz = formulas.compute_lamp_frequency(get_number(self.settings, "r_losc"))
        if self._fields["LFSS"]:  # from the generator, or from the other controller and the same resistor
            return get_number(self.settings, "lsync", hertz if self.is_cascaded else 0.0)
        return hertz

    @property
    def _dimming_hz(self) -> float:
        """The frequency of the controller's internal DPWM signal."""
        if self._fields["POSCS"]:
            return get_number(self.settings, "posc")
        return formulas.compute_dimming_frequency(get_number(self.settings, "r_posc"), self._fields["POSCR"])

    def _check_frequencies(self) -> Iterator[str]:
        lamp_hz = self._lamp_hz
        low, high, range_name = 40e3, 80e3, "the DS3984"
        if self.chip is Chip.DS3994:
            lofs = self._fields["LOFS"]
            low, high, range_name = low / 2**lofs, high / 2**lofs, f"LOFS = {lofs}"
        if lamp_hz and _is_outside(lamp_hz, low, high):
            yield f"the lamp clock is {lamp_hz / 1e3:.4g} kHz, and {range_name} is for {low / 1e3:g}–{high / 1e3:g} kHz"

        poscr = self._fields["POSCR"]
        low, high = formulas.DIMMING_RANGES[poscr]
        is_used = not self._fields["DPSS"] and not self._fields["DPD"]
        if (dimming_hz := self._dimming_hz) and is_used and _is_outside(dimming_hz, low, high):
            yield f"the dimming clock is {dimming_hz:.4g} Hz, and POSCR = {poscr} is for {low:g}–{high:g} Hz"

    def _check_clock_inputs(self) -> Iterator[str]:
        """Check the generators at the pins that the registers select."""
        is_dimming, receives_dpwm = not self._fields["DPD"], self._fields["DPSS"]
        clock_pins = {"lsync": self._fields["LFSS"], "posc": is_dimming and not receives_dpwm and self._fields["POSCS"]}
        low, high = _CLOCK_DUTY_PERCENT
        for pin, is_selected in clock_pins.items():
            duty = get_number(self.settings, f"{pin}_duty")
            if is_selected and get_number(self.settings, pin) and not low <= duty <= high:
                yield f"the clock at {pin.upper()} has a duty of {duty:g} %, and the datasheet allows {low}–{high} %"

        hertz, duty = get_number(self.settings, "psync"), get_number(self.settings, "psync_duty")
        if is_dimming and receives_dpwm and hertz and 0 < duty < 100:
            if _is_outside(hertz, *_PSYNC_HZ):
                yield "PSYNC has {:.4g} Hz, and the datasheet allows {:g}–{:g} Hz".format(hertz, *_PSYNC_HZ)
            if (pulse := duty / 100 / hertz) < _MIN_PSYNC_PULSE - _EPSILON:
                yield f"PSYNC has pulses of {pulse * 1e6:.3g} µs, and the datasheet needs {_MIN_PSYNC_PULSE * 1e6:g} µs"

    def _check_shortest_burst(self) -> Iterator[Finding]:
        if self._fields["DPSS"]:
            dimming_hz = get_number(self.settings, "psync")
            requested_duty = get_number(self.settings, "psync_duty") / 100
        else:
            curve = [self._fields[name] for name in ("BVRS", "SLOPE") if self.chip is Chip.DS3994]
            dimming_hz = self._dimming_hz
            requested_duty = formulas.compute_burst_duty(get_number(self.settings, "bright"), *curve)
        if (lamp_hz := self._lamp_hz) and requested_duty and not self._fields["DPD"]:
            min_burst_duty = min(SOFT_START_CYCLES * dimming_hz / lamp_hz, 1)
            if min_burst_duty > max(requested_duty, _MIN_BRIGHTNESS):
                cause = (
                    f"less brightness is asked for than the shortest burst gives: its {SOFT_START_CYCLES} cycles are "
                    f"{100 * min_burst_duty:.1f} % of the dimming period, and the datasheet promises under 10 %"
                )
                yield HazardKind.LONG_BURST, self.site, cause

    def _check_reserved_bits(self) -> Iterator[Finding]:
        for register, value in zip(register_map(self.chip).registers, self.registers, strict=True):
            mask = sum(field.mask for field in register.fields if field.reserved)
            if (value ^ register.reset) & mask:
                rule = f"its reserved bits ({mask:02X}h) must stay {register.reset & mask:02X}h"
                yield HazardKind.RESERVED_BITS, self.site, f"{register.name} is {value:02X}h, but {rule}"

    def _check_soft_start(self) -> Iterator[Finding]:
        """Check the note in the DS3984's CR1 table. The factory's step from code 6 to 7 is assumed to satisfy it."""
        codes = [self._fields[f"MDC{index}"] & 7 for index in range(1, SOFT_START_CYCLES // 2 + 1)]
        for previous_code, next_code in pairwise([0, *codes, _MOST_RECENT_VALUE]):
            if next_code - previous_code > 1:
                cause = (
                    f"the soft-start goes from code {previous_code} to code {next_code}, and with LOC = 1 a step of "
                    "more than 5 % of duty can cause a false overcurrent fault"
                )
                yield HazardKind.SOFT_START_STEP, self.site, cause
                return
