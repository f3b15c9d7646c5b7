"""The `--out` directory of `run` and `replay`: one run uses it at a time, and replaces only an earlier run's files."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import Timeout

from paneltwin.drafts import Draft, acquire_lock, recover_drafts
from paneltwin.errors import InputError

SUMMARY, REPORT, VIEW, STATES = "summary.json", "report.html", "waves.gtkw", "states.txt"
TRACES = ("waves.vcd", "waves.fst")
_PREVIOUS = ".previous"
_MANIFEST = ".paneltwin-outputs.json"  # the size of each file that the last run wrote


def prepare_directory(directory: Path) -> None:
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError as error:
        message = f"{directory}: cannot write there ({error.strerror}). Give --out a writable directory."
        raise InputError(message) from None


def _is_summary(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(100)
    return b'"format": ' in head and b'"verdict": ' in head


def _list_written_files(directory: Path) -> dict[str, int | None]:
    """Return the names of the last run's files, each with the size that it had if that is known."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((directory / _MANIFEST).read_bytes()))
    if not any(_is_summary(directory / name) for name in (SUMMARY, SUMMARY + _PREVIOUS)):
        return {}
    # Release 0.1.0 wrote no manifest, but its view names its trace.
    names = [SUMMARY, REPORT]
    with suppress(OSError):
        view = (directory / VIEW).read_bytes()
        if b"panel." in view:
            names += [VIEW, STATES, *(name for name in TRACES if f'{name}"'.encode() in view)]
    return dict.fromkeys(names)


def _select_unchanged_files(directory: Path, written: Mapping[str, int | None]) -> set[str]:
    existing = (name for name in written if (directory / name).is_file())
    return {name for name in existing if written[name] in (None, (directory / name).stat().st_size)}


@contextmanager
def claim_directory(directory: Path | None) -> Iterator[None]:
    """Lock `directory` for a whole command, and rename the last verdict so that CI cannot collect it as this one's."""
    if directory is None:
        yield
        return
    is_new = not os.path.lexists(directory)
    prepare_directory(directory)
    try:
        lock = acquire_lock(directory / ".paneltwin.lock")
    except Timeout:
        raise InputError(f"{directory}: another run is writing there. Give each run its own --out.") from None
    try:
        recover_drafts(directory)
        for name in {SUMMARY, REPORT} & _select_unchanged_files(directory, _list_written_files(directory)):
            (directory / name).replace(directory / (name + _PREVIOUS))
        yield
    finally:
        with suppress(OSError):
            Path(lock.lock_file).unlink()
            if is_new:
                directory.rmdir()  # if the command was refused, and so left it empty
        lock.release()


def create_draft(directory: Path, trace: str | None) -> Draft:
    """Return the draft of a run that writes `trace`, if any. Raises `InputError` if a user's file is in the way."""
    written = _list_written_files(directory)
    unchanged = _select_unchanged_files(directory, written)
    for name in (SUMMARY, REPORT, *((trace, VIEW, STATES) if trace else ())):
        is_replaceable = name in unchanged or (name == VIEW and name in written)  # GTKWave saves over the view.
        if (directory / name).is_file() and not is_replaceable:
            raise InputError(
                f"{directory / name}: this run would replace the file, which is not an earlier run's. "
                "Move it away, or give --out another directory."
            )
    superseded = [name + _PREVIOUS for name in (SUMMARY, REPORT) if name in written]
    superseded += [name for name in (*TRACES, VIEW, STATES) if name in unchanged]
    return Draft(directory, [SUMMARY, REPORT, *([trace, VIEW] if trace else []), *superseded])


def write_manifest(draft: Draft) -> None:
    sizes = {os.fspath(name): (draft.path / name).stat().st_size for name in draft.list_files()}
    (draft.path / _MANIFEST).write_text(json.dumps(sizes), "utf-8")
