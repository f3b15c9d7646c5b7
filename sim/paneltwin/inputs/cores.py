"""Validates a user's copy of the RTL cores."""

import os
from pathlib import Path

from paneltwin.errors import InputError
from paneltwin_tb.board.layout import get_rtl_directory_error


def resolve_rtl_directory(directory: str | os.PathLike[str], option: str) -> Path:
    """Validate `directory` and return its absolute path, because the compilers use another working directory."""
    path = Path(directory)
    if not (cause := get_rtl_directory_error(path)):
        return path.resolve()
    raise InputError(f"{option}: {path} {cause}. Name a directory like the rtl of `paneltwin examples rtl --copy .`")
