"""The decoded bus as text: START and STOP, the address, each ACK, and each byte with its register's name."""

from paneltwin_models.pins import BusEvent, Symbol
from paneltwin_models.prediction import EventKind
from paneltwin_models.registers import register_map
from paneltwin_tb.board import Hardware
from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.waves.signal_buffer import SignalBuffer
from paneltwin_tb.waves.signals import BUS_LABELS_FILE, Signal

IDLE = "idle"


class BusSignalSource:
    """The signal's values are label indexes. `labels` maps each text to its index, and grows with each new text."""

    def __init__(self, hardware: Hardware, labels: dict[str, int]) -> None:
        self.buffers = [
            SignalBuffer(Signal("i2c", "I2C", width=16, filter_file=BUS_LABELS_FILE, parent="sda"), labels[IDLE])
        ]
        self._labels = labels
        self._sites = {hardware.address(site): site for site in hardware.chips}
        self._maps = {site: register_map(chip) for site, chip in hardware.chips.items()}
        self._address_counters = dict.fromkeys(hardware.chips, 0)
        self._bits: list[BusEvent] = []
        self._previous_tick = 0  # the tick of the symbol before this byte
        self._byte_count: int | None = None  # since the START
        self._site: str | None = None
        self._is_read = False

    def add(self, observation: Observation) -> None:
        power_ups = [(event.tick, site) for site, event in observation.events if event.kind is EventKind.POWER_UP]
        for symbol in observation.symbols:
            while power_ups and power_ups[0][0] <= symbol.tick:
                self._address_counters[power_ups.pop(0)[1]] = 0
            if symbol.symbol is Symbol.BIT:
                self._add_bit(symbol)
            else:
                self._add_label(symbol.tick, symbol.symbol.name)
                self._bits, self._previous_tick = [], symbol.tick
                self._byte_count = 0 if symbol.symbol is Symbol.START else None
        self._address_counters |= {site: 0 for _, site in power_ups}

    def _add_label(self, tick: int, text: str) -> None:
        self.buffers[0].add_changes(tick, self._labels.setdefault(text, len(self._labels)))

    def _add_bit(self, bit: BusEvent) -> None:
        if self._byte_count is None:
            return
        bits = self._bits
        bits.append(bit)
        if len(bits) == 8:
            byte = sum(event.sda << 7 - index for index, event in enumerate(bits))
            if self._byte_count == 0:
                start_tick = max(2 * bits[0].tick - bits[1].tick, self._previous_tick + 1)
                self._add_label(start_tick, self._decode_address(byte))
            else:
                self._add_label(self._previous_tick, self._decode_data(byte))
        elif len(bits) == 9:
            self._add_label(bits[7].tick, "NACK" if bit.sda else "ACK")
            if bit.sda:
                self._site = None
            self._bits, self._previous_tick, self._byte_count = [], bit.tick, self._byte_count + 1

    def _decode_address(self, byte: int) -> str:
        self._site, self._is_read = self._sites.get(byte >> 1), bool(byte & 1)
        return f"{'read' if self._is_read else 'write'} {byte >> 1:02X}h" + f" {self._site}" * bool(self._site)

    def _decode_data(self, byte: int) -> str:
        if self._site is None:
            return f"{byte:02X}h"
        chip, address = self._maps[self._site], self._address_counters[self._site]
        if self._byte_count == 1 and not self._is_read:
            self._address_counters[self._site] = byte
            register = chip.at(byte)
            return f"at {byte:02X}h" + (f" {register.name}" if register else "")
        wrap_size = 256 if self._is_read else chip.page_size
        self._address_counters[self._site] = address - address % wrap_size + (address + 1) % wrap_size
        register = chip.at(address)
        return f"{register.name if register else 'unmapped'} = {byte:02X}h"
