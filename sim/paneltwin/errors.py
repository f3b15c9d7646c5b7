"""The exception for invalid user input."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(Exception):
    """Invalid input. The message names the file, location, cause and fix; the command prints it and exits with 2."""


@contextmanager
def locate_option_errors(option: str) -> Iterator[None]:
    """Convert a `ValueError` from the block into an `InputError` that names the command-line `option`."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{option}: {error}.") from None


def find_closest_match(word: str, choices: Iterable[str]) -> str | None:
    """Return the closest case-insensitive match for `word` in `choices`, or None if none is close."""
    canonical_names = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word.strip().casefold(), canonical_names, n=1)
    return canonical_names[matches[0]] if matches else None
