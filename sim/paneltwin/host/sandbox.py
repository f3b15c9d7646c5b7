"""Uses Landlock to block a program from opening the machine's real I²C buses, even by direct system calls."""

import ctypes
import os
import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

# From linux/landlock.h
_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_QUERY_VERSION, _PATH_BENEATH = 1, 1
_WRITE_FILE, _READ_FILE, _REFER = 1 << 1, 1 << 2, 1 << 13
_OPEN = _READ_FILE | _WRITE_FILE


def _call_landlock(number: int, *arguments: int | bytes) -> int:
    c_arguments = [ctypes.c_long(value) if isinstance(value, int) else value for value in (number, *arguments)]
    result: int = ctypes.CDLL(None, use_errno=True).syscall(*c_arguments)
    if result < 0:
        raise OSError(ctypes.get_errno(), f"Landlock: {os.strerror(ctypes.get_errno())}")
    return result


def find_real_buses(dev: Path = Path("/dev")) -> list[Path]:
    """Return the I²C device nodes under `dev` that the current user can open."""
    nodes = sorted([*dev.glob("i2c-*"), *dev.glob("i2c/*")])
    return [node for node in nodes if node.is_char_device() and (os.access(node, os.R_OK) or os.access(node, os.W_OK))]


def is_landlock_available() -> bool:
    """Return whether Landlock ABI 2 or later is available. ABI 1 also forbids moving files between directories."""
    with suppress(OSError):
        return _call_landlock(_CREATE_RULESET, 0, 0, _QUERY_VERSION) >= 2
    return False


def _list_allowed_paths(nodes: Collection[Path]) -> Iterator[Path]:
    """Return the siblings of `nodes` and of their ancestor directories, because Landlock has only allow rules."""
    ancestors = {directory for node in nodes for directory in node.parents}
    siblings = {path for directory in ancestors for path in directory.iterdir()} - ancestors - set(nodes)
    return (path for path in siblings if not path.is_symlink())


def deny_access(nodes: Collection[Path]) -> None:
    """Permanently deny access to `nodes` for the calling thread and its descendants. Requires no_new_privs."""
    handled = struct.pack("=Q", _OPEN | _REFER)
    ruleset = _call_landlock(_CREATE_RULESET, handled, len(handled), 0)
    try:
        for path in _list_allowed_paths({node.resolve() for node in nodes}):
            with suppress(OSError):  # the path was just removed, or is inaccessible to this user anyway
                descriptor = os.open(path, os.O_PATH | os.O_NOFOLLOW)
                try:
                    rule = struct.pack("=Qi", _OPEN | _REFER if path.is_dir() else _OPEN, descriptor)
                    _call_landlock(_ADD_RULE, ruleset, _PATH_BENEATH, rule, 0)
                finally:
                    os.close(descriptor)
        _call_landlock(_RESTRICT_SELF, ruleset, 0)
    finally:
        os.close(ruleset)
