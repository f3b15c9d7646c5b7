"""Converts a run's initial EEPROM contents to and from the arguments of its rerun command."""

import re
from collections.abc import Mapping, Sequence

from paneltwin.eeprom.format import StoredChip
from paneltwin.errors import InputError
from paneltwin_models.registers import Chip

OPTION = "--eeprom-start"
_ARGUMENT = re.compile(r"(\w+)=((?:[0-9a-f]{2})+):([0-9]{1,18}(?:,[0-9]{1,18})*)")


def format_start_options(chips: Mapping[str, StoredChip]) -> list[str]:
    return [
        argument
        for site, chip in chips.items()
        for argument in (OPTION, f"{site}={chip.contents.hex()}:{','.join(map(str, chip.writes))}")
    ]


def parse_start_options(arguments: Sequence[str], board: Mapping[str, Chip]) -> dict[str, StoredChip]:
    """Parse the `--eeprom-start` `arguments`. A chip of `board` without one gets its factory contents."""
    chips = {site: StoredChip.from_factory_defaults(chip) for site, chip in board.items()}
    for argument in arguments:
        if not (match := _ARGUMENT.fullmatch(argument.strip().lower())):
            raise InputError(f"{OPTION}: {argument!r} is not CHIP=BYTES:WRITES. Write it like gamma0={'80' * 8}:0,0.")
        if match[1] not in board:
            raise InputError(f"{OPTION}: the board has only {', '.join(board)}. Name one of them.")
        try:
            writes = tuple(map(int, match[3].split(",")))
            chips[match[1]] = StoredChip(board[match[1]], bytes.fromhex(match[2]), writes)
        except ValueError as error:
            raise InputError(f"{OPTION}: {error}. Give each byte, and each row's count of writes.") from None
    return chips
