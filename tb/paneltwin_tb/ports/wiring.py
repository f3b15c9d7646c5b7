"""The testbench's connections in a top: the chips to monitor, the lamps, and the signals that it may drive."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from cocotb.handle import LogicArrayObject, LogicObject, PackedObject

from paneltwin_models.registers import Chip
from paneltwin_tb.board import Hardware
from paneltwin_tb.board.settings import GENERATORS
from paneltwin_tb.ports.instance import AttachError, Instance

#: The ports that the testbench can drive, if a test passes the signal connected to one.
DRIVABLE_PORTS = (
    *("scl_i", "sda_i", "lsync_i", "psync_i", "posc_i"),
    *("vcc_ok_i", "svm_ok_i", "bright_mv_i", "r_losc_i", "r_posc_i"),
)

#: For each setting other than the lamps': its requirements, of which any one is sufficient.
_REQUIREMENTS = {
    r"vcc|v_uvlo": ("vcc_ok_i",),
    r"vinv": ("lamps", "svm_ok_i"),
    r"svm_trip|v_svmt": ("svm_ok_i",),
    r"bright": ("bright_mv_i",),
    r"r_losc|losc_error": ("r_losc_i",),
    r"r_posc|posc_error": ("r_posc_i",),
    **{rf"{name}(_duty|_jitter)?": (f"{name}_i",) for name in GENERATORS},
    r"vdd|vhh|vhm|vlm|vll": (),
    r"v_offset|inl|dnl|r_out|r_load|v_load": ("socket",),
}
BENCH_SIGNALS = {"scl_i": "host_scl", "sda_i": "host_sda"} | {f"{name}_i": f"outside_{name}" for name in GENERATORS}


class Wiring:
    """Chips that share one clock and one bus, and the parts of the top that the testbench may drive.

    A chip is the handle of a core, an embedded or a drop-in module. `lamps` is a `paneltwin_lamps`, or a list with one
    for each controller. Each keyword is a port's name, and its value is the signal that drives that port.
    """

    def __init__(self, *chips: Any, lamps: Any = None, **drivers: Any) -> None:
        instances = [Instance(chip) for chip in chips]
        lamps = lamps if isinstance(lamps, Sequence) else [] if lamps is None else [lamps]
        controllers = [instance for instance in instances if instance.chip is not Chip.DS3508]
        gammas = [instance for instance in instances if instance.chip is Chip.DS3508]
        if not instances or len(controllers) > 2 or len(gammas) > 2:
            raise AttachError("a bus has one or two controllers, one or two DS3508, or both. Attach each bus apart.")
        if lamps and len(lamps) != len(controllers):
            raise AttachError(
                f"lamps: give one paneltwin_lamps for each controller, of which there are {len(controllers)}."
            )
        self.chips = {f"ccfl{index}": instance for index, instance in enumerate(controllers)}
        self.chips |= {f"gamma{index}": instance for index, instance in enumerate(gammas)}
        self.lamps = {f"ccfl{index}": handle for index, handle in enumerate(lamps)}
        self.drivers = dict(drivers)
        for port, signal in drivers.items():
            if port not in DRIVABLE_PORTS:
                raise AttachError(
                    f"{port} is no port that the testbench drives. Those are {', '.join(DRIVABLE_PORTS)}."
                )
            if not isinstance(signal, LogicObject | LogicArrayObject | PackedObject):
                raise AttachError(f"{port}={signal!r}: give the signal of the top that drives this port.")
        if ("scl_i" in drivers) != ("sda_i" in drivers):
            raise AttachError("the bus needs both scl_i and sda_i: the host's two open-drain outputs.")

        timings = {site: instance.timing for site, instance in self.chips.items()}
        timing = next(iter(timings.values()))
        for site, chip_timing in timings.items():
            has_same_timing = replace(chip_timing, write_us=timing.write_us) == timing
            if not (has_same_timing if "ccfl" in site else chip_timing.clk_hz == timing.clk_hz):
                raise AttachError(f"{self.chips[site].path} has other parameters than the first chip. Attach it apart.")
        own_write_us = tuple((site, own.write_us) for site, own in timings.items() if own.write_us != timing.write_us)
        self.hardware = Hardware(tuple(instance.chip for instance in controllers), len(gammas), 1, timing, own_write_us)

    @classmethod
    def from_bench(cls, dut: Any) -> Wiring:
        """Return the wiring of a built-in bench `dut`: sockets u_ccfl0/1 and u_gamma0/1, and lamps u_lamps0/1."""

        def find_handles(names: Iterable[str]) -> list[Any]:
            return [dut[name] for name in names if hasattr(dut, name)]

        if not (chips := find_handles(("u_ccfl0", "u_ccfl1", "u_gamma0", "u_gamma1"))):
            raise AttachError(
                f"{dut._name} is not laid out as one of paneltwin's benches. Use attach(), or give a PanelTest a "
                "method `wiring` that returns Wiring(chip, …)."
            )
        drivers = {port: dut[name] for port, name in BENCH_SIGNALS.items() if hasattr(dut, name)}
        return cls(*chips, lamps=find_handles(("u_lamps0", "u_lamps1")), **drivers)

    @property
    def first(self) -> Instance:
        return next(iter(self.chips.values()))

    def get_instance(self, site: str) -> Instance:
        if site not in self.chips:
            raise AttachError(f"there is no chip at the site {site!r}. The sites are {', '.join(self.chips)}.")
        return self.chips[site]

    def get_drivers(self, site: str) -> dict[str, Any]:
        return self.drivers | self.chips[site].socket_drivers

    def get_unsupported_reason(self, setting: str) -> str:
        """Return why `setting` has no effect in this top, or "" if it is supported."""
        available = {port for site in self.chips for port in self.get_drivers(site)}
        if self.lamps:
            available.add("lamps")
        key = setting.rpartition(".")[2]
        requirements = next((names for keys, names in _REQUIREMENTS.items() if re.fullmatch(keys, key)), ("lamps",))
        if all(instance.is_socket for instance in self.chips.values()):
            available.add("socket")
            if not self.hardware.controllers:
                return ""  # as on a Panel, where a board without a controller still has an inverter supply
        if not requirements or available.intersection(requirements):
            return ""
        if requirements == ("socket",):
            return f"{setting} needs the resistor strings of a paneltwin_gamma_socket."
        keywords = " or ".join(f"{requirement}=…" for requirement in requirements)
        return f"{setting} cannot be set in this top: it was not given {keywords}"

    def require_settings(self, settings: Iterable[str]) -> None:
        """Raise AttachError if any of `settings` has no effect in this top."""
        for reason in filter(None, map(self.get_unsupported_reason, settings)):
            raise AttachError(reason)
