"""Reads the files that a command has written."""

import csv
from pathlib import Path


def read_files(directory="."):
    """Return the file contents by relative path. NAME.previous, a renamed verdict, counts as NAME."""
    paths = [path for path in Path(directory).rglob("*") if path.is_file() and path.suffix != ".lock"]
    return {Path(str(path.relative_to(directory)).removesuffix(".previous")): path.read_bytes() for path in paths}


def read_rows(*directories):
    """Return the rows of sweep.csv in each of `directories`."""
    texts = (Path(directory, "sweep.csv").read_text("utf-8") for directory in directories)
    return [row for text in texts for row in csv.DictReader(text.splitlines())]
