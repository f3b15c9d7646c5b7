"""The recorded observations of a bench's test, and the GTKWave view of several recordings."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from paneltwin_tb.analysis.spool import Spool
from paneltwin_tb.board import Hardware
from paneltwin_tb.board.layout import RTL
from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.scoreboard.mismatches import Mismatch
from paneltwin_tb.waves.internals import Placement
from paneltwin_tb.waves.writer import WaveWriter


@dataclass(frozen=True)
class Recording:
    hardware: Hardware
    cores: Mapping[str, str]  # by site: each core's hierarchical path
    lamps: Mapping[str, str]
    observations: Spool[Observation]  # from the board's tick 0. Tests that resume one board share the file.
    end_offset: int  # the end of this test's observations in that file
    origin_ps: float  # the simulator's time of that tick's clock edge
    period_ps: float
    start_ns: float  # the simulator's time at the start of this test
    start_seconds: float  # board time
    end_seconds: float
    first_mismatch: Mismatch | None
    depends_on_earlier_tests: bool  # its chips began in a state that earlier tests had left
    coverage: Mapping[str, Mapping[str, int]]  # this test's hit counts, by group and bin
    name: str = ""
    failed: bool = False

    @property
    def has_mismatch(self) -> bool:
        return self.first_mismatch is not None

    @property
    def failure_time(self) -> float:
        """The board time of the failure, in seconds."""
        return self.first_mismatch.time if self.first_mismatch else self.end_seconds


def group_by_chips(recordings: Sequence[Recording]) -> dict[str, list[Recording]]:
    """Group `recordings` by their set of chips, one group per view.

    The group with the first mismatch or failure comes first, under the name "".
    """
    groups: dict[str, list[Recording]] = {}
    for recording in sorted(
        recordings, key=lambda recording: (not (recording.failed and recording.has_mismatch), not recording.failed)
    ):
        groups.setdefault(re.sub(r"\W+", "_", "-".join(recording.cores.values())), []).append(recording)
    ordered = [(name, sorted(group, key=lambda recording: recording.start_ns)) for name, group in groups.items()]
    return {name if index else "": group for index, (name, group) in enumerate(ordered)}


def write_view(
    recordings: Sequence[Recording],
    directory: Path,
    internals: Path | None = None,
    window: tuple[float, float] | None = None,
    rtl: Path = RTL,
) -> Path:
    """Write the view of `recordings`, consecutive tests on one set of chips, and return the .gtkw path.

    Time zero is tick 0 of the first recording.
    """
    first = recordings[0]
    # a board's last one applies
    origins = {recording.observations.path: recording.origin_ps for recording in recordings}
    placement = Placement(origins[first.observations.path], first.period_ps, first.cores, first.lamps)
    writer = WaveWriter(directory, first.hardware, internals, window, rtl, placement)
    path, offset = None, 0
    for recording in recordings:
        if recording.observations.path != path:
            path, offset = recording.observations.path, 0
            writer.restart(round((origins[path] - placement.origin_ps) / first.period_ps))
        writer.mark(recording.start_seconds, recording.name)
        for observation in recording.observations.read(offset, recording.end_offset):
            writer.add(observation)
        offset = recording.end_offset
        if recording.failed and not recording.has_mismatch:
            writer.mark(recording.end_seconds, f"FAILED {recording.name}", failure=True)
    writer.close()
    return directory / "waves.gtkw"
