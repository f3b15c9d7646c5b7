"""Converts the SystemRDL register maps into the package's JSON, the C headers and the manual's register page.

Run `python -m paneltwin_models.generate` in a checkout after changing anything in `rdl/`.
"""

import json
import tempfile
from pathlib import Path
from typing import Any

from peakrdl_cheader.exporter import CHeaderExporter
from systemrdl.compiler import RDLCompiler
from systemrdl.messages import RDLCompileError
from systemrdl.node import AddrmapNode, FieldNode, RegNode

from .registers import Chip, Field, RegisterMap

PACKAGE = Path(__file__).parent
CHECKOUT = PACKAGE.parents[1]

PAGE_HEADER = """\
# Registers

<!-- Written by `python -m paneltwin_models.generate` from models/paneltwin_models/rdl. Edit those files instead. -->

Scenarios and `paneltwin_models.registers` take the names on this page in upper or lower case. The C headers in
`models/include` hold the same maps. [Behaviour](behaviour.md) says when a write acts and what unmapped addresses do.
"""


def elaborate(chip: Chip) -> AddrmapNode:
    compiler = RDLCompiler()
    compiler.compile_file(str(PACKAGE / "rdl" / f"{chip}.rdl"))
    return compiler.elaborate(chip.value).top


def serialize_field(field: FieldNode) -> dict[str, Any]:
    return {
        "name": field.inst_name,
        "lsb": field.lsb,
        "width": field.width,
        "description": field.get_property("desc") or field.parent.get_property("desc"),
        "meanings": {str(entry.value): entry.rdl_desc for entry in field.get_property("encode") or ()},
        "reserved": bool(field.get_property("is_reserved")),
    }


def serialize_register(register: RegNode) -> dict[str, Any]:
    reset = 0
    for field in register.fields():
        value = field.get_property("reset")
        if not isinstance(value, int):
            raise RDLCompileError(f"{field.get_path()} needs a constant reset value, such as `= 0`")
        is_constant = field.get_property("is_reserved") and not register.get_property("nonvolatile")
        has_side_effect = field.get_property("onread") or field.get_property("onwrite")
        if has_side_effect or not field.is_sw_readable or not (field.is_sw_writable or is_constant):
            raise RDLCompileError(
                f"{field.get_path()} must have `sw = rw`, and no `onread` or `onwrite`: the cores and the model store "
                "every byte that is written, and read it back unchanged"
            )
        reset |= value << field.lsb
    return {
        "name": register.inst_name,
        "address": register.absolute_address,
        "reset": reset,
        "nonvolatile": bool(register.get_property("nonvolatile")),
        "user_memory": bool(register.get_property("user_memory")),
        "description": register.get_property("desc"),
        "fields": [serialize_field(field) for field in register.fields()],
    }


def serialize_map(top: AddrmapNode) -> dict[str, Any]:
    return {
        "description": top.get_property("desc"),
        "base_address": top.get_property("i2c_address"),
        "page_size": top.get_property("page_size"),
        "registers": [serialize_register(register) for register in top.registers()],
    }


def render_c_header(top: AddrmapNode) -> str:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, f"{top.inst_name}.h")
        CHeaderExporter().export(top, str(path), reuse_typedefs=False)
        return path.read_text(encoding="utf-8")


def render_field_row(field: Field, first_users: dict[str, str]) -> str:
    """`first_users` maps each list of values to the first field that had it. Later fields refer to that one."""
    bits = f"{field.lsb + field.width - 1}:{field.lsb}" if field.width > 1 else str(field.lsb)
    codes: dict[str, list[str]] = {}
    for value, meaning in field.meanings.items():
        codes.setdefault(meaning, []).append(str(value))
    values = "<br>".join(f"{', '.join(values)}: {meaning}" for meaning, values in codes.items())
    if values and (first_user := first_users.setdefault(values, field.name)) != field.name:
        values = f"As {first_user}"
    return f"| {bits} | {'–' if field.reserved else field.name} | {field.description} | {values} |"


def render_chip_section(chip: RegisterMap) -> str:
    name = chip.chip.name
    lines = [
        f"## {name}",
        "",
        f"{chip.description}. It answers at {chip.base_address:02X}h, or {chip.base_address + 1:02X}h with A0 high. "
        f"A write wraps in a row of {chip.page_size} bytes.",
        "",
        "| Address | Name | Factory value | In EEPROM | Purpose |",
        "|---|---|---|---|---|",
    ]
    for register in chip.registers:
        stored = "yes" if register.nonvolatile else "no"
        lines.append(
            f"| {register.address:02X}h | {register.name} | {register.reset:02X}h | {stored} | {register.description} |"
        )
    first_users: dict[str, str] = {}
    for register in chip.registers:
        if len(register.fields) > 1:
            lines += ["", f"### {name} {register.name}", "", "| Bits | Field | Purpose | Values |", "|---|---|---|---|"]
            lines += [render_field_row(field, first_users) for field in reversed(register.fields)]
    return "\n".join(lines) + "\n"


def render_outputs() -> dict[Path, str]:
    """Return the contents of each generated file, by path."""
    tops = {chip: elaborate(chip) for chip in Chip}
    serialized = {chip: serialize_map(top) for chip, top in tops.items()}
    sections = [render_chip_section(RegisterMap.from_json(chip, data)) for chip, data in serialized.items()]
    return {
        PACKAGE / "registers.json": json.dumps(serialized, indent=1) + "\n",
        CHECKOUT / "docs" / "registers.md": "\n".join([PAGE_HEADER, *sections]),
        **{PACKAGE.parent / "include" / f"{chip}.h": render_c_header(top) for chip, top in tops.items()},
    }


def main() -> None:
    if not (CHECKOUT / "pyproject.toml").exists():
        raise SystemExit(f"{PACKAGE} is an installed copy; run the generator in a checkout of paneltwin")
    try:
        texts = render_outputs()
    except RDLCompileError as error:  # the compiler has printed the source location
        raise SystemExit(f"nothing was written: {error}") from None
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
        print(path.relative_to(CHECKOUT))


if __name__ == "__main__":
    main()
