"""Loads a run's EEPROM contents, and saves them to the EEPROM file when the run ends."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from paneltwin.eeprom.file import EepromFile, StoredChip
from paneltwin.scenario.file import Scenario
from paneltwin_models.registers import register_map
from paneltwin_tb.scoreboard.board import Observation


@dataclass
class InMemoryEeprom:
    """An in-memory replacement for `EepromFile`, for a caller that saves the chips after all other output."""

    stored: dict[str, StoredChip] | None
    path: Path | str

    def save(self, chips: dict[str, StoredChip]) -> None:
        self.stored = chips


class Persistence:
    """Initial contents come from the file or the factory defaults, overridden by the scenario's [eeprom] values."""

    def __init__(
        self, scenario: Scenario, path: str | os.PathLike[str] | InMemoryEeprom | None, announce: Callable[[str], None]
    ) -> None:
        self._hardware = scenario.board.hardware
        self._stack = ExitStack()
        self._file: EepromFile | InMemoryEeprom | None
        if path is None or isinstance(path, InMemoryEeprom):
            self._file = path
        else:
            self._file = self._stack.enter_context(EepromFile(Path(path), self._hardware.chips))
        self._latest: Observation | None = None
        self._last_write = -1.0

        stored = (self._file and self._file.stored) or {}
        contents = scenario.board.contents | {site: chip.contents for site, chip in stored.items()}
        for site, values in scenario.presets.items():
            contents[site] = register_map(self._hardware.chips[site]).image(contents[site], **values)
            if self._file and site in stored and contents[site] != stored[site].contents:
                announce(f"The scenario's [eeprom.{site}] replaces values stored in {self._file.path}.")
        self.board = replace(scenario.board, eeprom=contents, wear={site: chip.writes for site, chip in stored.items()})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._stack:
            if self._file and (latest := self._latest):
                chips = self._hardware.chips.items()
                self._file.save(
                    {site: StoredChip(chip, latest.eeprom[site], latest.wear[site]) for site, chip in chips}
                )

    def add(self, observation: Observation) -> None:
        self._latest = observation
        for transfer in observation.transfers:
            if any(not message.read and len(message.data) > 1 for message in transfer.messages):
                self._last_write = transfer.end / self._hardware.timing.clk_hz

    def get_remaining_write_time(self, now: float) -> float:
        """Return the seconds after `now` until the last EEPROM write completes. Ending a run is not a power loss."""
        return self._last_write + self._hardware.max_write_time - now if self._file else 0.0
