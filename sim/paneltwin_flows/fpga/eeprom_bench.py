"""Drives flash_eeprom's two ports as the cores do."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

from paneltwin_flows.fpga import stepper
from paneltwin_flows.fpga.stepper import Flash, Stepper
from paneltwin_tb.board.layout import RTL

SIZES = {"ccfl": 16, "gamma": 8}
FOREIGN, FAILED = 1 << 32, 1 << 33

# Each port has 16 bits of either word of eeprom_bench.sv.
_SHIFT = {"ccfl": 0, "gamma": 16}
_WRITE, _COMMIT, _CHIP_RESET, _RESET = 1 << 12, 1 << 13, 1 << 14, 1 << 32
_READY = 1 << 8 | 1 << 24


@cache
def _build_library() -> Path:
    directory = RTL / "fpga"
    return stepper.build_bench_library(
        "eeprom_bench", [*sorted(directory.glob("paneltwin_flash_*.v")), directory / "paneltwin_eeprom_copy.v"]
    )


class EepromBench(Stepper):
    def __init__(self, flash: Flash, seed: int = 1) -> None:
        super().__init__(_build_library(), flash, seed)
        self.reconfigure()

    def _pulse_inputs(self, word: int) -> None:
        self.drive = word
        self.step()
        self.drive = 0

    def reconfigure(self) -> None:
        """Reset the FPGA while the flash stays powered."""
        self._pulse_inputs(_RESET)

    def wait_until_ready(self, seconds: float = 1.0) -> bool:
        return self.wait(seconds, _READY, _READY)

    def read(self) -> dict[str, bytes]:
        """Wait until the EEPROMs are ready, and return the contents of both."""
        if not self.wait_until_ready():
            raise TimeoutError("the EEPROMs were not ready within a second")
        return {chip: bytes(self._read_byte(chip, address) for address in range(size)) for chip, size in SIZES.items()}

    def _read_byte(self, chip: str, address: int) -> int:
        self._pulse_inputs(address << 8 + _SHIFT[chip])
        return self.sense >> _SHIFT[chip] & 0xFF

    def stage(self, chip: str, data: Mapping[int, int]) -> None:
        for address, value in data.items():
            self._pulse_inputs((_WRITE | address << 8 | value) << _SHIFT[chip])

    def commit(self, chip: str) -> None:
        self._pulse_inputs(_COMMIT << _SHIFT[chip])

    def reset(self, chip: str) -> None:
        self._pulse_inputs(_CHIP_RESET << _SHIFT[chip])
