"""Decodes the register contents in a model's CONFIGURED event."""

from paneltwin_models.registers import Chip, register_map


def decode_fields(chip: Chip, contents: bytes) -> dict[str, int]:
    """Return the value of each register and field of `chip` by name. `contents` has one byte for each register."""
    values: dict[str, int] = {}
    for register, byte in zip(register_map(chip).registers, contents, strict=True):
        values |= {register.name: byte} | {field.name: field.get(byte) for field in register.fields}
    return values
