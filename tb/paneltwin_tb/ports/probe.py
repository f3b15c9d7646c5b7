"""The Python interface to a chip's `paneltwin_probe`."""

import numpy as np

from paneltwin_models.pins import CcflPin, PinLog
from paneltwin_models.registers import register_map
from paneltwin_tb.board.layout import LAYOUT
from paneltwin_tb.board.records import EMPTY_LOG, get_bits, get_last_word, get_words_at
from paneltwin_tb.ports.instance import AttachError, Instance
from paneltwin_tb.ports.log import HdlLog

# The probe's status word
_PAD_FAULT, _STRAPS = 23, 28
_STRAP_FIELDS = {"a0_i": (0, 1), "r_losc_i": (1, 17), "r_posc_i": (18, 16)}  # position and width
_STRAPS_UNKNOWN = 1 << 34

_SHARED_PADS = ("sda_io", "fault_n_o", "lsync_io", "psync_io")
_WRONG_LEVEL = "does not have the level that the chip drives. Its pad is cut, or something else drives the line."
#: Keyed by the fault code that the drop-in modules' macros in paneltwin_layout.sv assign.
_PAD_FAULTS = {
    **{number: f"{pad} {_WRONG_LEVEL}" for number, pad in enumerate(_SHARED_PADS, 1)},
    **{
        number: f"{pad} should float, but its pad drives it."
        for number, pad in enumerate((*_SHARED_PADS, "ga_o", "gb_o"), 5)
    },
    11: "vcc_ok_i has fallen, but the gates are still driven.",
}

#: The ports in the probe's `checked`, keyed by the position of their lowest bit.
_CHECKED_PORTS = {
    CcflPin.GA: "ga_o", CcflPin.GB: "gb_o", CcflPin.GATE_OE: "gate_oe_o", CcflPin.FAULT_N: "fault_n_o",
    CcflPin.LSYNC_OUT: "lsync_o", CcflPin.LSYNC_OE: "lsync_oe_o", CcflPin.PSYNC_OUT: "psync_o",
    CcflPin.PSYNC_OE: "psync_oe_o", CcflPin.RAMP_START: "ramp_start_o", CcflPin.LAMP_LOCK: "lamp_lock_o",
    CcflPin.LCM_LIT: "lcm_lit_i", CcflPin.LCM_REGULATED: "lcm_regulated_i",
    CcflPin.LCM_OVERCURRENT: "lcm_overcurrent_i", CcflPin.OVD: "ovd_i", CcflPin.VCC_OK: "vcc_ok_i",
    CcflPin.SVM_OK: "svm_ok_i", CcflPin.LSYNC_IN: "lsync_i", CcflPin.PSYNC_IN: "psync_i", CcflPin.POSC_IN: "posc_i",
    CcflPin.BRIGHT_MV: "bright_mv_i", 64: "state_o", 76: "ready_o", 77: "sda_pull_o", 78: "sda_i", 79: "scl_i",
    80: "nv_ready_i", 81: "rst_i", 82: "codes_o",
}  # fmt: skip


class Probe:
    """The HDL logs every chip as the first of its kind. `fetch` remaps the record sources to the chip's site."""

    def __init__(self, instance: Instance, site: str) -> None:
        self.handle, self._path = instance.probe, instance.path
        self._log = HdlLog(self.handle.u_monitor)
        self._index, first_site = int(site[-1]), 2 * site.startswith("gamma")
        self._status_source = LAYOUT["REC_STATUS"] + first_site
        self._loaded_source = LAYOUT["REC_LOADED"] + 2 * first_site
        self._row_size = len(register_map(instance.chip).factory) // 2
        self._status = self._strap_bits = 0
        #: The chip's EEPROM contents at its first load. From then on, `straps` holds A0 and the resistors.
        self.contents: bytes | None = None
        self.straps: dict[str, int] = {}
        #: The tick and the message of the first X or Z, or of the first pad with the wrong level.
        self.failure: tuple[int, str] | None = None

    def restart(self, inverting_drivers: bool) -> None:
        """Enable the probe and clear its log. The second rising edge from now is tick 0."""
        self.handle.enabled.value, self.handle.tick.value = 1, 2**64 - 1
        self.handle.restarting.value, self.handle.inverting_drivers.value = 0, inverting_drivers
        self._log.clear()

    @property
    def was_reset(self) -> bool:
        return bool(int(self.handle.since_reset_q.value))

    def fetch(self, tick_offset: int) -> dict[int, PinLog]:
        streams = self._log.fetch(tick_offset)
        status = streams.get(self._status_source, EMPTY_LOG)
        self._track_straps(streams, status)
        self._status = get_last_word(status, self._status)
        self.failure = self.failure or self._find_unknown(tick_offset) or self._find_pad_fault(status)
        return {self._remap_source(source): log for source, log in streams.items()}

    def _remap_source(self, source: int) -> int:
        has_two_rows = any(0 <= source - LAYOUT[kind] < 8 for kind in ("REC_EEPROM", "REC_LOADED"))
        return source + self._index * (2 if has_two_rows else 1)

    def _track_straps(self, streams: dict[int, PinLog], status: PinLog) -> None:
        words = status.words
        if self.contents is None:
            if self._loaded_source not in streams:
                return
            rows = [streams[self._loaded_source + row] for row in range(2)]
            self.contents = b"".join(int(row.words[0]).to_bytes(self._row_size, "little") for row in rows)
            self._strap_bits = int(get_words_at(status, self._status, rows[0].ticks)[0]) >> _STRAPS
            if self._strap_bits & _STRAPS_UNKNOWN:
                raise AttachError(f"{self._path}: a0_i, r_losc_i or r_posc_i is X or Z. Tie it to a level.")
            self.straps = _unpack_straps(self._strap_bits)
            words = words[status.ticks > rows[0].ticks[0]]
        for word in words[words >> np.uint64(_STRAPS) != self._strap_bits][:1].tolist():
            changed = (port for port, value in _unpack_straps(word >> _STRAPS).items() if value != self.straps[port])
            raise AttachError(
                f"{self._path}.{next(changed, 'a0_i')} has changed since power-up, which the model cannot follow."
            )

    def _find_unknown(self, tick_offset: int) -> tuple[int, str] | None:
        if not (tick := int(self.handle.first_unknown_tick.value)):
            return None
        bits = str(self.handle.first_unknown.value)[::-1]
        position = next(index for index, bit in enumerate(bits) if bit not in "01")
        port = _CHECKED_PORTS[max(lsb for lsb in _CHECKED_PORTS if lsb <= position)]
        return max(tick + tick_offset, 0), f"{self._path}.{port} is X or Z"

    def _find_pad_fault(self, status: PinLog) -> tuple[int, str] | None:
        faults = get_bits(status.words, _PAD_FAULT, 4)
        for row in np.flatnonzero(faults)[:1]:
            return max(int(status.ticks[row]), 0), f"{self._path}.{_PAD_FAULTS[int(faults[row])]}"
        return None


def _unpack_straps(bits: int) -> dict[str, int]:
    return {port: bits >> position & (1 << width) - 1 for port, (position, width) in _STRAP_FIELDS.items()}
