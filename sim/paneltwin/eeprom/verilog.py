"""Formats EEPROM contents as the parameters of a drop-in or embedded module."""

from collections.abc import Mapping

from paneltwin_models.registers import Chip


def format_dropin_parameters(
    chip: Chip, contents: bytes, ohms: Mapping[str, float] | None = None, *, embedded: bool = False
) -> str:
    """Return a module instantiation without the instance name. `ohms` maps parameter names to resistances."""
    values = {name: f"{round(value):_}" for name, value in (ohms or {}).items()}
    values["EEPROM"] = f"{8 * len(contents)}'h{contents.hex('_').upper()}"
    parameters = ",\n".join(f"    .{name}({value})" for name, value in values.items())
    return f"{chip}_{'embedded' if embedded else 'dropin'} #(\n{parameters}\n)"
