"""Writes files so that a failure leaves the earlier ones as they were, and names the file that it could not write."""

import json
import os
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from filelock import BaseFileLock, FileLock

from paneltwin.errors import InputError

_DRAFT = ".paneltwin-draft-"
_JOURNAL = "renames.json"


def create_write_error(path: Path, cause: str | None) -> InputError:
    return InputError(f"{path}: cannot be written ({cause}). Check the free space and the rights, or name another.")


@contextmanager
def attach_filename(path: Path) -> Iterator[None]:
    """Set `path` as the filename of an `OSError` that has none, as that of a failed write."""
    try:
        yield
    except OSError as error:
        if error.filename is None:
            raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
        raise


def resolve_replaceable_path(path: Path) -> Path:
    """Return `path` with symbolic links resolved. Raises `InputError` unless a rename can safely replace it."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise create_write_error(path, f"there is no directory {target.parent}")
    if os.path.lexists(target):
        if not target.is_file():
            raise create_write_error(path, "it is not a regular file")
        if not os.access(target, os.W_OK):
            raise create_write_error(path, "it is read-only")
    if not os.access(target.parent, os.W_OK):
        raise create_write_error(path, "its directory is read-only")
    return target


def acquire_lock(path: Path) -> BaseFileLock:
    """Return the acquired lock on `path`, which ends with this process at the latest. Raises `filelock.Timeout`.

    Every user may open a lock file of ours. One that this user may not open is a leftover, and is bypassed.
    """
    try:
        lock = FileLock(path, mode=0o666, thread_local=False)
        lock.acquire(blocking=False)
    except PermissionError:
        lock = FileLock(path.with_suffix(f".{os.getuid()}.lock"), thread_local=False)
        lock.acquire(blocking=False)
    return lock


@contextmanager
def _create_draft_directory(parent: Path) -> Iterator[Path]:
    """Yield a directory with the subdirectory `new`. If this process is killed, `recover_drafts` removes it."""
    recover_drafts(parent)
    with (
        TemporaryDirectory(prefix=_DRAFT, dir=parent, ignore_cleanup_errors=True) as directory,
        FileLock(Path(directory, "lock")),
    ):
        Path(directory, "new").mkdir()
        yield Path(directory)


def recover_drafts(directory: Path) -> None:
    """Complete the commit of each killed command that had begun one in `directory`, and remove its draft."""
    for draft in directory.glob(f"{_DRAFT}*"):
        with suppress(OSError, ValueError):
            if draft.lstat().st_uid != os.getuid() or not (draft / "new").exists():
                continue
            with FileLock(draft / "lock", timeout=0):
                if (draft / _JOURNAL).exists():
                    for source, target in json.loads((draft / _JOURNAL).read_bytes()):
                        if os.path.lexists(directory / source) and not os.path.lexists(directory / target):
                            _move_file(directory / source, directory / target, ExitStack())
                    (draft / _JOURNAL).unlink()
                for path in (draft / "new").iterdir():
                    if (directory / path.name).exists() and path.samefile(directory / path.name):  # of `Draft.show`
                        (directory / path.name).unlink()
                shutil.rmtree(draft)


def replace_file(path: Path, text: str) -> None:
    """Replace `path` with `text` atomically, and sync it to disk before returning."""
    try:
        target = resolve_replaceable_path(path)
        with _create_draft_directory(target.parent) as directory:
            draft = directory / "new" / target.name
            with draft.open("x", encoding="utf-8") as stream:
                if target.exists():
                    shutil.copymode(target, draft)
                stream.write(text)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        descriptor = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        raise create_write_error(path, error.strerror) from None


@contextmanager
def _ignore_interrupts() -> Iterator[None]:
    """Ignore SIGINT and SIGTERM during the final renames, after which the command exits anyway."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for signal_number in signal.SIGINT, signal.SIGTERM:
                stack.callback(signal.signal, signal_number, signal.signal(signal_number, signal.SIG_IGN))
        yield


