"""The chips' register maps. They are defined in `rdl/`, and `generate` converts them to the JSON read here."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache, cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, Self


class Chip(StrEnum):
    DS3994 = "ds3994"
    DS3984 = "ds3984"
    DS3508 = "ds3508"


#: The reserved bits by name: address, lowest bit and width. A name keeps its bits when the map assigns them a function.
_RESERVED_BYTES = {"RES_F6": (0xF6, 0, 8), "RES_F7": (0xF7, 0, 8)}
_RESERVED = {
    Chip.DS3994: {**_RESERVED_BYTES, "RES_CR2": (0xF5, 3, 2)},
    Chip.DS3984: {**_RESERVED_BYTES, "RES_CR2": (0xF5, 7, 1)},
    Chip.DS3508: {"RES_CR": (0x08, 0, 7)},
}


@dataclass(frozen=True)
class Field:
    name: str
    lsb: int
    width: int
    description: str
    meanings: Mapping[int, str] = field(hash=False)
    reserved: bool

    @property
    def mask(self) -> int:
        """The field's bit mask within its register."""
        return ((1 << self.width) - 1) << self.lsb

    def get(self, byte: int) -> int:
        return (byte & self.mask) >> self.lsb

    def put(self, byte: int, value: int) -> int:
        """Return `byte` with this field set to `value`."""
        if not 0 <= value < 1 << self.width:
            raise ValueError(f"{self.name} takes 0 to {(1 << self.width) - 1}, not {value}")
        return byte & ~self.mask | value << self.lsb


@dataclass(frozen=True)
class Register:
    name: str
    address: int
    reset: int  # from the factory if nonvolatile, else at power-up
    nonvolatile: bool
    description: str
    fields: tuple[Field, ...]  # lowest bits first


@dataclass(frozen=True)
class RegisterMap:
    chip: Chip
    description: str
    base_address: int  # 7 bits, with A0 low
    page_size: int
    registers: tuple[Register, ...]  # by address
    user_memory: range

    @classmethod
    def from_json(cls, chip: Chip, data: Mapping[str, Any]) -> Self:
        def to_field(entry: Mapping[str, Any]) -> Field:
            meanings = MappingProxyType({int(value): text for value, text in entry["meanings"].items()})
            return Field(**{**entry, "meanings": meanings})

        def to_register(entry: Mapping[str, Any]) -> Register:
            attributes = {key: entry[key] for key in ("name", "address", "reset", "nonvolatile", "description")}
            return Register(**attributes, fields=tuple(map(to_field, entry["fields"])))

        registers = tuple(map(to_register, data["registers"]))
        user_addresses = [entry["address"] for entry in data["registers"] if entry["user_memory"]]
        user_memory = range(user_addresses[0], user_addresses[-1] + 1) if user_addresses else range(0)
        return cls(chip, data["description"], data["base_address"], data["page_size"], registers, user_memory)

    @cached_property
    def eeprom_start(self) -> int:
        return next(register.address for register in self.registers if register.nonvolatile)

    @cached_property
    def factory(self) -> bytes:
        """The EEPROM as shipped, from `eeprom_start` on."""
        return bytes(register.reset for register in self.registers if register.nonvolatile)

    @cached_property
    def former_names(self) -> Mapping[str, str]:
        """The reserved bytes that have been renamed: the old name, and the register's."""
        registers = {name: self.at(address) for name, (address, _, width) in _RESERVED[self.chip].items() if width == 8}
        return {name: register.name for name, register in registers.items() if register and register.name != name}

    def register(self, name: str) -> Register:
        try:
            return self._by_name[name.upper()]
        except KeyError:
            raise KeyError(f"the {self.chip.name} has no register {name}") from None

    def at(self, address: int) -> Register | None:
        return self._by_address.get(address)

    def field(self, name: str) -> tuple[Register, Field]:
        try:
            return self._fields[name.upper()]
        except KeyError:
            raise KeyError(f"the {self.chip.name} has no field {name}") from None

    def locate(self, name: str) -> tuple[Register, Field]:
        """Return the register and field for `name`. A register name gives a field of all eight bits."""
        if register := self._by_name.get(name.upper()):
            return register, Field(register.name, 0, 8, register.description, {}, reserved=False)
        if match := self._reserved_fields.get(name.upper()) or self._fields.get(name.upper()):
            return match
        raise KeyError(f"the {self.chip.name} has no register or field {name}")

    def sort_registers_first(self, values: Mapping[str, int]) -> dict[str, int]:
        """Return `values` in order of application, so that a field overrides its register."""
        order = sorted(values, key=lambda name: (name.upper() not in self._by_name, -self.locate(name)[1].width))
        return {name: values[name] for name in order}

    def image(self, base: bytes | None = None, /, **values: int) -> bytes:
        """Return an EEPROM image: `base`, or the factory's, with the named registers and fields changed."""
        image = bytearray(self.factory if base is None else base)
        for name, value in self.sort_registers_first(values).items():
            register, bits = self.locate(name)
            if not register.nonvolatile:
                raise KeyError(f"the {self.chip.name} does not keep {name} in EEPROM")
            offset = register.address - self.eeprom_start
            image[offset] = bits.put(image[offset], value)
        return bytes(image)

    @cached_property
    def _by_name(self) -> dict[str, Register]:
        by_name = {register.name: register for register in self.registers}
        return by_name | {old: by_name[new] for old, new in self.former_names.items()}

    @cached_property
    def _reserved_fields(self) -> dict[str, tuple[Register, Field]]:
        """The `_RESERVED` fields whose name or bit range differs in the current map."""
        fields = {}
        for name, (address, lsb, width) in _RESERVED[self.chip].items():
            register = self.at(address)
            if register and (name, lsb, width) not in {(bits.name, bits.lsb, bits.width) for bits in register.fields}:
                fields[name] = register, Field(name, lsb, width, "Reserved", {}, reserved=True)
        return fields

    @cached_property
    def _by_address(self) -> dict[int, Register]:
        return {register.address: register for register in self.registers}

    @cached_property
    def _fields(self) -> dict[str, tuple[Register, Field]]:
        return {bits.name: (register, bits) for register in self.registers for bits in register.fields}


@cache
def register_map(chip: Chip) -> RegisterMap:
    maps = json.loads(Path(__file__).with_name("registers.json").read_text(encoding="utf-8"))
    return RegisterMap.from_json(Chip(chip), maps[chip])
