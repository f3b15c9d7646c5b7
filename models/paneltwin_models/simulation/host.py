"""Applies supply changes and host writes to a chip's memory. Neither depends on the lamps."""

from collections import deque
from collections.abc import Iterable, Mapping

from ..device import LOAD_DETAIL, ChangeCause, DeviceChange
from ..edges import NEVER
from ..memory import Memory
from ..pins import CoreTiming
from ..prediction import EventKind
from ..registers import Chip
from .board import Conditions, Thresholds

UVLO = {Chip.DS3994: Thresholds(4.1, 4.0), Chip.DS3984: Thresholds(4.1, 4.0), Chip.DS3508: Thresholds(2.5, 2.4)}


class Host:
    """Makes one transfer for each row that a write names, and polls for the ACK first. A transfer takes no time."""

    def __init__(self, chip: Chip, eeprom: bytes, timing: CoreTiming) -> None:
        self.changes: list[DeviceChange] = []
        self.memory = Memory(chip, eeprom, timing)
        self._uvlo = UVLO[chip]
        self._powered = False

    def run(
        self, conditions: Mapping[int, Conditions], writes: Iterable[tuple[int, Mapping[str, int]]], end: int
    ) -> None:
        memory, supply = self.memory, deque(conditions.items())
        transfers = deque((tick, row) for tick, values in writes for row in self._split_by_row(values))
        now = 0
        while True:
            supply_at = supply[0][0] if supply else NEVER
            transfer_at = max(transfers[0][0], memory.busy_until or 0, now) if transfers else NEVER
            now = min(supply_at, transfer_at)
            if now >= end:
                break
            if now == supply_at:
                self._apply_supply(now, supply.popleft()[1].vcc)
            else:
                self._run_transfer(now, *transfers.popleft())
        memory.commit_until(end)
        for tick, values in transfers:
            memory.report(tick, EventKind.WRITE_DROPPED, f"{', '.join(values)} not written: busy until the run ended")

    def _split_by_row(self, values: Mapping[str, int]) -> list[dict[str, int]]:
        chip = self.memory.map
        rows: dict[int, dict[str, int]] = {}
        for name, value in values.items():
            register, _ = chip.locate(name)
            rows.setdefault(register.address // chip.page_size, {})[name] = value
        return list(rows.values())

    def _apply_supply(self, tick: int, vcc: float) -> None:
        if self._uvlo.is_good(vcc, was_good=self._powered) == self._powered:
            return
        self._powered = not self._powered
        if self._powered:
            self.memory.report(tick, EventKind.POWER_UP)
            self.changes.append(DeviceChange(tick, ChangeCause.LOADED, self.memory.registers, LOAD_DETAIL))
        else:
            self.memory.lose_power(tick)
            self.memory.report(tick, EventKind.POWER_DOWN)
            self.changes.append(DeviceChange(tick, ChangeCause.UNPOWERED, self.memory.registers))

    def _run_transfer(self, tick: int, requested_at: int, values: Mapping[str, int]) -> None:
        memory = self.memory
        if tick > requested_at:
            memory.report(requested_at, EventKind.BUSY_NACK, f"{', '.join(values)} had to wait for an EEPROM write")
        if not self._powered:
            memory.report(tick, EventKind.WRITE_DROPPED, f"{', '.join(values)} not written: the chip has no power")
            return
        data: dict[int, int] = {}
        for name, value in memory.map.sort_registers_first(values).items():
            register, field = memory.map.locate(name)
            data[register.address] = field.put(data.get(register.address, memory.read(register.address)), value)
        memory.commit_until(tick)
        if memory.write(tick, data):
            self.changes.append(DeviceChange(tick, ChangeCause.WRITTEN, memory.registers, memory.format_data(data)))
