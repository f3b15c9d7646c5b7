"""Simulates the runs that docs/cores.md shows and draws them: `python docs/images/draw_cores.py [DIRECTORY]`."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from pywellen import Waveform
from waveform_svg import Row, write_svg

from paneltwin.cli import main

CLOCK_PERIOD = 1 / 12e6  # seconds

GAMMA_SCENARIO = """
board = { controllers = [], write_time = "200 µs" }
eeprom.gamma0 = { GM1 = 0x10, GM2 = 0x30, GM3 = 0x50, GM4 = 0x70, GM5 = 0x90, GM6 = 0xB0, GM7 = 0xD0, GM8 = 0xF0 }
step = [{ wait = "10 µs" }, { i2c = "w3@0x74 0x00 0x12 0x34" }, { wait = "160 µs" }]
"""


def simulate_scenario(scenario: str) -> dict[str, list[tuple[float, int]]]:
    """Run `scenario` and return the value changes of the board's pins and a DS3508's ports, with times in seconds."""
    with tempfile.TemporaryDirectory() as directory:
        Path(directory, "run.toml").write_text(scenario, "utf-8")
        if main(["run", f"{directory}/run.toml", "--out", directory, "--sim", "icarus", "--waves", "all"]):
            sys.exit(1)
        waves = Waveform(f"{directory}/waves.vcd")
        unit = waves.timescale.factor * 10.0 ** waves.timescale.unit.to_exponent()
        return {
            wire.name: [(time * unit, value) for time, value in wire.signal if isinstance(value, int)]
            for wire in waves.all_vars()
            if wire.full_name.endswith((f"panel.{wire.name}", f"u_chip.{wire.name}"))
        }


def find_first_edge(changes: list[tuple[float, int]], level: int) -> float:
    return next(time for time, value in changes if value == level and time > 0)


def create_rows(signals: dict[str, list[tuple[float, int]]], names: str) -> Iterator[Row]:
    """Yield a row for each of `names`. A bus is given as name:digits, and is labelled in hexadecimal."""
    for name, _, digits in (entry.partition(":") for entry in names.split()):
        yield Row(name, [(time, f"{value:0{digits}X}" if digits else value) for time, value in signals[name]])


def write_all_images(directory: Path) -> None:
    signals = simulate_scenario(GAMMA_SCENARIO)
    rows = list(create_rows(signals, "scl_i sda_i sda_pull_o codes_o:16 nv_write_o nv_commit_o"))
    write_svg(directory / "ds3508.svg", rows, find_first_edge(signals["sda_i"], 0) - 5e-6, 220e-6, 20e-6)
    for file_name, names, trigger, level in (
        ("eeprom-load.svg", "clk_i nv_rst_o nv_addr_o:1 nv_rdata_i:2 ready_o", "nv_rst_o", 0),
        ("eeprom-write.svg", "clk_i nv_addr_o:1 nv_wdata_o:2 nv_write_o", "nv_write_o", 1),
    ):
        rows, start = list(create_rows(signals, names)), find_first_edge(signals[trigger], level) - 2 * CLOCK_PERIOD
        write_svg(directory / file_name, rows, start, 16 * CLOCK_PERIOD, 2 * CLOCK_PERIOD, CLOCK_PERIOD)


if __name__ == "__main__":
    write_all_images(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
