"""Formats the output of `paneltwin decode`."""

from collections.abc import Iterator

from paneltwin.decode.dump import Dump
from paneltwin.decode.explain import Explanation, explain_register
from paneltwin.errors import InputError
from paneltwin_models.formulas import get_stagger_factor
from paneltwin_models.registers import Chip, register_map


def _get_field_value(dump: Dump, chip: Chip, name: str) -> int | None:
    register, bits = register_map(chip).field(name)
    byte = dump.values.get(register.address)
    return None if byte is None else bits.get(byte)


def _format_details(dump: Dump, chip: Chip, explanation: Explanation) -> Iterator[str]:
    for value in explanation.fields:
        yield f"{value}" if value.is_invalid else f"{value.field.name} = {value.value}: {value.meaning}"
    name = explanation.register.name
    if name.startswith("BDS") and (poscr := _get_field_value(dump, chip, "POSCR")) is not None:
        factor = get_stagger_factor(poscr)
        yield f"{explanation.byte} × {factor} = {explanation.byte * factor} lamp cycles"
    if name.startswith("GM"):
        yield f"{explanation.byte}/255 of the way"


def format_dump_report(dump: Dump, chip: Chip) -> Iterator[str]:
    registers = register_map(chip).registers
    if all(dump.values.get(register.address) is None for register in registers):
        raise InputError(
            f"{dump.path}: the dump has none of the {chip.name}'s registers. "
            f"Dump {registers[0].address:02X}h to {registers[-1].address:02X}h, or give another --chip."
        )
    for register in registers:
        prefix = f"{register.address:02X}h {register.name:6}"
        byte = dump.values.get(register.address)
        explanation = None if byte is None else explain_register(chip, register.address, byte)
        if explanation is None:
            yield f"{prefix}  –   {'the read failed' if register.address in dump.values else 'not in the dump'}"
            continue
        default_suffix = "" if byte == register.reset else f" (default {register.reset:02X}h)"
        yield f"{prefix} {byte:02X}h  {register.description}{default_suffix}"
        yield from (f"{'':18}{line}" for line in _format_details(dump, chip, explanation))
    if chip is Chip.DS3508 and _get_field_value(dump, chip, "MODE"):
        yield "MODE is 1, so these are the codes in use, and the chip's EEPROM may hold others."
