"""The stored, mergeable form of functional coverage: the hits of one test, or the sum of many."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from paneltwin_models.registers import Chip
from paneltwin_tb.board import Hardware
from paneltwin_tb.coverage.bins import get_all_bins

FORMAT, VERSION = "paneltwin-coverage", 1
_PHASINGS = ("90°", "45°")
_NEEDS_DS3994 = re.compile(r"^stagger,|\b(SB|BVRS|SLOPE) = [1-9]")


@dataclass
class Coverage:
    #: The chips and controller phasings that the tests instantiated. They determine which bins apply.
    hardware: set[str] = field(default_factory=set)
    hits: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))

    @classmethod
    def for_all_chips(cls) -> Self:
        return cls({*map(str, Chip), *_PHASINGS})

    def add_functional(self, hardware: Hardware, hits: Mapping[str, Mapping[str, int]]) -> None:
        """Add the `hits`, by group and bin, of a test on `hardware`."""
        self.hardware |= set(map(str, hardware.chips.values()))
        if hardware.controllers:
            self.hardware.add(f"{hardware.timing.phase_degrees}°")
        self._add_hits(hits)

    def add_json(self, data: Mapping[str, Any]) -> None:
        """Merge `data`, a result of `to_json`. Raise ValueError for any other format or version."""
        if (data.get("format"), data.get("version")) != (FORMAT, VERSION):
            raise ValueError(
                f"the coverage is {data.get('format')} version {data.get('version')}, not {FORMAT} version {VERSION}"
            )
        self.hardware.update(data["hardware"])
        self._add_hits(data["hits"])

    def _add_hits(self, hits: Mapping[str, Mapping[str, int]]) -> None:
        for group, counts in hits.items():
            self.hits[group].update(counts)

    def to_json(self, with_missed: bool = False) -> dict[str, Any]:
        hits = self.get_bins() if with_missed else {group: dict(counts) for group, counts in self.hits.items()}
        return {"format": FORMAT, "version": VERSION, "hardware": sorted(self.hardware), "hits": hits}

    def get_bins(self) -> dict[str, dict[str, int]]:
        """Return the hit count of each bin that applies to `hardware`, by group."""
        groups = {
            group: {name: self.hits.get(group, Counter())[name] for name in names if self._is_applicable(group, name)}
            for group, names in get_all_bins().items()
        }
        return {group: bins for group, bins in groups.items() if bins}

    def _is_applicable(self, group: str, name: str) -> bool:
        required = set(name.split(", ")) & {*map(str, Chip), *_PHASINGS}
        if _NEEDS_DS3994.search(f"{group}, {name}"):
            required.add(str(Chip.DS3994))
        has_controller = not self.hardware.isdisjoint(_PHASINGS)
        return required <= self.hardware and (has_controller or Chip.DS3508 in required)
