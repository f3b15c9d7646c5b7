"""A manifest of the files that paneltwin wrote into a user's directory, so that no other is removed or replaced."""

import json
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

_MANIFEST = ".paneltwin-files.json"


def _get_size_and_mtime(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def list_files(directory: Path) -> list[Path]:
    return [path for path in sorted(directory.rglob("*")) if path.is_file() and path.name != _MANIFEST]


def write_manifest(directory: Path, files: Iterable[Path]) -> None:
    stamps = {str(path.relative_to(directory)): _get_size_and_mtime(path) for path in files}
    (directory / _MANIFEST).write_text(json.dumps(stamps), "utf-8")


def copy_files(source: Path, target: Path) -> None:
    """Copy each file of `source` to `target`, unless a file of that name exists there."""
    copies = []
    for path in list_files(source):
        copy = target / path.relative_to(source)
        if not copy.exists(follow_symlinks=False):
            with suppress(FileExistsError, NotADirectoryError):  # The user has a file with a directory's name.
                copy.parent.mkdir(parents=True, exist_ok=True)
                copies.append(Path(shutil.copy(path, copy)))
    write_manifest(target, copies)


def remove_written_files(directory: Path) -> None:
    """Remove the files of the manifest that are unchanged, and the subdirectories that this leaves empty."""
    manifest = directory / _MANIFEST
    if not manifest.is_file():
        return
    for name, stamp in json.loads(manifest.read_bytes()).items():
        path = directory / name
        with suppress(OSError):
            if _get_size_and_mtime(path) == stamp and ".." not in path.relative_to(directory).parts:
                path.unlink()
                for parent in Path(name).parents[:-1]:
                    (directory / parent).rmdir()
    manifest.unlink(missing_ok=True)


def remove_written_directory(directory: Path) -> None:
    """Remove `directory` if it has a manifest and holds nothing else. Otherwise remove only the manifest's files."""
    if (directory / _MANIFEST).is_file():
        remove_written_files(directory)
        with suppress(OSError):
            directory.rmdir()
