"""Opens user files. All of their text decoding is in this module.

A statistical detector such as charset-normalizer needs the entire file, and misreads one whose comments are in another
code page.
"""

import codecs
import io
import os
from pathlib import Path
from typing import TextIO

from paneltwin.errors import InputError

_SAMPLE_BYTES = 4096
_FALLBACK = "paneltwin-cp1252"
# UTF-32 comes first, because its little-endian BOM begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CHARACTERS = frozenset(map(chr, range(32))) - frozenset("\t\n\v\f\r\x1a\x1b")


def _decode_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Decode the invalid UTF-8 bytes of `error` as code page 1252, which avoids a second pass over the file."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_FALLBACK, _decode_as_cp1252)


def format_size(size_bytes: int) -> str:
    """Format `size_bytes`, for example as `1.5 MiB`."""
    for name, shift in (("GiB", 30), ("MiB", 20), ("KiB", 10)):
        if size_bytes >> shift:
            return f"{size_bytes / (1 << shift):.4g} {name}"
    return f"{size_bytes} bytes"


def _create_size_error(path: Path, limit_bytes: int) -> InputError:
    return InputError(
        f"{path}: the file is larger than the limit of {format_size(limit_bytes)}. "
        "Check that it is the right file, or cut it down."
    )


def open_bytes(path: Path, limit_bytes: int | None = None) -> io.BufferedReader:
    """Open `path` for binary reading. Raise InputError if it is unreadable or larger than `limit_bytes`."""
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises when a parent directory is unreadable)
        raise InputError(f"{path}: this is a directory. Name a file in it.")
    try:
        stream = path.open("rb")
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the directory.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None
    if limit_bytes is not None and os.fstat(stream.fileno()).st_size > limit_bytes:
        stream.close()
        raise _create_size_error(path, limit_bytes)
    return stream


def detect_encoding(head: bytes) -> str | None:
    """Return the codec for a file that begins with `head`, or None if it is not text."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if head.startswith(mark)), None)
    if encoding is None:
        # Text that is mostly ASCII has a zero in every other byte when it is saved as UTF-16.
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) < max(even, odd) / 8:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        else:
            encoding = "utf-8-sig"
    sample = head.decode(encoding, "replace")
    if "\0" in sample or sum(character in _CONTROL_CHARACTERS for character in sample) > len(sample) / 50:
        return None
    return encoding


def _wrap_as_text(stream: io.BufferedReader | io.BytesIO, encoding: str) -> TextIO:
    return io.TextIOWrapper(stream, encoding, _FALLBACK if encoding == "utf-8-sig" else "replace")


def open_text(path: Path, limit_bytes: int | None = None) -> TextIO:
    """Open `path` as UTF-8, UTF-16, UTF-32 or code page 1252 text, with universal newlines."""
    stream = open_bytes(path, limit_bytes)
    encoding = detect_encoding(stream.peek(_SAMPLE_BYTES)[:_SAMPLE_BYTES])
    if encoding is None:
        stream.close()
        raise InputError(f"{path}: this is a binary file, and text is needed. Check the name, or save it as text.")
    return _wrap_as_text(stream, encoding)


def read_text(path: Path, limit_bytes: int) -> str:
    """Read a file or pipe of at most `limit_bytes`, decoded as in `open_text`."""
    with open_text(path, limit_bytes) as stream:
        text = stream.read(limit_bytes + 1)
    if len(text) > limit_bytes:
        raise _create_size_error(path, limit_bytes)
    # Converting a file can double its byte-order mark, and DOS tools end one with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def read_last_lines(path: Path) -> list[str]:
    """Return the complete lines in the last few kilobytes of `path`, without reading the rest."""
    with open_bytes(path) as stream:
        head = stream.read(_SAMPLE_BYTES)
        # The first four bytes carry any byte-order mark, and a multiple of four keeps wide characters aligned.
        stream.seek(max(4, (stream.seek(0, os.SEEK_END) - _SAMPLE_BYTES) // 4 * 4))
        tail = head[:4] + stream.read()
    return _wrap_as_text(io.BytesIO(tail), detect_encoding(head) or "utf-8-sig").read().splitlines()[1:]
