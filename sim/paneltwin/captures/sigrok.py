"""sigrok sessions (`.sr`), versions 1 and 2: a ZIP archive of raw samples."""

import configparser
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from paneltwin.captures.recording import UNPACKED_LIMIT_BYTES, Levels, Recording, check_unpacked_size
from paneltwin.errors import InputError
from paneltwin.inputs.values import parse_quantity

_BLOCK_SAMPLES = 1 << 18
_METADATA_LIMIT_BYTES = 1 << 20
_MAX_SAMPLE_BYTES = 64
_CORRUPTION_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, configparser.Error)
_OTHER_ARCHIVES = (
    ("meta.json", "a Saleae Logic 2 session", "Export its raw data or its analyzer table as CSV"),
    ("waveform.csv", "a Vivado .ila archive", "Export the ILA data as CSV, or unpack waveform.csv from it"),
    ("waveform.dmp", "a Vivado .ila archive", "Export the ILA data as CSV"),
)


class SigrokSession(Recording):
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open_archive() as archive:
            self.format = f"sigrok session, version {self._read_version(archive)}"
            device = self._read_device_section(archive)
            stem = re.escape(device.get("capturefile", "logic-1"))
            members = {
                int(name[1] or 0): member
                for member in archive.infolist()
                if (name := re.fullmatch(rf"{stem}(?:-([0-9]+))?", member.filename))
            }
            self._sample_bytes = int(device.get("unitsize", "1"))
            if not 1 <= self._sample_bytes <= _MAX_SAMPLE_BYTES:
                raise ValueError(f"unitsize is {self._sample_bytes}")
            probes = {int(key[5:]) - 1: name for key, name in device.items() if re.fullmatch("probe[0-9]+", key)}
            if members and max(members) - min(members) >= len(members):
                raise ValueError("a part of the samples is missing")

        self._bits = sorted(bit for bit in probes if 0 <= bit < 8 * self._sample_bytes)
        self.channels = tuple(probes[bit] for bit in self._bits)
        self._member_names = [members[number].filename for number in sorted(members)]
        size = sum(member.file_size for member in members.values())
        check_unpacked_size(size, UNPACKED_LIMIT_BYTES, path)
        self.last_tick = max(size // self._sample_bytes - 1, 0)
        with suppress(ValueError):  # an invalid rate is treated as missing
            self.rate = max(parse_quantity(device.get("samplerate"), "Hz"), 0) or None
        self.tick = 1 / self.rate if self.rate else None

    @contextmanager
    def _open_archive(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                yield archive
        except _CORRUPTION_ERRORS as error:
            cause = str(error).partition("\n")[0] or "it ends early"
            raise InputError(f"{self.path}: the archive is damaged ({cause}). Save or copy it again.") from None

    def _read_version(self, archive: zipfile.ZipFile) -> str:
        names = archive.namelist()
        for member_name, format_name, remedy in _OTHER_ARCHIVES:
            if member_name in names:
                raise InputError(f"{self.path}: this is {format_name}, which paneltwin cannot read. {remedy}.")
        if "version" not in names or "metadata" not in names:
            raise InputError(
                f"{self.path}: this ZIP archive is not a sigrok session. Unpack it, or export the recording as VCD."
            )
        version = self._read_metadata_text(archive, "version").strip()
        if version not in ("1", "2"):
            raise InputError(
                f"{self.path}: the sigrok session has version {version[:20]!r}, and paneltwin reads 1 and 2. "
                "Export it as VCD."
            )
        return version

    def _read_metadata_text(self, archive: zipfile.ZipFile, name: str) -> str:
        check_unpacked_size(archive.getinfo(name).file_size, _METADATA_LIMIT_BYTES, self.path)
        return archive.read(name).decode("utf-8-sig", "replace")

    def _read_device_section(self, archive: zipfile.ZipFile) -> dict[str, str]:
        metadata = configparser.ConfigParser(interpolation=None, strict=False)
        metadata.read_string(self._read_metadata_text(archive, "metadata"), "metadata")
        return dict(metadata.items("device 1"))

    def _read_blocks(self) -> Iterator[bytes]:
        """Yield blocks of complete samples, including any sample that spans two archive members."""
        remainder = b""
        with self._open_archive() as archive:
            for name in self._member_names:
                with archive.open(name) as member:
                    while block := member.read(_BLOCK_SAMPLES * self._sample_bytes):
                        block = remainder + block
                        aligned_size = len(block) - len(block) % self._sample_bytes
                        remainder = block[aligned_size:]
                        if aligned_size:
                            yield block[:aligned_size]

    def levels(self, channel_indices: Sequence[int]) -> Iterator[Levels]:
        bit_positions = [divmod(self._bits[channel], 8) for channel in channel_indices]
        masks = {byte: sum(1 << bit for other, bit in set(bit_positions) if other == byte) for byte, _ in bit_positions}
        start = 0
        for block in self._read_blocks():
            samples = np.frombuffer(block, np.uint8).reshape(-1, self._sample_bytes)
            changed = np.zeros(len(samples), np.bool_)
            for byte, mask in masks.items():
                column = samples[:, byte] & mask
                changed[1:] |= column[1:] != column[:-1]
            changed[[0, -1]] = True
            rows = np.flatnonzero(changed)
            words = np.zeros(len(rows), np.int64)
            for position, (byte, bit) in enumerate(bit_positions):
                words |= (samples[rows, byte] >> bit & 1).astype(np.int64) << position
            yield Levels(rows + start, words)
            start += len(samples)
