"""Measures the run time of a sweep and a SPICE circuit."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from paneltwin_tb.board.layout import ROOT

_SCENARIO = """
[eeprom.ccfl0]
POSCR = 2

[[step]]
wait = "{}"

[[step]]
expect = {{ state1 = "run" }}
"""


def _time_command(directory: Path, duration: str, *arguments: str) -> str:
    def get_child_cpu_seconds() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    (directory / "board.toml").write_text(_SCENARIO.format(duration), "utf-8")
    start_time, start_cpu = time.monotonic(), get_child_cpu_seconds()
    subprocess.run([sys.executable, "-m", "paneltwin", *arguments], cwd=directory, check=True, capture_output=True)
    return f"{time.monotonic() - start_time:.1f} s, {get_child_cpu_seconds() - start_cpu:.1f} s of CPU"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("boards", type=int, nargs="?", default=1000, help="in the sweep (default: %(default)s)")
    board_count = parser.parse_args().boards
    with tempfile.TemporaryDirectory(prefix="paneltwin-") as directory:
        samples = f"--samples={board_count}"
        timing = _time_command(Path(directory), "50 ms", "sweep", "board.toml", samples, "--out", "sweep")
        print(f"a sweep of {board_count:,} boards of 50 ms: {timing}", flush=True)
        netlist = ROOT / "sim" / "scenarios" / "spice-typical.cir"
        timing = _time_command(Path(directory), "16 ms", "run", "board.toml", "--spice", str(netlist), "--out", "spice")
        print(f"a strike and two bursts at 167 Hz through {netlist.name}, 16 ms: {timing}")


if __name__ == "__main__":
    main()
