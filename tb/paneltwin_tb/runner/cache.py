"""A build cache that is keyed by the content of the inputs, and safe to share between parallel processes."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

from platformdirs import user_cache_path

from paneltwin_tb.runner.tools import ToolError


def get_cache_directory() -> Path:
    if override := os.environ.get("PANELTWIN_CACHE"):
        return Path(override).resolve()
    return user_cache_path("paneltwin")


def get_or_build(name: str, inputs: Iterable[str | Path], build: Callable[[Path], Path]) -> Path:
    """Return the cached file for `name` and `inputs`. On a miss, call `build` with a temporary directory to create it.

    `inputs` must include every dependency of the result. A corrupted entry is rebuilt.
    """
    digest = hashlib.sha256()
    for item in inputs:
        digest.update(hashlib.sha256(item.read_bytes() if isinstance(item, Path) else os.fsencode(item)).digest())
    target = get_cache_directory() / f"{digest.hexdigest()[:20]}-{name}"
    if _is_intact(target):
        return target
    from filelock import FileLock  # not needed on a hit, and slow to import

    with ExitStack() as stack:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(f"{target}.lock"))
        except OSError as error:
            raise ToolError(
                f"cannot lock {error.filename or target} in the build cache: {error.strerror}. "
                "Set PANELTWIN_CACHE to a writable directory."
            ) from error
        try:
            if not _is_intact(target):
                temporary_directory = stack.enter_context(tempfile.TemporaryDirectory(prefix="paneltwin-"))
                partial = Path(f"{target}.partial")
                shutil.copy(build(Path(temporary_directory)), partial)
                checksum = _get_checksum(partial)
                partial.replace(target)
                Path(f"{target}.sha256").write_text(checksum, "ascii")
        except OSError as error:
            raise ToolError(f"cannot build {name}: {error}. Check TMPDIR and PANELTWIN_CACHE.") from error
    return target


def _get_checksum(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _is_intact(target: Path) -> bool:
    try:
        return Path(f"{target}.sha256").read_bytes() == _get_checksum(target).encode()
    except OSError:
        return False
