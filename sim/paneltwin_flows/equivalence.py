"""Runs the sign-off's random seeds on two copies of the cores, and reports the first tick at which they differ.

It checks that a refactoring preserves cycle-accurate behaviour, without the reference model.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from paneltwin import Panel
from paneltwin.scenario.keys import read_board
from paneltwin.scenario.table import Table
from paneltwin_models.pins import CcflPin, PinLog
from paneltwin_tb.board.layout import LAYOUT, RTL, Line, get_rtl_sources
from paneltwin_tb.board.records import EMPTY_LOG
from paneltwin_tb.regress.plugin import parse_seeds
from paneltwin_tb.runner.tools import ToolError
from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.stimulus import RandomRun, draw_board

#: The stream kinds in the board's log, keyed by their lowest source ID.
STREAM_KINDS = {
    base_source: name.removeprefix("REC_").lower() for name, base_source in LAYOUT.items() if name.startswith("REC_")
}

_PINS = {"ccfl": CcflPin, "lines": Line}
_QUICK_BOARD: dict[str, object] = {"write_time": "400 µs", "quiet_time": "3 ms", "timeout_shift": 7}
_FULL_BOARD = _QUICK_BOARD | {"controllers": ["ds3994", "ds3984"], "gammas": 2}
_ALTERNATE_BOARD = _QUICK_BOARD | {
    "controllers": ["ds3984", "ds3994"],
    "gammas": 1,
    "clock": "14.7456 MHz",
    "phasing": 45,
}


@dataclass(frozen=True, order=True)
class Difference:
    tick: int
    description: str


def create_seed_board(seed: int) -> dict[str, object]:
    """Return the board keys for `seed`. Each chip configuration needs a build, so there are only five."""
    board = _ALTERNATE_BOARD if seed % 8 == 0 else _QUICK_BOARD if seed % 2 else _FULL_BOARD
    if seed % 4 == 3 or seed % 16 == 8:
        board = {**board, "extra_protection": False}
    return {**board, **draw_board(seed, read_board(Table(board, "board")).hardware.chips)}


def record_streams(rtl: Path, seed: int, seconds: float) -> dict[int, PinLog]:
    """Run the random stimulus of `seed` on `rtl` for `seconds`, and return the board's logs keyed by source ID."""
    chunks: dict[int, list[PinLog]] = defaultdict(list)

    def collect_streams(observation: Observation) -> None:
        for source, log in observation.batch.streams.items():
            chunks[source].append(log)

    options = {"rtl": rtl, "seed": seed, "checks": False, "history": 0.01, "observers": [collect_streams]}
    with Panel(**create_seed_board(seed) | options) as panel:  # type: ignore[arg-type]
        panel.run(RandomRun(seed, seconds))
    return {
        source: PinLog(np.concatenate([log.ticks for log in logs]), np.concatenate([log.words for log in logs]))
        for source, logs in chunks.items()
    }


def _compare_logs(kind: str, index: int, left: PinLog, right: PinLog) -> Difference | None:
    common_length = min(len(left.ticks), len(right.ticks))
    mismatch_mask = (left.ticks[:common_length] != right.ticks[:common_length]) | (
        left.words[:common_length] != right.words[:common_length]
    )
    row = int(mismatch_mask.argmax()) if mismatch_mask.any() else common_length
    ticks = [int(log.ticks[row]) for log in (left, right) if row < len(log.ticks)]
    if not ticks:
        return None
    tick = min(ticks)
    words = [int(np.append(np.uint64(0), log.words[log.ticks <= tick])[-1]) for log in (left, right)]
    if kind in _PINS and (bits := words[0] ^ words[1]):
        bit = (bits & -bits).bit_length() - 1
        pin = max(pin for pin in _PINS[kind] if pin <= bit)
        return Difference(tick, f"{kind}{index} {pin.name}" + f"[{bit - pin}]" * (bit > pin))
    return Difference(tick, f"{kind}{index} is {words[0]:X}h against {words[1]:X}h")


def find_first_difference(
    left: dict[int, PinLog], right: dict[int, PinLog], ignored: Collection[str] = ()
) -> Difference | None:
    differences = []
    for source in left.keys() | right.keys():
        base_source = max(base_source for base_source in STREAM_KINDS if base_source <= source)
        if STREAM_KINDS[base_source] not in ignored:
            logs = left.get(source, EMPTY_LOG), right.get(source, EMPTY_LOG)
            differences.append(_compare_logs(STREAM_KINDS[base_source], source - base_source, *logs))
    return min(filter(None, differences), default=None)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m paneltwin_flows.equivalence", description=__doc__)
    parser.add_argument("before", type=Path, help="a directory with common/, ccfl/ and gamma/")
    parser.add_argument("after", type=Path, nargs="?", default=RTL, help="another (default: this project's)")
    parser.add_argument("--seeds", type=parse_seeds, default="1-200", help="such as 7 or 1-200 (the default)")
    parser.add_argument("--seconds", type=float, default=0.2, help="simulated for each seed (default: 0.2)")
    parser.add_argument(
        "--ignore", action="append", default=[], choices=STREAM_KINDS.values(), help="a stream of the log"
    )
    options = parser.parse_args(arguments)
    if not 0 < options.seconds <= 10:
        parser.error("--seconds must be over 0 and at most 10")
    for rtl in options.before, options.after:
        if not get_rtl_sources(rtl):
            parser.error(f"{rtl} holds no Verilog. Give a directory with common/, ccfl/ and gamma/")

    equal_count = record_count = 0
    for seed in options.seeds:
        try:
            before, after = (
                record_streams(rtl.resolve(), seed, options.seconds) for rtl in (options.before, options.after)
            )
        except ToolError as error:
            print(error, file=sys.stderr)
            return 2
        if difference := find_first_difference(before, after, options.ignore):
            print(f"seed {seed}, tick {difference.tick}: {difference.description}", flush=True)
        else:
            equal_count += 1
            record_count += sum(len(log.ticks) for log in after.values())
    print(f"{equal_count} of {len(options.seeds)} seeds are equal to the tick, with {record_count:,} records")
    return int(equal_count < len(options.seeds))


if __name__ == "__main__":
    raise SystemExit(main())
