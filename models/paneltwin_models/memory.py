"""Byte-level model of a chip's registers and their backing EEPROM."""

from collections import deque
from collections.abc import Mapping

from .pins import CoreTiming
from .prediction import Event, EventKind
from .registers import Chip, register_map


class Memory:
    def __init__(self, chip: Chip, eeprom: bytes, timing: CoreTiming) -> None:
        self.map = register_map(chip)
        if len(eeprom) != len(self.map.factory):
            raise ValueError(f"the {self.map.chip.name} has {len(self.map.factory)} EEPROM bytes, not {len(eeprom)}")
        self.eeprom = bytearray(eeprom)
        self.busy_until: int | None = None
        self.events: list[Event] = []  # of the memory, and of the bus and supply that act on it
        self._timing = timing
        self._pending_writes: deque[tuple[int, dict[int, int]]] = deque()  # commit tick, and bytes by address
        self._values: dict[int, int] = {}
        self._load()

    @property
    def registers(self) -> bytes:
        return bytes(self._values.values())

    def get_value(self, name: str) -> int:
        register, field = self.map.locate(name)
        return field.get(self._values[register.address])

    def get_name(self, address: int) -> str:
        register = self.map.at(address)
        return register.name if register else f"unmapped {address:02X}h"

    def read(self, address: int) -> int:
        return self._values.get(address, 0)

    def write(self, tick: int, data: Mapping[int, int]) -> bool:
        """Apply the `data` of one transfer at its STOP. Return whether any byte reached a register."""
        is_gamma = self.map.chip is Chip.DS3508
        protected = range(0) if is_gamma or self.get_value("UMWP") else self.map.user_memory
        reaches_eeprom = not (is_gamma and self.get_value("MODE"))
        if len(data) > 1 and not is_gamma:  # BUS-5
            detail = f"{self.format_data(data)} in one transfer: the datasheet describes only writes of a single byte"
            self.report(tick, EventKind.UNDOCUMENTED_WRITE, detail)
        if blocked := [self.get_name(address) for address in data if address in protected]:
            self.report(tick, EventKind.WRITE_BLOCKED, f"{', '.join(blocked)} not written, because UMWP = 0")

        stored = False
        row: dict[int, int] = {}
        for address, byte in data.items():
            register = self.map.at(address)
            if register is None or address in protected:
                continue
            stored = True
            self._values[address] = byte
            if not register.nonvolatile:  # only the EEPROM stores reserved bits
                self._values[address] &= ~sum(field.mask for field in register.fields if field.reserved)
            elif reaches_eeprom:
                row[address] = byte
        if row:
            self.busy_until = tick + self._timing.write_ticks
            self._pending_writes.append((tick + self._timing.commit_ticks, row))
        return stored

    def commit_until(self, tick: int) -> None:
        """Commit the rows that are due at or before `tick`."""
        while self._pending_writes and self._pending_writes[0][0] <= tick:
            commit_tick, row = self._pending_writes.popleft()
            for address, byte in row.items():
                self.eeprom[address - self.map.eeprom_start] = byte
            self.report(commit_tick, EventKind.EEPROM_WRITE, self.format_data(row))

    def lose_power(self, tick: int) -> None:
        self.commit_until(tick - 1)
        for _, row in self._pending_writes:
            self.report(tick, EventKind.WRITE_DROPPED, f"power was lost while storing {self.format_data(row)}")
        self._pending_writes.clear()
        self.busy_until = None
        self._load()

    def format_data(self, data: Mapping[int, int]) -> str:
        return ", ".join(f"{self.get_name(address)} = {byte:02X}h" for address, byte in sorted(data.items()))

    def _load(self) -> None:
        self._values = {register.address: register.reset for register in self.map.registers}
        self._values.update(enumerate(self.eeprom, self.map.eeprom_start))

    def report(self, tick: int, kind: EventKind, detail: str = "") -> None:
        self.events.append(Event(tick, kind, None, detail))