class Draft:
    """A directory's new files, staged in `path` until `commit` moves all of them or none.

    `names` are the files that they supersede. The draft is inside `directory`, and so on the same file system.
    `scratch` holds temporary files.
    """

    def __init__(self, directory: Path, names: Iterable[str] = ()) -> None:
        self.directory, self._names = directory, list(names)
        self._linked_paths: list[Path] = []
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        for name in self._names:
            self._check_replaceable(self.directory / name)
        with ExitStack() as stack:
            try:
                parent = self.directory.resolve()
                parent.mkdir(parents=True, exist_ok=True)
                self._root = stack.enter_context(_create_draft_directory(parent))
                self.path, self.scratch = self._root / "new", self._root / "scratch"
                self.scratch.mkdir()
            except OSError as error:
                raise create_write_error(self.directory, error.strerror) from None
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._stack:
            for path in self._linked_paths:
                path.unlink(missing_ok=True)
        if isinstance(error, OSError) and isinstance(error.filename, str):
            for inner in (self.path, self.scratch):
                if Path(error.filename).is_relative_to(inner):
                    final_path = self.directory / Path(error.filename).relative_to(inner)
                    raise create_write_error(final_path, error.strerror) from None

    @staticmethod
    def _check_replaceable(path: Path) -> None:
        if path.is_dir() and not path.is_symlink():
            raise create_write_error(path, "it is a directory")
        if path.exists() and not os.access(path, os.W_OK):
            raise create_write_error(path, "it is read-only")

    def show(self, name: str) -> None:
        """Hard-link the file `name` into `directory` while it is written, unless one exists there."""
        with suppress(OSError):
            (self.path / name).touch()
            (self.directory / name).hardlink_to(self.path / name)
            self._linked_paths.append(self.directory / name)

    def list_files(self) -> list[Path]:
        """Return the new files, relative to `path`."""
        return [path.relative_to(self.path) for path in sorted(self.path.rglob("*")) if path.is_file()]

    @contextmanager
    def commit_with_rollback(
        self, backup_directory: Path | None = None, last_rename: tuple[str, str] | None = None
    ) -> Iterator[None]:
        """Commit the files, and roll back if the block raises. Replaced files go to `backup_directory`, if given.

        `last_rename` renames one more file in `directory`. A journal lets `recover_drafts` complete the renames.
        """
        new, journal = set(self.list_files()), self._root / _JOURNAL
        with _ignore_interrupts(), ExitStack() as undo:
            while self._linked_paths:
                self._linked_paths.pop().unlink(missing_ok=True)
            renames = []
            for name in dict.fromkeys([*map(Path, self._names), *sorted(new)]):
                target = self.directory / name
                self._check_replaceable(target)
                if os.path.lexists(target):
                    renames.append((target, (backup_directory or self._root / "old") / name, target))
                if name in new:
                    renames.append((self.path / name, target, target))
            if last_rename:
                source, target = (self.directory / name for name in last_rename)
                renames.append((source, target, target))
            pairs = [[self._get_relative_name(path) for path in rename[:2]] for rename in renames]
            with attach_filename(self.directory):
                (self.scratch / _JOURNAL).write_text(json.dumps(pairs), "utf-8")
            (self.scratch / _JOURNAL).replace(journal)
            undo.callback(journal.unlink)
            for source, target, reported_path in renames:
                try:
                    _move_file(source, target, undo)
                except OSError as error:
                    raise create_write_error(reported_path, error.strerror) from None
            yield
            journal.unlink()
            undo.pop_all()

    def _get_relative_name(self, path: Path) -> str:
        return str(path.relative_to(self._root.parent if path.is_relative_to(self._root) else self.directory))

    def commit(self, backup_directory: Path | None = None, last_rename: tuple[str, str] | None = None) -> None:
        with self.commit_with_rollback(backup_directory, last_rename):
            pass


def _move_file(source: Path, target: Path, undo: ExitStack) -> None:
    for directory in reversed([directory for directory in target.parents if not directory.exists()]):
        directory.mkdir()
        undo.callback(directory.rmdir)
    source.rename(target)
    undo.callback(target.rename, source)
