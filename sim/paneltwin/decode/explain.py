"""Decodes a register value into fields and their descriptions."""

from dataclasses import dataclass

from paneltwin_models.registers import Chip, Field, Register, register_map


@dataclass(frozen=True)
class FieldValue:
    field: Field
    value: int
    meaning: str
    is_invalid: bool = False  # reserved bits that differ from the datasheet's value

    def __str__(self) -> str:
        msb = self.field.lsb + self.field.width - 1
        bits = f"bits {msb}:{self.field.lsb}" if self.field.width > 1 else f"bit {msb}"
        return f"{bits if self.field.reserved else self.field.name} = {self.value} ({self.meaning})"


@dataclass(frozen=True)
class Explanation:
    register: Register
    byte: int
    fields: tuple[FieldValue, ...]  # MSB first; empty if the register is a single number

    def __str__(self) -> str:
        fields = ", ".join(map(str, self.fields))
        return f"{self.register.name} = {self.byte:02X}h" + (f": {fields}" if fields else "")


def explain_register(chip: Chip, address: int, byte: int) -> Explanation | None:
    """Decode `byte` at `address`, or return None if `chip` has no such register. Valid reserved bits are omitted."""
    register = register_map(chip).at(address)
    if register is None:
        return None
    fields = []
    for bits in reversed(register.fields):
        value, reset_value = bits.get(byte), bits.get(register.reset)
        if bits.reserved and value != reset_value:
            fields.append(FieldValue(bits, value, f"reserved, should be {reset_value}", is_invalid=True))
        elif not bits.reserved and bits.width < 8:
            fields.append(FieldValue(bits, value, bits.meanings.get(value, bits.description)))
    return Explanation(register, byte, tuple(fields))
