"""Parses the output of `i2cdump` or U-Boot's `i2c md`, ignoring surrounding text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from paneltwin.errors import InputError
from paneltwin.inputs.text import read_text
from paneltwin_models.registers import Chip, register_map

LIMIT_BYTES = 1 << 20

_LABEL = re.compile(r"(?<![\w:.])(?:0x)?([0-9a-f]0|00[0-9a-f]{2}):(?=\s)", re.IGNORECASE)
_MARKUP = re.compile(r"\x1b\[[0-9;?]*[a-zA-Z]|</?(?:pre|code|br|p|span|div)\b[^<>]{0,200}>|\[/?code\]")
_SPACE = re.compile("&nbsp;|[\u00a0`]")
_CELL = re.compile("[0-9a-f]{2}|xx", re.IGNORECASE)
_WORD_HEADER = re.compile(r"0,8\s+1,9\s+2,a", re.IGNORECASE)
_BUS_ADDRESS = re.compile(
    r"(?:i2cdump\b.{0,200}|i2c[-/]\d+, address)\s0x([0-9a-f]{2})(?:,|\s|$)"
    r"|\bi2c md\s+(?:0x)?([0-9a-f]{2})\s",
    re.IGNORECASE,
)
_MAX_PREFIX_LENGTH = 200
_CELLS_END = 3 * 16
_TEXT_START = _CELLS_END + 4


@dataclass(frozen=True)
class Dump:
    path: Path
    values: Mapping[int, int | None] = field(hash=False)  # by register address; None is XX, a failed read
    bus_address: int | None  # if the dump came with i2cdump's remark or its command line


def _split_cells(row: str) -> list[str] | None:
    """Split `row`, the text after the colon, into cells. `i2cdump -r` leaves gaps, so position can matter."""
    words = row.split()
    if len(words) >= 16 and all(map(_CELL.fullmatch, words[:16])):
        return words[:16]
    if words and all(map(_CELL.fullmatch, words)) and len(row.rstrip()) < _CELLS_END and not row.startswith("  "):
        return words
    cells = [row[start : start + 3].rstrip() for start in range(0, _CELLS_END, 3)]
    is_aligned = all(not cell or (cell[0] == " " and _CELL.fullmatch(cell[1:])) for cell in cells)
    return [cell.strip() for cell in cells] if is_aligned and not row[_CELLS_END:_TEXT_START].strip() else None


def _is_i2cdetect_row(first: int, words: list[str]) -> bool:
    """Return whether `words` are an `i2cdetect` row, with `--`, `UU` or the address itself in each column."""
    status_tokens = {"--", "uu"}
    row_addresses = {f"{address:02x}" for address in range(first, first + 16)}
    tokens = {word.lower() for word in words}
    return bool(tokens & status_tokens) and tokens <= status_tokens | row_addresses


def _parse_row(line: str) -> tuple[int, list[str] | None] | None:
    """Return the first address and the cells if `line` is a dump row. The cells are None if it is malformed."""
    for label in _LABEL.finditer(line, 0, _MAX_PREFIX_LENGTH):
        first, rest = int(label[1], 16), line[label.end() :]
        words = rest.split()
        if _is_i2cdetect_row(first, words):
            return None
        if len(label[1]) == 4:  # U-Boot begins a row anywhere, and puts its text straight after the last byte
            rest = " " + rest.strip().partition("   ")[0]
        cells = _split_cells(rest)
        cell_count = sum(bool(_CELL.fullmatch(word)) for word in words[:16])
        is_inline = re.search(r"\w", line[: label.start()]) and len(rest) < _CELLS_END
        if cell_count >= (8 if is_inline else 1 if cells else 2):
            return first, cells
    return None


def parse_dump(text: str, path: Path) -> Dump:
    values: dict[int, int | None] = {}
    bus_address = latest_address = None  # of the rows so far, and in the latest command or remark
    for line_number, line in enumerate(_SPACE.sub(" ", _MARKUP.sub("", text)).split("\n"), 1):
        location = f"{path}, line {line_number}"
        if (row := _parse_row(line)) is None:
            if _WORD_HEADER.search(line):
                raise InputError(f"{location}: this is a dump of 16-bit words. Run i2cdump in its byte mode, b.")
            if address_match := _BUS_ADDRESS.search(line):
                latest_address = int(address_match[1] or address_match[2], 16)
            continue
        first, cells = row
        if cells is None:
            raise InputError(
                f"{location}: the row does not hold 16 bytes, nor fewer in i2cdump's columns. "
                "Copy it again with its spaces, or send i2cdump's output straight to a file."
            )
        if bus_address not in (None, latest_address):
            raise InputError(f"{location}: there are dumps of several bus addresses. Keep one dump in a file.")
        bus_address = latest_address
        for address, cell in enumerate(cells[: 256 - first], first):
            if cell:
                value = None if cell.lower() == "xx" else int(cell, 16)
                if values.setdefault(address, value) != value:
                    raise InputError(f"{location}: {address:02X}h had another value above. Keep one dump in a file.")
    if not values:
        raise InputError(f"{path}: there is no row such as `f0: 21 43 65 77`. Save the output of `i2cdump -y 1 0x50`.")
    if all(value is None for value in values.values()):
        raise InputError(
            f"{path}: every read failed (XX), so no chip answered. Check its supply and address, and dump it again."
        )
    return Dump(path, values, bus_address)


def read_dump(path: Path) -> Dump:
    return parse_dump(read_text(path, LIMIT_BYTES), path)


def infer_chip(dump: Dump) -> Chip:
    """Return DS3508 or DS3994 for `dump`. A DS3984 has the DS3994's addresses and is indistinguishable."""
    families = (Chip.DS3994, Chip.DS3508)
    for chip in families:
        if dump.bus_address is not None and dump.bus_address & ~1 == register_map(chip).base_address:
            return chip
    values_by_chip = {
        chip: {dump.values.get(register.address) for register in register_map(chip).registers} - {None}
        for chip in families
    }
    present = [chip for chip in families if values_by_chip[chip]]
    if len(present) > 1:  # unmapped addresses read as all zeros or all ones
        present = [chip for chip in families if values_by_chip[chip] not in ({0x00}, {0xFF})]
    if len(present) != 1:
        raise InputError(
            f"{dump.path}: the dump does not show which chip it is from. Give --chip ds3994, ds3984 or ds3508."
        )
    return present[0]


