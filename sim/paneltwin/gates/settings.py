"""The register settings that affect a chip's gates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from paneltwin.decode import dump
from paneltwin.errors import InputError
from paneltwin.inputs.values import parse_integer
from paneltwin_models.formulas import get_stagger_factor
from paneltwin_models.registers import Chip, register_map


@dataclass(frozen=True)
class GateSettings:
    """A value is None if its register was not specified."""

    chip: Chip
    igo: int | None
    sb: int | None
    delays: Mapping[int, int]  # each channel's stagger in lamp cycles; empty if unknown
    has_factory_profile: bool


def _parse_assignment(chip: Chip, text: str) -> tuple[str, int]:
    name, separator, value = (part.strip() for part in text.partition("="))
    if not separator:
        raise InputError(f"--set {text}: give a register or a field and its value, such as BDS2=0x26.")
    try:
        return name.upper(), parse_integer(value, 0, (1 << register_map(chip).locate(name)[1].width) - 1)
    except (KeyError, ValueError) as error:
        raise InputError(f"--set {text}: {error.args[0]}.") from None


def load_settings(chip: Chip, dump_path: Path | None, assignments: Sequence[str]) -> GateSettings:
    """Return the settings from `assignments`, applied to the dump at `dump_path` or to the factory contents."""
    registers = register_map(chip)
    values = dict(_parse_assignment(chip, text) for text in assignments)
    contents = dump.extract_eeprom_contents(dump.read_dump(dump_path), chip) if dump_path else None
    image = registers.image(contents, **values)
    has_factory_profile = all(
        (actual ^ factory) & 0x77 == 0 for actual, factory in zip(image[:4], registers.factory, strict=False)
    )
    if chip is Chip.DS3984:
        return GateSettings(chip, 0, 0, {}, has_factory_profile)

    def get_value(name: str) -> int:
        register, bits = registers.locate(name)
        return bits.get(image[register.address - registers.eeprom_start])

    def is_given(name: str) -> bool:
        return dump_path is not None or name in values or registers.locate(name)[0].name in values

    delays = {}
    if any(is_given(f"BDS{channel + 1}") for channel in range(4)):
        if not is_given("POSCR"):
            raise InputError("--set: the step of a BDS register depends on POSCR. Give that too, as in --set POSCR=2.")
        step = get_stagger_factor(get_value("POSCR"))
        delays = {channel: get_value(f"BDS{channel + 1}") * step for channel in range(4)}
    igo, sb = (get_value(name) if is_given(name) else None for name in ("IGO", "SB"))
    return GateSettings(chip, igo, sb, delays, has_factory_profile)
