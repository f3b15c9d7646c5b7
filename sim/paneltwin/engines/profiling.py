"""A short profiling run that shows `edge_loop` which statements are active together.

It covers lit lamps, sync inputs and bus writes.
"""

import math
import struct
from collections.abc import Iterator
from pathlib import Path

from paneltwin_models.registers import register_map
from paneltwin_tb.board import Hardware
from paneltwin_tb.board.settings import RESISTOR_DEFAULTS, pack_settings
from paneltwin_tb.bus import i2c
from paneltwin_tb.runner import tools

CLOCK_COUNT = 16_384  # number of profiled clocks
_SETTINGS = {**RESISTOR_DEFAULTS, "vinv": 30.0, "v_ignite": 100.0, "r_losc": 20e3}  # lamps that strike quickly
_STRIKE_CLOCKS = 12_000
_GENERATORS = {"lsync": 50e3, "posc": 20e3, "psync": 20e3}


def _generate_stimulus(hardware: Hardware) -> Iterator[bytes]:
    """Yield the stimulus records in the format that edge_loop.cpp reads."""
    eeprom = {site: register_map(chip).factory for site, chip in hardware.chips.items()}
    settings = [pack_settings(_SETTINGS, eeprom, 0), pack_settings(_SETTINGS | _GENERATORS, eeprom, 0)]

    def pack_hold(clocks: int, scl: int = 1, sda: int = 1, *, profiled: bool = True, generators: bool = False) -> bytes:
        return struct.pack("<5q", clocks, profiled, scl, sda, 1 + generators) + settings[generators]

    bus = i2c.Waveform(i2c.FAST)
    for site, chip in hardware.chips.items():
        bus.start()
        for byte in (hardware.address(site) << 1, register_map(chip).eeprom_start, eeprom[site][0]):
            bus.byte(byte)
        bus.stop()

    yield pack_hold(_STRIKE_CLOCKS, profiled=False)
    yield pack_hold(CLOCK_COUNT // 2)
    yield pack_hold(CLOCK_COUNT // 8, generators=True)
    yield from (pack_hold(math.ceil(seconds * hardware.timing.clk_hz), scl, sda) for seconds, scl, sda in bus.holds)
    yield pack_hold(CLOCK_COUNT // 2)


def run_profile(program: Path, hardware: Hardware) -> list[int]:
    """Run `program` and return, for each probe, a mask of the clocks in which it fired."""
    (program.parent / "holds.bin").write_bytes(b"".join(_generate_stimulus(hardware)))
    tools.run_command([str(program)], program.parent)
    fired, size = (program.parent / "fired.bin").read_bytes(), CLOCK_COUNT // 8
    return [int.from_bytes(fired[start : start + size], "little") for start in range(0, len(fired), size)]
