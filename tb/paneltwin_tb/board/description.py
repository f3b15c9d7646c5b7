"""The board's hardware and its state at power-up."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from paneltwin_models.pins import CoreTiming
from paneltwin_models.registers import Chip, register_map
from paneltwin_tb.board.settings import CCFL_DEFAULTS, Value


@dataclass(frozen=True)
class Hardware:
    """The part of the board that is compiled in."""

    controllers: tuple[Chip, ...] = (Chip.DS3994,)
    gammas: int = 1
    lamps_per_channel: int = 1
    timing: CoreTiming = field(default_factory=CoreTiming)
    own_write_us: tuple[tuple[str, int], ...] = ()  # the sites whose write time differs from that of `timing`
    own_a0: tuple[tuple[str, int], ...] = ()  # in a bench: the sites whose A0 differs from their index

    @property
    def chips(self) -> dict[str, Chip]:
        """The chip at each populated site."""
        controllers = {f"ccfl{index}": chip for index, chip in enumerate(self.controllers)}
        return controllers | {f"gamma{index}": Chip.DS3508 for index in range(self.gammas)}

    @property
    def channels(self) -> range:
        return range(1, 4 * len(self.controllers) + 1)

    def get_a0(self, site: str) -> int:
        return dict(self.own_a0).get(site, int(site[-1]))

    def address(self, site: str) -> int:
        return register_map(self.chips[site]).base_address + self.get_a0(site)

    def get_timing(self, site: str) -> CoreTiming:
        return replace(self.timing, write_us=dict(self.own_write_us).get(site, self.timing.write_us))

    @property
    def max_write_time(self) -> float:
        """The EEPROM write time of the slowest chip, in seconds."""
        return max(self.get_timing(site).write_us for site in self.chips) * 1e-6

    @property
    def parameters(self) -> dict[str, int]:
        """The parameters of board.sv."""
        part_numbers = [int(chip.removeprefix("ds")) for chip in self.controllers] + [0, 0]
        return {
            "CLK_HZ": self.timing.clk_hz,
            "CCFL0": part_numbers[0],
            "CCFL1": part_numbers[1],
            "GAMMAS": self.gammas,
            "LAMPS": self.lamps_per_channel,
            "PHASE_DEGREES": self.timing.phase_degrees,
            "WRITE_US": self.timing.write_us,
            "QUIET_US": self.timing.quiet_us,
            "TIMEOUT_SHIFT": self.timing.timeout_shift,
            "EXTRA_PROTECTION": int(self.timing.extra_protection),
            **{f"{site.upper()}_WRITE_US": write_us for site, write_us in self.own_write_us},
        }


@dataclass(frozen=True)
class Board:
    hardware: Hardware = field(default_factory=Hardware)
    settings: Mapping[str, Value] = field(default_factory=lambda: dict(CCFL_DEFAULTS))
    eeprom: Mapping[str, bytes] = field(default_factory=dict)  # by site; factory contents where absent
    wear: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # write cycles so far, by site and row

    @property
    def contents(self) -> dict[str, bytes]:
        """Each chip's EEPROM contents, by site."""
        return {site: self.eeprom.get(site, register_map(chip).factory) for site, chip in self.hardware.chips.items()}
