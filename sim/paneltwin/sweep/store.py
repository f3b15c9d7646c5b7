"""Stores a sweep's finished runs in its directory, so that it can resume and its shards can be merged."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from paneltwin.drafts import create_write_error
from paneltwin.errors import InputError
from paneltwin.sweep.outcome import RunRecord

FILE = "sweep.db"
#: In `PRAGMA user_version`. All formats have the same tables.
FORMAT = 2
#: In earlier formats, a scenario without `lamp_model` has the resistor lamp.
CCFL_DEFAULT_FORMAT = 2
_SCHEMA = f"""
PRAGMA user_version = {FORMAT};
CREATE TABLE IF NOT EXISTS sweep (fingerprint TEXT, finished INTEGER);
CREATE TABLE IF NOT EXISTS runs (run INTEGER PRIMARY KEY, outcome TEXT);
"""


@dataclass(frozen=True)
class StoredSweep:
    """A sweep's file, to be read and not changed."""

    path: Path
    fingerprint: str | None
    finished: bool
    runs: int
    format: int

    def __iter__(self) -> Iterator[RunRecord]:
        with _connect_existing(self.path) as database:
            yield from Store(database, "")


@contextmanager
def _connect_existing(path: Path) -> Iterator[sqlite3.Connection]:
    """Open `path` read-write if permitted: a killed sweep's last transaction may need a rollback."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", uri=True)) as database:
            yield database
    except (sqlite3.Error, ValueError, TypeError) as error:
        raise InputError(
            f"{path}: cannot be read ({error}). Give --merge a shard's --out directory, or drop a damaged sweep with "
            "--restart."
        ) from None


def inspect_store(path: Path) -> StoredSweep:
    """Read every run in `path`, so that corruption is detected before anything is changed."""
    with _connect_existing(path) as database:
        ((version,),) = database.execute("PRAGMA user_version")
        if version > FORMAT:
            raise InputError(f"{path}: a newer paneltwin wrote this. Use that one, or another directory.")
        if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'runs'").fetchone():
            return StoredSweep(path, None, False, 0, version)
        fingerprint, finished = database.execute("SELECT * FROM sweep").fetchone() or (None, False)
        return StoredSweep(path, fingerprint, bool(finished), sum(1 for _ in Store(database, "")), version)


class Store:
    def __init__(self, database: sqlite3.Connection, fingerprint: str) -> None:
        self._database, self._fingerprint = database, fingerprint

    def __contains__(self, run: int) -> bool:
        return bool(self._database.execute("SELECT 1 FROM runs WHERE run = ?", (run,)).fetchone())

    def __iter__(self) -> Iterator[RunRecord]:
        """Yield the records in run order."""
        for (text,) in self._database.execute("SELECT outcome FROM runs ORDER BY run"):
            yield RunRecord(**json.loads(text))

    def add(self, outcome: RunRecord) -> None:
        with self._database:
            self._database.execute("INSERT INTO runs VALUES (?, ?)", (outcome.run, json.dumps(asdict(outcome))))

    def mark(self, finished: bool) -> None:
        with self._database:
            self._database.execute("DELETE FROM sweep")
            self._database.execute("INSERT INTO sweep VALUES (?, ?)", (self._fingerprint, finished))

    def import_runs(self, other: StoredSweep) -> None:
        rows = ((outcome.run, json.dumps(asdict(outcome))) for outcome in other)
        with self._database:
            self._database.executemany("INSERT OR IGNORE INTO runs VALUES (?, ?)", rows)
        self._database.execute(f"PRAGMA user_version = {other.format}")  # which tells the runs' release


@contextmanager
def open_store(directory: Path, fingerprint: str, restart: bool, name: str = FILE) -> Iterator[Store]:
    """Yield the store in `directory`. Runs with another `fingerprint` are deleted only with `restart`."""
    path = directory / name
    if restart:
        path.unlink(missing_ok=True)
        path.with_name(f"{name}-journal").unlink(missing_ok=True)
    existing = inspect_store(path) if path.exists() else None
    if existing and existing.runs and existing.fingerprint != fingerprint:
        state = "a finished" if existing.finished else "an unfinished"
        raise InputError(
            f"{directory} holds {state} sweep of another scenario, other options or other code. "
            "Resume that one, give --out another directory, or add --restart to drop it."
        )
    try:
        with closing(sqlite3.connect(path)) as database:
            store = Store(database, fingerprint)
            if not (existing and existing.runs):
                database.executescript(_SCHEMA)
                store.mark(finished=False)
            yield store
    except sqlite3.Error as error:
        raise create_write_error(path, str(error)) from None
