"""Parses and serializes the EEPROM file format."""

import tomllib
from collections.abc import Collection, Mapping, MutableMapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import tomlkit

from paneltwin.errors import InputError, find_closest_match
from paneltwin.inputs.values import parse_integer
from paneltwin_models.registers import Chip, register_map

FORMAT = "paneltwin-eeprom"
VERSION = 1
SOCKETS: Mapping[str, tuple[Chip, ...]] = {
    "ccfl0": (Chip.DS3994, Chip.DS3984),
    "ccfl1": (Chip.DS3994, Chip.DS3984),
    "gamma0": (Chip.DS3508,),
    "gamma1": (Chip.DS3508,),
}

_HEADER = f"""\
# The EEPROM of a paneltwin board. `writes` counts the write cycles of each row.
format = "{FORMAT}"
version = {VERSION}
"""
_RECOVERY_HINT = "Restore the file from a copy, or move it away to start from factory values."


def _get_row_count(chip: Chip) -> int:
    registers = register_map(chip)
    return len(registers.factory) // registers.page_size


def _list_register_names(chip: Chip) -> list[str]:
    return [register.name for register in register_map(chip).registers if register.nonvolatile]


@dataclass(frozen=True)
class StoredChip:
    chip: Chip
    contents: bytes  # starting at the register map's `eeprom_start`
    writes: tuple[int, ...]  # write cycles, by row

    def __post_init__(self) -> None:
        size, row_count = len(register_map(self.chip).factory), _get_row_count(self.chip)
        if (len(self.contents), len(self.writes)) != (size, row_count):
            raise ValueError(f"the {self.chip.name} stores {size} bytes in {row_count} rows")

    @classmethod
    def from_factory_defaults(cls, chip: Chip) -> Self:
        return cls(chip, register_map(chip).factory, (0,) * _get_row_count(chip))


def _normalize_entries(
    table: object, known_names: Collection[str], location: str, former_names: Mapping[str, str] = {}
) -> dict[str, Any]:
    """Return `table` with its keys normalized to `known_names`. `former_names` maps obsolete names to current ones."""
    if not isinstance(table, dict):
        raise InputError(f"{location}: this must be a table of name = value entries. {_RECOVERY_HINT}")
    canonical_names = {name.casefold(): name for name in known_names}
    canonical_names |= {old.casefold(): new for old, new in former_names.items()}
    entries = {}
    for key, value in table.items():
        name = canonical_names.get(key.strip().casefold())
        if name is None:
            suggestion = find_closest_match(key, known_names)
            hint = f"Did you mean {suggestion}?" if suggestion else f"Use one of {', '.join(known_names)}."
            raise InputError(f"{location}: {key!r} is unknown. {hint}")
        if name in entries:
            raise InputError(f"{location}: {name} is given twice. Remove one.")
        entries[name] = value
    return entries


def _require_entries(entries: Collection[str], names: Collection[str], location: str) -> None:
    if missing := [name for name in names if name not in entries]:
        raise InputError(
            f"{location}: {', '.join(missing)} missing, so the file is damaged or cut short. {_RECOVERY_HINT}"
        )


def _parse_integer(value: object, maximum: int, location: str) -> int:
    try:
        return parse_integer(value, 0, maximum)
    except ValueError as error:
        raise InputError(f"{location}: {error}.") from None


def _check_version(document: Mapping[str, Any], path: Path) -> None:
    top_level = {key.casefold(): value for key, value in document.items()}
    if str(top_level.get("format")).strip().casefold() != FORMAT:
        raise InputError(
            f'{path}: the line format = "{FORMAT}" is missing, so this is a damaged EEPROM file or another kind. '
            "Name an EEPROM file, or one that does not exist yet."
        )
    _require_entries(top_level, ["version"], str(path))
    version = _parse_integer(top_level["version"], 2**31, f"{path}, version")
    if version > VERSION:
        raise InputError(
            f"{path}: the file has version {version}, and this paneltwin reads up to version {VERSION}. "
            "Update paneltwin, or name another file."
        )
    if version == 0:
        raise InputError(f"{path}: there is no version 0. {_RECOVERY_HINT}")


def _parse_chip_type(name: str, value: object, path: Path) -> Chip:
    for chip in SOCKETS[name]:
        if str(value).strip().casefold() == chip:
            return chip
    raise InputError(f"{path}, chips: {name} cannot be {value!r}. Write {' or '.join(SOCKETS[name])}.")


def _parse_stored_chip(chip: Chip, table: object, location: str) -> StoredChip:
    names = _list_register_names(chip)
    entries = _normalize_entries(table, [*names, "writes"], location, register_map(chip).former_names)
    _require_entries(entries, [*names, "writes"], location)
    writes, row_count = entries["writes"], _get_row_count(chip)
    if not isinstance(writes, list) or len(writes) != row_count:
        raise InputError(f"{location} writes: there must be one count for each row. Write it like {[0] * row_count}.")
    return StoredChip(
        chip,
        bytes(_parse_integer(entries[name], 0xFF, f"{location} {name}") for name in names),
        tuple(_parse_integer(count, 2**63 - 1, f"{location} writes") for count in writes),
    )


def parse_eeprom(toml: str, path: Path) -> dict[str, StoredChip]:
    """Parse the chips from valid TOML text. Every entry is required, so a truncated file is rejected."""
    document = tomllib.loads(toml)
    _check_version(document, path)
    top_level = _normalize_entries(document, ["format", "version", "chips", *SOCKETS], str(path))
    _require_entries(top_level, ["chips"], str(path))
    chip_types = _normalize_entries(top_level["chips"], SOCKETS, f"{path}, chips")
    _require_entries(top_level, chip_types, str(path))
    for name in SOCKETS:
        if name in top_level and name not in chip_types:
            raise InputError(f"{path}: [{name}] is not listed in chips. Add it there, or remove the table.")
    return {
        name: _parse_stored_chip(_parse_chip_type(name, chip_types[name], path), top_level[name], f"{path}, [{name}]")
        for name in SOCKETS
        if name in chip_types
    }


def _find_key(table: Mapping[str, Any], name: str) -> str:
    return next((key for key in table if key.strip().casefold() == name.casefold()), name)


def _set_literal(table: MutableMapping[str, Any], name: str, literal: str) -> None:
    table[_find_key(table, name)] = tomlkit.value(literal)


def render_eeprom(chips: Mapping[str, StoredChip], previous_text: str | None = None) -> str:
    """Serialize `chips`, keeping the comments and former names of `previous_text`, whose chips it must include."""
    document: MutableMapping[str, Any] = tomlkit.parse(previous_text or _HEADER)
    names = sorted(chips)
    _set_literal(document, "chips", "{ " + ", ".join(f'{name} = "{chips[name].chip}"' for name in names) + " }")
    for name in names:
        stored = chips[name]
        table = document.setdefault(_find_key(document, name), tomlkit.table())
        former_names = register_map(stored.chip).former_names
        names_in_file = {new: old for old, new in former_names.items() if _find_key(table, old) in table}
        for register, byte in zip(_list_register_names(stored.chip), stored.contents, strict=True):
            _set_literal(table, names_in_file.get(register, register), f"0x{byte:02X}")
        _set_literal(table, "writes", str([int(count) for count in stored.writes]))
    return tomlkit.dumps(document)
