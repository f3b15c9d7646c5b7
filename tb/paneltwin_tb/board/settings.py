"""The board's run-time values: supplies, components, lamps and generators. Changing one needs no rebuild."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass

from paneltwin_models import formulas
from paneltwin_tb.board.layout import LAYOUT, LCM_DIODE_VOLTS, LCM_DIVIDER, PIN_BIAS, SITES

Value = float | str

LAMP_CONDITIONS = ("ok", "cold", "open", "short")
GENERATORS = ("lsync", "posc", "psync")
CHANNELS = range(1, 9)
LAMP_LETTERS = "abcd"
#: For each lamp model, the settings that only that model uses.
LAMP_MODEL_KEYS = {"resistor": ("r_lit",), "ccfl": ("v_run", "r_slope", "r_glow", "t_lag")}


@dataclass(frozen=True)
class Setting:
    """A value is a number from `low` to `high` in `unit` (if there is a unit), or one of `words`."""

    default: Value
    unit: str | None = None
    low: float = 0.0
    high: float = 0.0
    words: tuple[str, ...] = ()
    live: bool = False  # may change during a run


#: The typical thresholds at LCM and OVD, in volts on the pin.
FEEDBACK_THRESHOLDS = {
    "v_lot": PIN_BIAS + formulas.LAMP_OFF_THRESHOLD,
    "v_lrt": PIN_BIAS + formulas.REGULATION_THRESHOLD,
    "v_loc": PIN_BIAS + formulas.OVERCURRENT_THRESHOLD,
    "v_ovdt": PIN_BIAS + formulas.OVD_THRESHOLD,
}

#: Per-chip tolerances, by site type. `v_lrt` applies to every controller, and `ccfl1.v_lrt` to one.
CHIP_SETTINGS = {
    "ccfl": {
        **{name: Setting(volts, "V", 1.4, 5) for name, volts in FEEDBACK_THRESHOLDS.items()},
        "v_svmt": Setting(2.0, "V", 1, 3),
        "v_uvlo": Setting(4.0, "V", 3, 5),
        "losc_error": Setting(0.0, "%", -10, 10),
        "posc_error": Setting(0.0, "%", -10, 10),
    },
    "gamma": {
        "v_offset": Setting(0.0, "V", -0.5, 0.5),
        "inl": Setting(0.0, "LSB", -10, 10),
        "dnl": Setting(0.0, "LSB", -2, 2),
        "r_out": Setting(20e3, "Ω", 0, 1e6),
        "r_load": Setting("off", "Ω", 100, 1e12, words=("off",)),
        "v_load": Setting(0.0, "V", 0, 16),
    },
}
#: The default `r_sense` with DC coupling, which gives 5 mA.
DC_SENSE_OHMS = 1000.0
GAMMA_RESET_VOLTS = 2.4  # BUS-11: a DS3508's falling threshold
_OSCILLATORS = ("losc", "posc")


def _build_settings_table() -> dict[str, Setting]:
    table = {
        "vcc": Setting(5.0, "V", 0, 6, live=True),
        "vinv": Setting(12.0, "V", 0, 30, live=True),
        "bright": Setting(1.25, "V", 0, 6, live=True),
        "r_losc": Setting(32e3, "Ω", 10e3, 130e3),
        "r_posc": Setting(24e3, "Ω", 10e3, 65e3),
        "svm_trip": Setting(10.0, "V", 2, 30, words=("off",)),
        "vdd": Setting(15.0, "V", 0, 16, live=True),
        "vhh": Setting(12.0, "V", 0, 16, live=True),
        "vhm": Setting(8.75, "V", 0, 16, live=True),
        "vlm": Setting(6.75, "V", 0, 16, live=True),
        "vll": Setting(0.5, "V", 0, 16, live=True),
        "l_primary": Setting(70e-6, "H", 10e-6, 1e-3),
        "r_primary": Setting(0.2, "Ω", 0.01, 2),
        "l_secondary": Setting(0.5, "H", 0.1, 5),
        "r_secondary": Setting(500.0, "Ω", 0, 10e3),
        "l_leakage": Setting(0.185, "H", 0.05, 2),
        "c_lamp": Setting(25e-12, "F", 5e-12, 470e-12),
        "lamp_model": Setting("ccfl", words=tuple(LAMP_MODEL_KEYS)),
        "r_lit": Setting(125e3, "Ω", 10e3, 1e6),
        "v_run": Setting(800.0, "V", 100, 2000),
        "r_slope": Setting(25e3, "Ω", 0, 100e3),
        "r_glow": Setting(440e3, "Ω", 100e3, 10e6),
        "t_lag": Setting(30e-6, "s", 20e-6, 10e-3),
        "r_open": Setting(20e6, "Ω", 1e6, 1e9),
        "r_sense": Setting(140.0, "Ω", 10, 10e3),
        "lcm_coupling": Setting("ac", words=("ac", "dc")),
        "c_ovd_top": Setting(10e-12, "F", 1e-12, 100e-12),
        "c_ovd_bottom": Setting(27e-9, "F", 1e-9, 1e-6),
        "c_lcm": Setting("ideal", "F", 1e-9, 10e-6, words=("ideal",)),
        "v_diode": Setting(0.7, "V", 0, 2),
        "v_ignite": Setting(1550.0, "V", 10, 10e3),
        "v_ignite_cold": Setting(2300.0, "V", 10, 10e3),
        "t_deionize": Setting(0.1, "s", 1e-4, 10),
        "gate_drivers": Setting("direct", words=("direct", "inverting")),
    }
    for name in GENERATORS:
        table[name] = Setting("off", "Hz", 0.1, 3e6, words=("off",), live=True)
        table[f"{name}_duty"] = Setting(50.0, "%", 0, 100, live=True)
        table[f"{name}_jitter"] = Setting(0.0, "%", 0, 10, live=True)
    for channel in CHANNELS:
        for letter in ("", *LAMP_LETTERS):
            table[f"lamp{channel}{letter}"] = Setting("ok", words=LAMP_CONDITIONS, live=True)
        for pin in ("lcm", "ovd"):
            table[f"{pin}{channel}"] = Setting("auto", "V", -0.5, 6, words=("auto",), live=True)
    for site in SITES:
        for name, setting in CHIP_SETTINGS[site[:-1]].items():
            table[name] = table[f"{site}.{name}"] = setting
    return table


SETTINGS = _build_settings_table()
#: The default board.
CCFL_DEFAULTS: Mapping[str, Value] = {name: setting.default for name, setting in SETTINGS.items()}
#: The default board with the resistor lamp model, and the matching circuit values and strike voltages.
RESISTOR_DEFAULTS: Mapping[str, Value] = {
    **CCFL_DEFAULTS,
    "lamp_model": "resistor",
    "c_lamp": 15e-12,
    "v_ignite": 1300.0,
    "v_ignite_cold": 1800.0,
}


def merge_settings(values: Mapping[str, Value], changes: Mapping[str, Value]) -> dict[str, Value]:
    """Return `values` with `changes` applied.

    `lamp1` sets all lamps of a channel, and `v_lrt` all chips. A specific key in `changes`, such as `lamp1b` or
    `ccfl1.v_lrt`, takes precedence.
    """
    result = dict(values)
    for name, value in changes.items():
        if f"{name}a" in SETTINGS:
            result.update({name + letter: value for letter in LAMP_LETTERS})
        result.update({f"{site}.{name}": value for site in SITES if f"{site}.{name}" in SETTINGS})
    return result | dict(changes)


def get_number(values: Mapping[str, Value], name: str, default: float = 0.0) -> float:
    value = values[name]
    return default if isinstance(value, str) else value


def get_oscillator_resistors(values: Mapping[str, Value], site: str) -> tuple[float, float]:
    """Return the effective R_LOSC and R_POSC at `site`, which give its actual frequencies in the datasheet formulas."""
    losc, posc = (
        get_number(values, f"r_{pin}") / (1 + get_number(values, f"{site}.{pin}_error") / 100) for pin in _OSCILLATORS
    )
    return losc, posc


def get_svm_volts(values: Mapping[str, Value]) -> float:
    """Return the voltage at the SVM pin, which is tied to VCC if the board has no divider."""
    trip = get_number(values, "svm_trip")
    return 2.0 * get_number(values, "vinv") / trip if trip else get_number(values, "vcc")


def get_threshold_amps(values: Mapping[str, Value], site: str, threshold: str) -> float:
    """Return the peak lamp current at which LCM at `site` reaches `threshold`, such as "v_lrt"."""
    pin_volts = get_number(values, f"{site}.{threshold}")
    is_dc = values["lcm_coupling"] == "dc"
    sense_volts = pin_volts / LCM_DIVIDER + LCM_DIODE_VOLTS if is_dc else pin_volts - PIN_BIAS
    return sense_volts / get_number(values, "r_sense")


def get_ovd_divider(values: Mapping[str, Value]) -> float:
    """Return the ratio of the lamp voltage to the voltage at OVD."""
    return 1 + get_number(values, "c_ovd_bottom") / get_number(values, "c_ovd_top")


def get_ovd_level(values: Mapping[str, Value], site: str) -> float:
    """Return the peak lamp voltage at which the OVD comparator at `site` trips, once the bias has settled."""
    return (get_number(values, f"{site}.v_ovdt") - PIN_BIAS) * get_ovd_divider(values)


def pack_settings(values: Mapping[str, Value], eeprom: Mapping[str, bytes], seed: int) -> bytes:
    """Return `values`, `eeprom` and `seed` encoded as the board's `settings_i`, little-endian."""
    words = bytearray(8 * LAYOUT["SETTINGS"])

    def write_slot(slot: str, value: float, offset: int = 0) -> None:
        struct.pack_into("<d", words, 8 * (LAYOUT[f"SET_{slot.upper()}"] + offset), value)

    for name, setting in SETTINGS.items():
        if setting.unit and f"SET_{name.upper()}" in LAYOUT:
            write_slot(name, get_number(values, name))
    for site in SITES:
        for name in CHIP_SETTINGS[site[:-1]]:
            value = get_number(values, f"{site}.{name}")
            write_slot(name, round(value - PIN_BIAS, 12) if name in FEEDBACK_THRESHOLDS else value, int(site[-1]))
    for name in GENERATORS:
        write_slot(name, get_number(values, f"{name}_duty"), 1)
        write_slot(name, get_number(values, f"{name}_jitter"), 2)
    write_slot("svm", get_svm_volts(values))
    write_slot("inverting_drivers", values["gate_drivers"] == "inverting")
    write_slot("dc_coupled", values["lcm_coupling"] == "dc")
    write_slot("discharge", values["lamp_model"] == "ccfl")

    lamps = 0
    for channel in CHANNELS:
        for pin in ("lcm", "ovd"):
            write_slot(pin, get_number(values, f"{pin}{channel}", LAYOUT["NOT_FORCED"]), channel - 1)
        for lamp_index, letter in enumerate(LAMP_LETTERS):
            lamps |= LAMP_CONDITIONS.index(str(values[f"lamp{channel}{letter}"])) << 8 * (channel - 1) + 2 * lamp_index
    struct.pack_into("<Q", words, 8 * LAYOUT["SET_LAMPS"], lamps)
    struct.pack_into("<Q", words, 8 * LAYOUT["SET_SEED"], seed % 2**32)

    for site, contents in eeprom.items():
        start = 8 * LAYOUT[f"SET_{site[:-1].upper()}_EEPROM"] + int(site[-1]) * len(contents)
        words[start : start + len(contents)] = contents
    return bytes(words)