def find_ds3984_evidence(dump: Dump) -> str:
    """Return why a controller's dump must not be taken for a DS3994's without `--chip`, or "".

    The DS3984 has user memory where the DS3994 has BDS1 to BDS4 and CR3, and other fields in CR2.
    """
    chip = register_map(Chip.DS3994)

    def get_value(name: str) -> int:
        register, bits = chip.locate(name)
        return bits.get(dump.values.get(register.address) or 0)

    for name in ("IGO", "LOFS", "BVRS"):
        if get_value(name):
            return f"{name} = 1"
    for register in chip.registers:
        value = dump.values.get(register.address)
        mask = sum(bits.mask for bits in register.fields if bits.reserved)
        if value is not None and (value ^ register.reset) & mask:
            return f"wrong reserved bits in {register.name}"
    delays = [get_value(f"BDS{channel}") for channel in range(1, 5)]
    if delays[0] or delays != sorted(delays):
        return f"the burst delays {', '.join(f'{delay:02X}h' for delay in delays)}"
    return ""


def extract_eeprom_contents(dump: Dump, chip: Chip) -> bytes:
    stored = [register for register in register_map(chip).registers if register.nonvolatile]
    if missing := [register.name for register in stored if dump.values.get(register.address) is None]:
        raise InputError(
            f"{dump.path}: {', '.join(missing)} missing or XX, and an EEPROM file needs every byte. "
            f"Dump {stored[0].address:02X}h to {stored[-1].address:02X}h again."
        )
    return bytes(dump.values[register.address] or 0 for register in stored)
