"""Merges the simulator's dump of internal signals with the testbench's signals, as one VCD or FST."""

import gzip
import heapq
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from paneltwin_tb.board import Hardware
from paneltwin_tb.board.layout import LAYOUT
from paneltwin_tb.waves.vcd_reader import read_change_texts, read_header, read_header_text


@dataclass(frozen=True)
class Placement:
    """Where a board lies in a simulator's dump: in time, and by site in the hierarchy."""

    origin_ps: float  # of tick 0's clock edge
    period_ps: float
    cores: Mapping[str, str]  # the end of each instance's path
    lamps: Mapping[str, str]


def get_panel_placement(hardware: Hardware) -> Placement:
    period_ps = 2 * (500_000_000_000 // hardware.timing.clk_hz)
    cores, lamps = {}, {}
    for site, chip in hardware.chips.items():
        block = f"g_chip[{site[-1]}].g_{site[:-1]}"
        if "gamma" in site:
            cores[site] = f"{block}.u_gamma.u_chip"
        else:
            cores[site], lamps[site] = f"{block}.u_backlight.g_{chip}.u_chip", f"{block}.u_inverters"
    return Placement((LAYOUT["LEAD_IN"] + 0.5) * period_ps, period_ps, cores, lamps)


@contextmanager
def _open_output(target: Path) -> Iterator[IO[str]]:
    """Yield a stream for VCD text, which replaces `target` once it is complete, as VCD or as FST."""
    partial = target.with_suffix(".partial")
    if target.suffix == ".vcd":
        with partial.open("w", encoding="ascii") as out:
            yield out
    else:
        command = ["vcd2fst", "--zlibpack", "--vcdname=-", f"--fstname={partial}"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as converter:
            assert converter.stdin
            yield converter.stdin
        if converter.returncode:
            raise OSError(f"vcd2fst failed with status {converter.returncode}")
    partial.replace(target)


class Dump:
    def __init__(self, path: Path) -> None:
        self._path = path
        with self._open() as file:
            text = read_header_text(file)
        header = read_header(iter([*text.split(), "$enddefinitions"]))
        self._unit_ps = round((header.timescale or 1e-12) * 1e15) / 1e3
        self._header = text[text.index("$scope") :]
        self.variables = header.variables

    def _open(self) -> IO[str]:
        if self._path.suffix == ".gz":
            return gzip.open(self._path, "rt", encoding="ascii")
        return self._path.open(encoding="ascii")

    def convert(self, target: Path) -> None:
        """Write the dump alone to `target`."""
        with self._open() as dump, _open_output(target) as out:
            shutil.copyfileobj(dump, out)

    def merge(self, signals_path: Path, end_ns: int, target: Path, placement: Placement, clk_hz: int) -> None:
        """Merge the dump and `signals_path` into `target`, a .vcd or .fst file that may be `signals_path` itself."""

        def convert_to_nanoseconds(picoseconds: float) -> int:
            """Convert `picoseconds` so that a register changes at the tick that first samples it, as the pins do."""
            return max(round(((picoseconds - placement.origin_ps) / placement.period_ps + 1) * 1e9 / clk_hz), 0)

        with (
            _open_output(target) as out,
            signals_path.open(encoding="ascii") as signals_file,
            self._open() as dump_file,
        ):
            out.write(f"{read_header_text(signals_file)}{self._header}$enddefinitions $end\n")
            read_header_text(dump_file)
            last_time = -1
            blocks = self._read_blocks(dump_file, round(placement.period_ps))
            retimed = ((convert_to_nanoseconds(time), text) for time, text in blocks)
            for time, text in heapq.merge(read_change_texts(signals_file), retimed, key=lambda block: block[0]):
                if time > end_ns:
                    break
                out.write(text if time == last_time else f"#{time}\n{text}")
                last_time = time

    def _read_blocks(self, dump_file: IO[str], period_ps: int) -> Iterator[tuple[float, str]]:
        """Yield the changes by picosecond, then set every signal to X, so that the trace's end is visible."""
        time = 0
        for time, text in read_change_texts(dump_file):
            yield time * self._unit_ps, text
        kinds = {variable.code: variable.kind for variable in self.variables}
        unknown = "".join(f"{'rNaN' if kind == 'real' else 'bx'} {code}\n" for code, kind in kinds.items())
        yield time * self._unit_ps + period_ps, unknown
