"""The settings and records of the analog parts in HDL: `paneltwin_lamps` and a DS3508's resistor strings."""

from collections.abc import Mapping
from typing import Any

from paneltwin_models.pins import PinLog
from paneltwin_tb.board.layout import LAYOUT
from paneltwin_tb.board.settings import LAMP_LETTERS, SETTINGS, Value, pack_settings
from paneltwin_tb.ports.instance import AttachError, get_module_name
from paneltwin_tb.ports.log import HdlLog
from paneltwin_tb.ports.wiring import Wiring

_CHANNEL_KEYS = ("lcm{}", "ovd{}", *(f"lamp{{}}{letter}" for letter in LAMP_LETTERS))


def _remap_to_first_site(settings: Mapping[str, Value], site: str) -> dict[str, Value]:
    """Return `settings` with the values of `site` under the first site's keys, the only ones that an HDL part reads."""
    first_site, shift = f"{site[:-1]}0", 4 * int(site[-1])
    site_settings = {name.replace(site, first_site): settings[name] for name in SETTINGS if name.startswith(f"{site}.")}
    site_settings |= {
        key.format(index): settings[key.format(index + shift)] for key in _CHANNEL_KEYS for index in range(1, 5)
    }
    return {**settings, **site_settings}


class AnalogPart:
    """`logs` maps each instance that logs records to the offset of its source numbers.

    Call the methods at a falling edge of the clock.
    """

    def __init__(self, handle: Any, site: str, logs: Mapping[Any, int]) -> None:
        self._site, self._logs = site, {HdlLog(part): shift for part, shift in logs.items()}
        self._settings = handle.u_settings
        self._tick_offset = 0  # from its ticks to the board's

    def restart(self, settings: Mapping[str, Value], now: int) -> None:
        """Clear the state of earlier tests and apply `settings`. `now` is the board's tick."""
        self.apply(settings)
        self._settings.tick_o.value = 2**64 - LAYOUT["LEAD_IN"]
        self._settings.changed_o.value = 1
        for log in self._logs:
            log.clear()
        self._tick_offset = now + LAYOUT["LEAD_IN"]

    def apply(self, settings: Mapping[str, Value]) -> None:
        packed = pack_settings(_remap_to_first_site(settings, self._site), {}, 0)
        self._settings.words.value = int.from_bytes(packed, "little")
        self._settings.version.value = (int(self._settings.version.value) + 1) % 256

    def fetch(self) -> dict[int, PinLog]:
        """Return the new records by source, except those from before the restart was complete."""
        streams = {}
        for hdl_log, shift in self._logs.items():
            for source, log in hdl_log.fetch(self._tick_offset).items():
                rows = log.ticks >= self._tick_offset
                streams[source + shift] = PinLog(log.ticks[rows], log.words[rows])
        return streams


def create_analog_parts(wiring: Wiring) -> list[AnalogPart]:
    parts = [_create_lamps_part(handle, site, wiring.hardware.timing.clk_hz) for site, handle in wiring.lamps.items()]
    for site, instance in wiring.chips.items():
        if instance.is_socket and "gamma" in site:
            parts.append(AnalogPart(instance.handle, site, {instance.handle.u_strings: 8 * int(site[-1])}))
    return parts


def _create_lamps_part(handle: Any, site: str, clk_hz: int) -> AnalogPart:
    if get_module_name(handle) != "paneltwin_lamps":
        raise AttachError(f"lamps: {getattr(handle, '_path', handle)} is no instance of paneltwin_lamps.")
    if int(handle.CLK_HZ.value) != clk_hz:
        raise AttachError(f"{handle._path} has CLK_HZ = {int(handle.CLK_HZ.value):,}, and its controller {clk_hz:,}.")
    logs = {handle.u_inverters.g_lamp[index].u_inverter: 16 * int(site[-1]) for index in range(4)}
    return AnalogPart(handle, site, logs | ({handle.u_meter: 0} if site == "ccfl0" else {}))
