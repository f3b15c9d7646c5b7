"""Writes bus traffic in the capture formats, for the benchmark and tests. SCL is channel 0 and SDA is channel 1."""

import zipfile
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path

Row = tuple[int, int]  # the time in ns, and the channels' levels with the first in bit 0

_MEMBER_BYTES = 4 << 20


def write_sigrok(path: Path, rows: Iterable[Row], names: Sequence[str], rate: int, version: int = 2) -> None:
    """Write `rows` as a sigrok session at `path`. The last row only gives the end time."""
    width = (len(names) + 7) // 8
    probes = "".join(f"probe{number}={name}\n" for number, name in enumerate(names, 1))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("version", str(version))
        archive.writestr(
            "metadata",
            f"[global]\nsigrok version=0.5.2\n\n[device 1]\ncapturefile=logic-1\ntotal probes={len(names)}\n"
            f"samplerate={rate} Hz\n{probes}unitsize={width}\n",
        )
        samples, member_count = bytearray(), 0
        for (start, word), (end, _) in pairwise(rows):
            samples += word.to_bytes(width, "little") * (end * rate // 10**9 - start * rate // 10**9)
            if version == 2 and len(samples) >= _MEMBER_BYTES:
                member_count += 1
                archive.writestr(f"logic-1-{member_count}", bytes(samples))
                samples.clear()
        archive.writestr(f"logic-1-{member_count + 1}" if version == 2 else "logic-1", bytes(samples))


def write_vcd(path: Path, rows: Iterable[Row], names: Sequence[str]) -> None:
    with path.open("w", encoding="utf-8") as stream:
        stream.write("$timescale 1 ns $end\n$scope module top $end\n")
        stream.writelines(f"$var wire 1 {chr(33 + bit)} {name} $end\n" for bit, name in enumerate(names))
        stream.write("$upscope $end\n$enddefinitions $end\n")
        previous_word = None
        for time, word in rows:
            changed_bits, previous_word = -1 if previous_word is None else word ^ previous_word, word
            stream.write(f"#{time}\n")
            stream.writelines(
                f"{word >> bit & 1}{chr(33 + bit)}\n" for bit in range(len(names)) if changed_bits >> bit & 1
            )


def write_raw_csv(path: Path, rows: Iterable[Row], names: Sequence[str]) -> None:
    with path.open("w", encoding="utf-8") as stream:
        stream.write(",".join(["Time [s]", *names]) + "\n")
        for time, word in rows:
            stream.write(",".join([f"{time / 1e9:.9f}", *(str(word >> bit & 1) for bit in range(len(names)))]) + "\n")
