"""Diagnoses why a program did not access the twin."""

import mmap
import re
import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

_PT_INTERP = 3
_ELF_TARGET_FIELDS = (slice(4, 6), slice(18, 20))  # word size and byte order; machine type


def _read_loader(elf: mmap.mmap) -> bytes | None:
    """Return the path of the dynamic loader that `elf` requests, or None."""
    order, is_64_bit = "<>"[elf[5] == 2], elf[4] == 2
    table, size, count = struct.unpack_from(order + ("32xQ14xHH" if is_64_bit else "28xI10xHH"), elf)
    for entry in range(table, table + size * count, size or 1):
        kind, start, length = struct.unpack_from(order + ("I4xQ16xQ" if is_64_bit else "II8xI"), elf, entry)
        if kind == _PT_INTERP:
            return elf[start : start + length]
    return None


def get_unsupported_reason(program: Path, shim: Path) -> str | None:
    """Return why `shim` cannot intercept `program`, or None if it can."""
    with (
        suppress(OSError, ValueError, IndexError, struct.error),
        program.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
    ):
        if script := re.match(rb"#! *(/\S+)", content[:256]):
            interpreter = Path(script[1].decode())
            with interpreter.open("rb") as interpreter_file:
                reason = interpreter_file.read(2) != b"#!" and get_unsupported_reason(interpreter, shim)
            return f"is run by {interpreter}, which {reason}" if reason else None
        if content[:4] != b"\x7fELF" or re.match(r"ld(-.*)?\.so", program.name):
            return None
        shim_content = shim.read_bytes()
        if any(content[field] != shim_content[field] for field in _ELF_TARGET_FIELDS):
            return "is built for another processor or word size"
        if content.find(b"\xff Go buildinf:") >= 0:
            return "is a Go program, and makes its own system calls"
        if (loader := _read_loader(content)) is None:
            return "is linked statically"
        if b"musl" in loader:
            return "is linked with musl and not glibc"
    return None


def generate_diagnostics(
    bus: int, opened: bool, other_buses: Collection[int], programs: Collection[Path], shim: Path
) -> Iterator[str]:
    reasons = {program: reason for program in sorted(programs) if (reason := get_unsupported_reason(program, shim))}
    for program, reason in reasons.items():
        yield f"{program} {reason}, so the twin saw neither its transfers nor its sleeps."
    if other_buses and (not opened or len(other_buses) == 1):  # several buses and then the twin's indicate a bus scan
        tried = ", ".join(f"/dev/i2c-{number}" for number in sorted(other_buses)[:4])
        yield (
            f"the program tried {tried}, but its only bus is the twin's, /dev/i2c-{bus}. "
            f"Give --bus {min(other_buses)}, or have it use bus {bus}."
        )
    elif not opened and not reasons:
        yield f"nothing opened /dev/i2c-{bus} or any other bus."
