"""The datasheets' minimum and maximum columns, as the lowest and highest value of each chip's board keys."""

from collections.abc import Mapping

from paneltwin_models.registers import Chip

#: Only the highest rising and lowest falling threshold are given, and the hysteresis is 100 mV.
_UVLO = (3.7, 4.2)
#: There is no minimum. The lower end is the typical time.
_WRITE_TIME = (0.02, 0.03)

LIMITS: Mapping[Chip, Mapping[str, tuple[float, float]]] = {
    Chip.DS3994: {
        "v_lot": (1.65, 1.85),
        "v_lrt": (2.29, 2.41),
        "v_loc": (3.15, 3.55),
        "v_ovdt": (2.25, 2.45),
        "losc_error": (-2.0, 2.0),
        "posc_error": (-2.0, 2.0),
        "v_svmt": (1.95, 2.05),
        "v_uvlo": _UVLO,
        "write_time": _WRITE_TIME,
    },
    # Its datasheet gives the feedback thresholds without the 1.35 V bias, and the oscillators with a 2 % resistor.
    Chip.DS3984: {
        "v_lot": (1.65, 1.85),
        "v_lrt": (2.25, 2.45),
        "v_loc": (3.15, 3.55),
        "v_ovdt": (2.25, 2.45),
        "losc_error": (-5.0, 5.0),
        "posc_error": (-5.0, 5.0),
        "v_svmt": (1.8, 2.2),
        "v_uvlo": _UVLO,
        "write_time": _WRITE_TIME,
    },
    Chip.DS3508: {"v_offset": (-0.035, 0.035), "inl": (-1.25, 1.25), "dnl": (-0.5, 0.5)},
}

#: The longest EEPROM write cycle, tW, in seconds
MAX_WRITE_TIME: Mapping[Chip, float] = {Chip.DS3994: _WRITE_TIME[1], Chip.DS3984: _WRITE_TIME[1], Chip.DS3508: 0.02}
