"""The functional coverage model: every bin that the regression must hit, by group."""

from itertools import product

from paneltwin_models.controller.config import Config
from paneltwin_models.pins import CoreTiming
from paneltwin_models.prediction import SOFT_START_CYCLES, Action
from paneltwin_models.registers import Chip, Field, register_map
from paneltwin_tb.board.layout import TRANSITIONS, State

CONTROLLERS = (Chip.DS3994, Chip.DS3984)
DIMMING = ("continuous", "resistor", "POSC clock", "PSYNC")
CAUSES = ("strike timeout", "lamp out", "overvoltage in strike", "overvoltage in run", "overcurrent")
BRIGHT_BANDS = ("bottom", "inside", "top")
DRIVES = ("strike", "soft-start", "regulated")
BYTE_BANDS = ("00h", "01h–0Fh", "10h–FEh", "FFh")


#: The two kinds of bin are reported separately. Many values are hit by chance, and would inflate a combined percentage.
KINDS = ("behaviours", "register values")


def get_bin_kind(group: str) -> str:
    return KINDS[group == "fields"]


def format_bin_name(*parts: object) -> str:
    return ", ".join(map(str, parts))


def list_fields(chip: Chip) -> list[Field]:
    """Return the fields of `chip` that have bins."""
    return [field for register in register_map(chip).registers for field in register.fields if not field.reserved]


def format_field_value(field: Field, value: int) -> str:
    band = BYTE_BANDS[(value > 0) + (value > 0x0F) + (value == 0xFF)]
    return f"{field.name} = {band if field.width == 8 else value}"


def _cross_axes(*axes: tuple[object, ...]) -> list[str]:
    return [format_bin_name(*parts) for parts in product(*axes)]


def _get_bit_bins(name: str) -> tuple[str, str]:
    return f"{name} = 0", f"{name} = 1"


def _get_action_bins(chip: Chip) -> list[str]:
    config = Config.decode(chip, register_map(chip).factory, CoreTiming())
    return [format_bin_name(chip, action) for action in Action if config.allows(action)]


def get_all_bins() -> dict[str, list[str]]:
    fields = (
        format_bin_name(chip, format_field_value(field, value))
        for chip in Chip
        for field in list_fields(chip)
        for value in range(1 << field.width)
    )
    transitions = tuple(f"{old.name} → {new.name}" for old, targets in TRANSITIONS.items() for new in targets)
    active_states = tuple(state.name for state in State if state is not State.OFF)
    host_errors = ("busy_nack", "page_wrap", "write_dropped")
    channels, phasings = tuple(f"channel {n}" for n in range(1, 5)), ("90°", "45°")
    boosts = tuple(f"SB = {n}" for n in range(8))
    staggers = (*(f"delayed by M = {m}" for m in (1, 2, 4, 8)), "burst wraps into the next period", "overlong")
    soft_start = tuple(f"cycle {n}" for n in range(1, SOFT_START_CYCLES + 1))
    return {
        "fields": list(dict.fromkeys(fields)),
        "state transitions": _cross_axes(CONTROLLERS, transitions),
        "fault × retry × FRS × dimming": _cross_axes(CAUSES, _get_bit_bins("ARD"), _get_bit_bins("FRS"), DIMMING),
        "fault × chip": _cross_axes(CONTROLLERS, (*CAUSES, "15th attempt")),
        "fault × channel": _cross_axes(CAUSES, channels),
        "ways out of a fault": _cross_axes(CONTROLLERS, ("power lost", "inverter supply low", "channel disabled")),
        "lamp clock × dimming": _cross_axes(CONTROLLERS, _get_bit_bins("LFSS"), DIMMING),
        "boost × lamp clock": _cross_axes(boosts, _get_bit_bins("LFSS")),
        "boost × phase slot": _cross_axes(boosts, phasings, channels),
        "phase slot × drive": _cross_axes(CONTROLLERS, phasings, channels, DRIVES),
        "regulator": [name for chip in CONTROLLERS for name in _get_action_bins(chip)],
        "stagger": _cross_axes(staggers, channels),
        "end of soft-start": _cross_axes(CONTROLLERS, ("the burst ends", "regulation follows")),
        "cut × soft-start cycle": _cross_axes(("UVLO", "SVM", "fault"), soft_start),
        "BRIGHT × range × slope": _cross_axes(BRIGHT_BANDS, _get_bit_bins("BVRS"), _get_bit_bins("SLOPE")),
        "disturbance × state": _cross_axes(("UVLO", "SVM", "write", "lock lost"), active_states),
        "host mistakes": _cross_axes(tuple(Chip), host_errors) + _cross_axes(CONTROLLERS, ("write_blocked",)),
    }
