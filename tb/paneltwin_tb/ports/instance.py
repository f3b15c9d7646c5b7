"""Finds the ports and parameters of a core, an embedded or a drop-in module, or a socket."""

import logging
import re
from typing import Any

from cocotb.handle import HierarchyObject

from paneltwin_models.pins import CoreTiming
from paneltwin_models.registers import Chip, register_map

_PARAMETERS = ("CLK_HZ", "WRITE_US", "QUIET_US", "TIMEOUT_SHIFT", "PHASE_DEGREES", "EXTRA_PROTECTION")
_SOCKET_INPUTS = ("vcc_ok_i", "svm_ok_i", "bright_mv_i", "r_losc_i", "r_posc_i", "a0_i")


class AttachError(Exception):
    """The requested operation is not supported in this top."""


def get_module_name(handle: Any) -> str:
    """Return the module name of `handle` without Verilator's suffix for parameters, or "" if it is no instance."""
    return str(handle._def_name).partition("__")[0] if isinstance(handle, HierarchyObject) else ""


def list_children(scope: Any) -> list[Any]:
    """Return the handles in `scope`, which cocotb caches, without its warnings for each task and function on Icarus."""
    logger = logging.getLogger("gpi")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        return list(scope)
    finally:
        logger.setLevel(level)


def _find_child(handle: Any, *names: str) -> Any:
    """Return the handle at the path `names`, or None.

    Icarus resolves a name wrongly below an escaped identifier or a scope of the same name. Listing a scope is reliable.
    """
    for name in names:
        if handle is not None:
            handle = next((child for child in list_children(handle) if child._name == name), None)
    return handle


class Instance:
    """`handle` is the instance that the test passed. `core` is the core inside it, or `handle` itself."""

    def __init__(self, handle: Any) -> None:
        module = get_module_name(handle)
        self.handle, self.path = handle, getattr(handle, "_path", repr(handle))
        self.is_socket = module in ("paneltwin_controller_socket", "paneltwin_gamma_socket")
        self._eeprom: Any = None  # its paneltwin_register_eeprom
        if self.is_socket:
            self.chip = Chip.DS3508 if "gamma" in module else Chip(f"ds{int(handle.PART.value)}")
            self.core = handle.u_chip if self.chip is Chip.DS3508 else handle[f"g_{self.chip}"].u_chip
            self._eeprom = handle.u_eeprom
        elif match := re.fullmatch(r"(ds3994|ds3984|ds3508)(_embedded|_dropin)?", module):
            self.chip, self.core = Chip(match[1]), handle
            if match[2]:
                embedded = _find_child(handle, "u_core") if match[2] == "_dropin" else handle
                self.core = _find_child(embedded, "u_core")
                support = embedded if self.chip is Chip.DS3508 else _find_child(embedded, "u_support")
                self._eeprom = _find_child(support, "u_eeprom")
        else:
            description = f"an instance of {module}" if module else "no instance of a module"
            raise AttachError(
                f"{self.path} is {description}. Give a ds3994, ds3984 or ds3508, or its _embedded or _dropin module."
            )
        self.probe = _find_child(handle, "u_probe")
        if self.probe is None:
            raise AttachError(
                f"{self.path} has no monitor. Build with `paneltwin config --makefile`, or list the files of "
                f"`paneltwin config --sources` first. A {module} of your own needs the three lines before the "
                "endmodule of ours, or a socket."
            )
        for scope in self.probe, self.core, self._eeprom:
            list_children(() if scope is None else scope)  # for the cache

    def get_port(self, name: str) -> Any:
        """Return the port `name` of `handle`. A wrapper declares the ports that it lacks as wires."""
        return self.handle[name]

    @property
    def timing(self) -> CoreTiming:
        """The parameters of `handle`, regardless of the values that it passes to its core."""
        names = _PARAMETERS[:2] if self.chip is Chip.DS3508 else _PARAMETERS
        values = {name.lower(): int(self.handle[name].value) for name in names}
        extra_protection = bool(values.pop("extra_protection", True))
        return CoreTiming(**values, extra_protection=extra_protection)

    @property
    def socket_drivers(self) -> dict[str, Any]:
        """A socket's registers, by the port that each drives."""
        names = _SOCKET_INPUTS if self.is_socket else ()
        return {name: self.handle[name] for name in names if hasattr(self.handle, name)}

    @property
    def initial_eeprom(self) -> bytes | None:
        """The EEPROM's contents at time zero, or None if the EEPROM is outside the module."""
        factory = register_map(self.chip).factory
        if self.is_socket or self._eeprom is None:
            return factory if self.is_socket else None
        declared, propagated = (
            int(parameter.value).to_bytes(len(factory)) for parameter in (self.handle.EEPROM, self._eeprom.CONTENTS)
        )
        assert declared == propagated, (
            f"{self.path} has EEPROM = {declared.hex(' ')}, but its cells get {propagated.hex(' ')}"
        )
        return declared

    def write_eeprom(self, contents: bytes) -> None:
        self._eeprom.cells_q.value = int.from_bytes(contents)

    @property
    def supply_register(self) -> Any:
        """The first flip-flop after vcc_ok_i. Clearing it resets a chip whose VCC the test cannot drive."""
        inner_path = () if self.chip is Chip.DS3508 else ("u_core",)
        if (register := _find_child(self.core, *inner_path, "u_vcc_sync", "first_q")) is None:
            raise AttachError(
                f"{self.path} is already running, and the model must see it start. Attach at time zero or during its "
                "reset, or give the signal that drives its VCC as vcc_ok_i=…"
            )
        return register
