"""The datasheets' design formulas, in hertz, ohms, volts, amperes and seconds."""

import math

from .registers import Chip

LAMP_K = 1.6e9  # Ω·Hz
DIMMING_K = (1e6, 2e6, 4e6, 8e6)  # Ω·Hz, by POSCR
DIMMING_RANGES = ((22.5, 55.0), (45.0, 110.0), (90.0, 220.0), (180.0, 440.0))  # by POSCR
LAMP_RANGE = {Chip.DS3994: (20e3, 80e3), Chip.DS3984: (40e3, 80e3)}
BRIGHT_RANGES = ((0.5, 2.0), (0.0, 3.3))  # by BVRS
MIN_BURST_DUTY = 1 / 16
BOOST_PERIODS = (32, 28, 26, 24, 22, 20, 18, 16)  # thirty-seconds of a lamp cycle, by SB
SVM_THRESHOLD = 2.0
LAMP_OFF_THRESHOLD = 0.4  # peak volts on LCM, over the pin's bias
REGULATION_THRESHOLD = 1.0  # peak volts on LCM, over the pin's bias
OVERCURRENT_THRESHOLD = 2.0  # peak volts on LCM, over the pin's bias
OVD_THRESHOLD = 1.0  # peak volts on OVD, over the pin's bias
EEPROM_ENDURANCE = 50_000  # write cycles


def compute_lamp_frequency(r_losc: float) -> float:
    return LAMP_K / r_losc


def compute_losc_resistor(hz: float) -> float:
    return LAMP_K / hz


def compute_dimming_frequency(r_posc: float, poscr: int) -> float:
    return DIMMING_K[poscr] / r_posc


def compute_posc_resistor(hz: float, poscr: int) -> float:
    return DIMMING_K[poscr] / hz


def get_stagger_factor(poscr: int) -> int:
    """Return M, the lamp cycles in one step of a BDS register (DS3994 Table 2)."""
    return (8, 4, 2, 1)[poscr]


def compute_stagger_delay(bds: int, poscr: int, lamp_hz: float) -> float:
    return bds * get_stagger_factor(poscr) / lamp_hz


def compute_burst_duty(volts: float, bvrs: int = 0, slope: int = 0) -> float:
    """Return the DPWM duty cycle for the BRIGHT voltage `volts` (DS3994 Table 1)."""
    low, high = BRIGHT_RANGES[bvrs]
    position = min(max((volts - low) / (high - low), 0.0), 1.0)
    if slope:
        position = 1 - position
    return MIN_BURST_DUTY + (1 - MIN_BURST_DUTY) * position


def compute_strike_timeout(lst: int, lofs: int) -> int:
    """Return the DS3994's strike and lamp-out timeout, in lamp cycles."""
    return (lst + 1) * (16_384 if lofs else 32_768)


def compute_sense_resistor(amps_rms: float) -> float:
    """Return R8, which puts the peak of a sinusoidal lamp current at the regulation threshold."""
    return REGULATION_THRESHOLD / (math.sqrt(2) * amps_rms)


def compute_trip_voltage(r1: float, r2: float) -> float:
    """Return the falling inverter supply that trips SVM. `r1` connects the pin to ground, `r2` to the supply."""
    return SVM_THRESHOLD * (r1 + r2) / r1


def gamma_voltage(channel: int, code: int, vhh: float, vhm: float, vlm: float, vll: float) -> float:
    """Return the voltage of GM1…GM8 (DS3508 Table 1). Code 0 is the outer reference, and 255 the inner one."""
    if not 1 <= channel <= 8:
        raise ValueError(f"channel must be 1 to 8, not {channel}")
    if not 0 <= code <= 255:
        raise ValueError(f"code must be 0 to 255, not {code}")
    outer, inner = (vhh, vhm) if channel <= 4 else (vll, vlm)
    return outer + code * (inner - outer) / 255
