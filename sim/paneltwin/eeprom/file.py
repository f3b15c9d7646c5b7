"""Persists a board's EEPROM in a file that neither a killed run nor a concurrent run can corrupt."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from filelock import Timeout

from paneltwin.drafts import acquire_lock, create_write_error, recover_drafts, replace_file, resolve_replaceable_path
from paneltwin.eeprom.format import StoredChip, parse_eeprom, render_eeprom
from paneltwin.errors import InputError
from paneltwin.inputs.text import read_text
from paneltwin.inputs.toml import normalize_toml
from paneltwin_models.registers import Chip

__all__ = ["EepromFile", "StoredChip", "read"]

LIMIT_BYTES = 64 << 10


def read(path: str | os.PathLike[str]) -> dict[str, StoredChip]:
    """Return the chips in the EEPROM file `path`, by site."""
    path = Path(path)
    return parse_eeprom(normalize_toml(read_text(path, LIMIT_BYTES), path), path)


def _format_chips(board: Mapping[str, Chip]) -> str:
    return ", ".join(f"{name} = {chip.name}" for name, chip in sorted(board.items())) or "no chips"


class EepromFile:
    """An EEPROM file that is locked for the length of a `with` block.

    `board` names the chips that an existing file must hold; None accepts any. `stored` is None while there is no file.
    The lock is the operating system's, so it ends with the process however that ends.
    """

    def __init__(self, path: str | os.PathLike[str], board: Mapping[str, Chip] | None) -> None:
        self.path = Path(path)
        self.stored: dict[str, StoredChip] | None = None
        self._board = board
        self._text: str | None = None

    def __enter__(self) -> Self:
        try:
            target = resolve_replaceable_path(self.path)
            self._lock = acquire_lock(target.with_name(f".{target.name}.lock"))
        except Timeout:
            raise InputError(
                f"{self.path}: another paneltwin run is using this file. Wait until it ends, or give this run a copy."
            ) from None
        except OSError as error:
            raise create_write_error(self.path, error.strerror) from None
        try:
            recover_drafts(target.parent)
            self._load()
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

    def save(self, chips: Mapping[str, StoredChip]) -> None:
        """Store `chips` and preserve the comments. Raises `InputError` if the file changed since it was read."""
        if self._read_current_text() != self._text:
            raise InputError(
                f"{self.path}: the file changed while this run was using it, so the run's EEPROM writes were not "
                "saved. Run again, and leave the file alone until the run ends."
            )
        if chips == self.stored:
            return
        same_chips = all(name in chips and chips[name].chip == old.chip for name, old in (self.stored or {}).items())
        text = render_eeprom(chips, normalize_toml(self._text, self.path) if self._text and same_chips else None)
        replace_file(self.path, text)
        self._text, self.stored = text, dict(chips)

    def _read_current_text(self) -> str | None:
        return read_text(self.path, LIMIT_BYTES) if self.path.exists() else None

    def _load(self) -> None:
        self._text = self._read_current_text()
        self.stored = None if self._text is None else parse_eeprom(normalize_toml(self._text, self.path), self.path)
        if self.stored is None or self._board is None:
            return
        stored_chips = {name: stored.chip for name, stored in self.stored.items()}
        if stored_chips != dict(self._board):
            raise InputError(
                f"{self.path}: the file is for a board with {_format_chips(stored_chips)}, and this board has "
                f"{_format_chips(self._board)}. Name another file, or change the scenario's [board]."
            )
