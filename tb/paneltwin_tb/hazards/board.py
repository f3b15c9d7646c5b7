"""Detects conditions that would damage real hardware. A hazard is a result of a run, not a failure of the twin."""

from collections.abc import Iterable, Iterator, Mapping

from paneltwin_models import formulas
from paneltwin_models.pins import PinLog
from paneltwin_models.prediction import Event, EventKind
from paneltwin_models.registers import Chip, register_map
from paneltwin_tb.board import Board
from paneltwin_tb.board.layout import Line, get_lamp_number
from paneltwin_tb.board.records import iterate_records
from paneltwin_tb.board.settings import Value
from paneltwin_tb.decoder.board import BoardActivity
from paneltwin_tb.hazards.kinds import Finding, Hazard, HazardKind
from paneltwin_tb.hazards.lamp import LampMonitor
from paneltwin_tb.hazards.limits import ControllerSetup, check_voltages

_SYNC_LINES = (("LSYNC", Line.LSYNC_DRIVERS, "LFSS"), ("PSYNC", Line.PSYNC_DRIVERS, "DPSS"))
_SYNC_DRIVERS = ("ccfl0", "ccfl1", "the generator")
_SHOOT_THROUGH_REASONS = {
    "inverting": "the gate drivers invert and IGO is not set",
    "direct": "IGO is set and the gate drivers do not invert",
}


class HazardMonitor:
    """Reports each distinct hazard once, at its first occurrence."""

    def __init__(self, board: Board) -> None:
        self._chips = board.hardware.chips
        self._clk_hz = board.hardware.timing.clk_hz
        self._settings = board.settings
        self._registers: dict[str, bytes] = {}
        self._reported: set[Finding] = set()
        self._pending: list[Hazard] = []
        self._line_faults = self._until = 0
        lamp_indexes = range(board.hardware.lamps_per_channel)
        self._lamp_monitors = [
            LampMonitor(channel, lamp_index, board.hardware)
            for channel in board.hardware.channels
            for lamp_index in lamp_indexes
        ]
        self._apply_settings(0, board.settings)

    def find_hazards(self, activity: BoardActivity, events: Iterable[tuple[str, Event]]) -> list[Hazard]:
        """Return the new hazards in `activity`, and in the models' `events` by site."""
        batch = activity.batch
        if batch.settings is not None:
            self._apply_settings(self._until, batch.settings)
        self._until = batch.until
        self._check_lines(batch.get_stream("LINES"))
        for lamp in self._lamp_monitors:
            for tick, kind, cause in lamp.check(batch, self._settings):
                self._report(tick, (kind, lamp.name, cause))
        for site, chip in activity.chips.items():
            for tick, row, write_count in chip.writes:
                self._check_row_wear(tick, site, row, write_count)
        for site, event in events:
            self._check_model_event(site, event)
        hazards, self._pending = self._pending, []
        return sorted(hazards)

    def _report(self, tick: int, *findings: Finding) -> None:
        for finding in findings:
            if finding not in self._reported:
                self._reported.add(finding)
                self._pending.append(Hazard(tick / self._clk_hz, *finding))

    def _apply_settings(self, tick: int, settings: Mapping[str, Value]) -> None:
        self._settings = settings
        for lamp in self._lamp_monitors:
            lamp.current.restart(tick, settings)
        self._report(tick, *check_voltages(self._chips, settings))
        for site in self._registers:
            self._check_setup(tick, site)

    def _check_setup(self, tick: int, site: str) -> None:
        is_cascaded = len(self._registers) > 1
        setup = ControllerSetup(site, self._chips[site], self._registers[site], self._settings, is_cascaded)
        self._report(tick, *setup.check())

    def _check_model_event(self, site: str, event: Event) -> None:
        if event.kind is EventKind.CONFIGURED and self._chips[site] is not Chip.DS3508:
            self._registers[site] = event.registers
            self._check_setup(event.tick, site)
        elif event.kind is EventKind.DARK_STAGGER and event.channel is not None:
            cause = f"BDS{event.channel + 1} delays the burst by more than the dimming period, so the lamp stays dark"
            self._report(event.tick, (HazardKind.DARK_STAGGER, f"lamp {get_lamp_number(site, event.channel)}", cause))

    def _check_row_wear(self, tick: int, site: str, row: int, write_count: int) -> None:
        if write_count > formulas.EEPROM_ENDURANCE:
            chip = register_map(self._chips[site])
            cause = (
                f"the EEPROM row at {chip.eeprom_start + row * chip.page_size:02X}h has been written more than its "
                f"rated {formulas.EEPROM_ENDURANCE:,} times"
            )
            self._report(tick, (HazardKind.EEPROM_WEAR, site, cause))

    def _check_lines(self, lines: PinLog) -> None:
        for tick, word in iterate_records(lines):
            if (faults := word >> Line.LSYNC_DRIVERS) != self._line_faults:
                self._line_faults = faults
                self._report(tick, *self._find_line_hazards(word))

    def _find_line_hazards(self, word: int) -> Iterator[Finding]:
        for name, position, receiver_field in _SYNC_LINES:
            drivers = [driver for bit, driver in enumerate(_SYNC_DRIVERS) if word >> position + bit & 1]
            if len(drivers) > 1:
                cause = f"{' and '.join(drivers)} drive it at once; receivers need {receiver_field} = 1"
                yield HazardKind.SYNC_CONFLICT, name, cause
        reason = _SHOOT_THROUGH_REASONS[str(self._settings["gate_drivers"])]
        for channel in range(8):
            if word >> Line.BOTH_ON + channel & 1:
                yield HazardKind.SHOOT_THROUGH, f"lamp {channel + 1}", f"both MOSFETs are on: {reason}"
