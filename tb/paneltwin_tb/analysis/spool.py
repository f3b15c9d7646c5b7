"""A file-backed sequence of objects, so that memory use does not grow with the length of a test."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path


class Spool[T]:
    """Without a `directory`, the file is temporary and is deleted with this object. Positions are byte offsets."""

    def __init__(self, directory: str | None = None) -> None:
        descriptor, name = tempfile.mkstemp(".spool", "paneltwin-", directory)
        os.close(descriptor)
        self.path, self.end = Path(name), 0
        if directory is None:
            weakref.finalize(self, self.path.unlink, missing_ok=True)

    def append(self, item: T) -> None:
        with self.path.open("ab") as file:
            pickle.dump(item, file, pickle.HIGHEST_PROTOCOL)
            self.end = file.tell()

    def read(self, start: int = 0, end: int | None = None) -> Iterator[T]:
        with self.path.open("rb") as file:
            file.seek(start)
            while file.tell() < (self.end if end is None else end):
                yield pickle.load(file)
