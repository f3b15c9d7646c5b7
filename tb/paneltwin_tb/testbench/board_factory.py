"""Creates a test's initial `Board` from the chips of its top and the requested settings and EEPROM contents."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from paneltwin_models.registers import register_map
from paneltwin_tb.board import Board, Hardware
from paneltwin_tb.board.settings import CCFL_DEFAULTS, SETTINGS, Value, merge_settings
from paneltwin_tb.ports.instance import AttachError
from paneltwin_tb.ports.wiring import Wiring

#: By site: registers and fields that a chip's EEPROM is programmed with.
type EepromFields = Mapping[str, Mapping[str, int]]


def get_bench_hardware(dut: Any) -> Hardware:
    """Return the `Hardware` instantiated in `dut`, which has the layout of a built-in bench."""
    return Wiring.from_bench(dut).hardware


def create_bench_board(dut: Any, settings: Mapping[str, Value], eeprom: EepromFields) -> Board:
    """Call `create_board` for a `dut` that has the layout of a built-in bench."""
    return create_board(Wiring.from_bench(dut), settings, eeprom)


def create_board(wiring: Wiring, settings: Mapping[str, Value], eeprom: EepromFields | None) -> Board:
    """Apply `settings` to the datasheet's typical circuit, and `eeprom` to the design's initial contents.

    If `eeprom` is None, a chip outside a socket keeps the contents that earlier tests have left.
    """
    wiring.require_settings(validate_settings(settings))
    images = {}
    for site in eeprom or ():
        wiring.get_instance(site)  # raises for an unknown site
    for site, instance in wiring.chips.items() if eeprom is not None else ():
        if (initial := instance.initial_eeprom) is not None:
            images[site] = register_map(instance.chip).image(initial, **(eeprom or {}).get(site, {}))
        elif not eeprom or site in eeprom:
            raise AttachError(
                f"eeprom: {instance.path} is a core, so its contents are read from the design. Set them there."
            )
    return Board(wiring.hardware, merge_settings(CCFL_DEFAULTS, settings), images)


def validate_settings(settings: Mapping[str, Value], live: bool = False) -> Mapping[str, Value]:
    """Return `settings`, or raise an error for an unknown name or an invalid value.

    With `live`, also reject a setting that cannot change at run time.
    """
    for name, value in settings.items():
        if name not in SETTINGS:
            hint = "".join(f" Did you mean {suggestion}?" for suggestion in get_close_matches(name, SETTINGS, n=1))
            hint = " Registers go to `program` or `write`." if name.isupper() else hint
            raise TypeError(f"the board has no setting {name}.{hint}")
        setting = SETTINGS[name]
        if live and not setting.live:
            raise TypeError(f"{name} cannot change while the board runs. Give it to `start`.")
        if isinstance(value, str):
            is_valid = value in setting.words
        else:
            is_valid = bool(setting.unit) and setting.low <= value <= setting.high
        if not is_valid:
            ranges = [f"a number from {setting.low:g} to {setting.high:g} ({setting.unit})"] if setting.unit else []
            raise ValueError(f"{name} is {value!r}, and must be {' or '.join([*ranges, *map(repr, setting.words)])}")
    return settings
