"""Reads the keys that describe a board: its hardware, its settings and its registers."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, replace
from typing import Any

from paneltwin.errors import find_closest_match
from paneltwin.inputs.values import format_quantity, parse_integer, parse_quantity
from paneltwin.scenario.table import Table, parse_boolean, parse_choice
from paneltwin_models.pins import CoreTiming
from paneltwin_models.registers import Chip, register_map
from paneltwin_tb.board import Board, Hardware
from paneltwin_tb.board.layout import SITES
from paneltwin_tb.board.settings import (
    CCFL_DEFAULTS,
    CHIP_SETTINGS,
    DC_SENSE_OHMS,
    LAMP_LETTERS,
    LAMP_MODEL_KEYS,
    RESISTOR_DEFAULTS,
    SETTINGS,
    Setting,
    Value,
    get_number,
    merge_settings,
)


def parse_bounded_quantity(value: object, unit: str, low: float, high: float) -> float:
    amount = parse_quantity(value, unit)
    if not low <= amount <= high:
        limits = f"{format_quantity(low, unit)} to {format_quantity(high, unit)}"
        raise ValueError(f"{format_quantity(amount, unit)} is out of range. Write {limits}")
    return amount


def _parse_setting(setting: Setting, value: object) -> Value:
    if setting.unit is None or find_closest_match(str(value), setting.words):
        return parse_choice(value, setting.words)
    return parse_bounded_quantity(value, setting.unit, setting.low, setting.high)


def _parse_microseconds(value: object) -> int:
    return round(parse_bounded_quantity(value, "s", 200e-6, 0.1) * 1e6)


def _parse_controllers(value: object) -> tuple[Chip, ...]:
    names = value if isinstance(value, list | tuple) else [value]
    if len(names) > 2:
        raise ValueError("a bus takes two controllers at most, at 50h and 51h. Remove one")
    return tuple(Chip(parse_choice(name, (Chip.DS3994, Chip.DS3984))) for name in names)


#: For each key that is compiled in: its field of `Hardware` or `CoreTiming`, and the parser of its value
HARDWARE_KEYS: dict[str, tuple[str, Callable[[object], Any]]] = {
    "controllers": ("controllers", _parse_controllers),
    "gammas": ("gammas", lambda value: parse_integer(value, 0, 2)),
    "lamps_per_channel": ("lamps_per_channel", lambda value: parse_integer(value, 1, len(LAMP_LETTERS))),
    "clock": ("clk_hz", lambda value: round(parse_bounded_quantity(value, "Hz", 12e6, 150e6))),
    "phasing": ("phase_degrees", lambda value: int(parse_choice(str(value).rstrip("° "), ("90", "45")))),
    "write_time": ("write_us", _parse_microseconds),
    "quiet_time": ("quiet_us", _parse_microseconds),
    "timeout_shift": ("timeout_shift", lambda value: parse_integer(value, 0, 9)),
    "extra_protection": ("extra_protection", parse_boolean),
}
#: All keys of [board], with per-chip keys in the form `ccfl0.v_lrt`.
BOARD_KEYS = (*HARDWARE_KEYS, *(f"{site}.write_time" for site in SITES), *SETTINGS)


def _check_site(site: str, hardware: Hardware) -> None:
    if site not in hardware.chips:
        raise ValueError(f"the board has only {', '.join(hardware.chips)}. Add the chip under [board]")


def _check_key_supported(name: str, hardware: Hardware) -> None:
    if "." in name:
        _check_site(name.partition(".")[0], hardware)
    if name[:-1] in ("lamp", "lcm", "ovd") or name[:-2] == "lamp":
        if int(name.rstrip(LAMP_LETTERS)[-1]) not in hardware.channels:
            raise ValueError(f"the board has {len(hardware.channels)} channels. Each of its controllers brings four")
        if name[-1] in LAMP_LETTERS[hardware.lamps_per_channel :]:
            raise ValueError(f"lamps_per_channel is {hardware.lamps_per_channel}. Raise it under [board]")


def _parse_settings(table: Table, values: dict[str, object], hardware: Hardware) -> dict[str, Value]:
    settings = {}
    for name, value in values.items():
        with table.locate_errors(name):
            _check_key_supported(name, hardware)
            settings[name] = _parse_setting(SETTINGS[name], value)
    return settings


def flatten_board_values(table: Table) -> dict[str, object]:
    """Return `table`'s values under the names in BOARD_KEYS, flattening per-chip tables such as [board.ccfl0]."""
    values = table.normalize_keys([*BOARD_KEYS, *SITES])
    for site in SITES:
        if site in values:
            chip = table.get_subtable(site, values.pop(site))
            for name, value in chip.normalize_keys([*CHIP_SETTINGS[site[:-1]], "write_time"]).items():
                if f"{site}.{name}" in values:
                    raise chip.create_error(name, f"{site}.{name} is given twice. Remove one")
                values[f"{site}.{name}"] = value
    return values


def read_changes(table: Table, hardware: Hardware) -> dict[str, Value]:
    """Parse the keys of a `set` step from `table`."""
    values = flatten_board_values(table)
    for name in values:
        if name not in SETTINGS or not SETTINGS[name].live:
            raise table.create_error(name, "this cannot change during a run. Give it under [board]")
    return _parse_settings(table, values, hardware)


def _pop_hardware(table: Table, values: dict[str, object]) -> Hardware:
    """Remove the keys that are compiled in from `values`, and return the hardware that they describe."""
    fields = {}
    for name, (field, parse) in HARDWARE_KEYS.items():
        if name in values:
            with table.locate_errors(name):
                fields[field] = parse(values.pop(name))
    timing = CoreTiming(**{field: fields.pop(field) for field in asdict(CoreTiming()) if field in fields})
    hardware = Hardware(timing=timing, **fields)
    if not hardware.chips:
        raise table.create_error("gammas", "the board has no chips. Give it a controller or a DS3508")
    own_write_us = []
    for site in SITES:
        if (name := f"{site}.write_time") in values:
            with table.locate_errors(name):
                _check_site(site, hardware)
                if (write_us := _parse_microseconds(values.pop(name))) != timing.write_us:
                    own_write_us.append((site, write_us))
    return replace(hardware, own_write_us=tuple(own_write_us))


def read_board(table: Table, swept_keys: Collection[str] = ()) -> Board:
    """Read the keys under [board]. Without `lamp_model`, `r_lit` there or in `swept_keys` selects the resistor lamp."""
    values = flatten_board_values(table)
    hardware = _pop_hardware(table, values)
    explicit_settings = _parse_settings(table, values, hardware)
    default_model = "resistor" if "r_lit" in {*explicit_settings, *swept_keys} else "ccfl"
    lamp_model = explicit_settings.get("lamp_model", default_model)
    settings = merge_settings(CCFL_DEFAULTS if lamp_model == "ccfl" else RESISTOR_DEFAULTS, explicit_settings)
    if settings["lcm_coupling"] == "dc":
        settings["r_sense"] = explicit_settings.get("r_sense", DC_SENSE_OHMS)
        if settings["c_lcm"] != "ideal":
            raise table.create_error("c_lcm", 'lcm_coupling = "dc" has no capacitor at LCM. Remove one of the two keys')
    for model, names in LAMP_MODEL_KEYS.items():
        for name in names:
            if name in explicit_settings and model != settings["lamp_model"]:
                message = f'this belongs to lamp_model = "{model}". Name that model, or remove the key'
                raise table.create_error(name, message)
    if get_number(settings, "l_leakage") > 0.9 * get_number(settings, "l_secondary"):
        key = "l_leakage" if "l_leakage" in values else "l_secondary"
        raise table.create_error(key, "l_leakage is a part of l_secondary. Keep it under 90 % of that")
    return Board(hardware, settings)


def read_registers(table: Table, chip: Chip, *, eeprom: bool = False) -> dict[str, int]:
    """Return `table`'s values by register or field name. Registers come first, so that fields override them."""
    chip_map = register_map(chip)
    registers = [register for register in chip_map.registers if register.nonvolatile or not eeprom]
    register_names = [*(register.name for register in registers), *chip_map.former_names]
    fields = [field.name for register in registers for field in register.fields if not field.reserved]
    key_kind = f"{chip.name} {'EEPROM ' * eeprom}register or field"
    values = {}
    for name, value in table.normalize_keys([*register_names, *fields], key_kind).items():
        with table.locate_errors(name):
            values[name] = parse_integer(value, 0, (1 << chip_map.locate(name)[1].width) - 1)
    return chip_map.sort_registers_first(values)


def merge_registers[V](base: Mapping[str, int], overrides: Mapping[str, V], chip: Chip) -> dict[str, int | V]:
    """Merge `overrides` into `base`. A register in `overrides` also removes its fields from `base`."""
    locate = register_map(chip).locate
    overridden = {register.name for register, bits in map(locate, overrides) if bits.width == 8}
    return {**{name: value for name, value in base.items() if locate(name)[0].name not in overridden}, **overrides}


def read_chips(table: Table, hardware: Hardware, *, eeprom: bool = False) -> dict[str, dict[str, int]]:
    """Return the register values in `table` by site."""
    chips = {}
    for site, value in table.normalize_keys(SITES, "chip").items():
        with table.locate_errors(site):
            _check_site(site, hardware)
        chips[site] = read_registers(table.get_subtable(site, value), hardware.chips[site], eeprom=eeprom)
    return chips
