"""Formats bus traffic as text, with registers and fields by name."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from paneltwin.decode.explain import explain_register
from paneltwin_models.registers import register_map
from paneltwin_tb.board import Hardware

_MAX_PRINTED_BYTES = 32  # spelt out on a message's line


class Remark(NamedTuple):
    kind: str  # "differs", "mistake" or "busy"
    text: str

    def __str__(self) -> str:
        return f"{self.kind.upper()}: {self.text}"


@dataclass(frozen=True)
class LogEntry:
    """One transfer."""

    time: float
    lines: tuple[str, ...]
    remarks: tuple[Remark, ...] = ()


@dataclass(frozen=True)
class MessageDescription:
    """One message. `registers` names each data byte, and is None for an address that the board lacks."""

    lines: tuple[str, ...]
    registers: tuple[str, ...] | None
    dropped: str = ""  # describes the written bytes for which the chip has no register


def collapse_repeats(texts: Iterable[str]) -> Iterator[str]:
    """Yield `texts` with consecutive duplicates, as in ACK polling, collapsed into one with a count."""
    for text, group in groupby(texts):
        count = sum(1 for _ in group)
        yield f"{text} ({count} times)" if count > 1 else text


class MessageDescriber:
    """Tracks each chip's address counter, so it must receive every message in order."""

    def __init__(self, hardware: Hardware) -> None:
        self.sites = {hardware.address(site): site for site in hardware.chips}
        self._chips = hardware.chips
        self._counters = dict.fromkeys(self.sites, 0)

    def power_up(self, site: str) -> None:
        self._counters |= {address: 0 for address, name in self.sites.items() if name == site}

    def describe_message(self, address: int, read: bool, acked: bool, data: bytes) -> MessageDescription:
        site = self.sites.get(address)
        head = f"{'read' if read else 'write'} {address:02X}h ({site or 'not on this board'})"
        if not acked or not data:
            named = tuple(f"byte {n}" for n in range(1, len(data) + 1))
            line = f"{head}: {'address only' if acked else 'NACK'}" + f", then {_format_bytes(data)}" * bool(data)
            return MessageDescription((line,), named if site else None)
        if site is None:
            return MessageDescription((f"{head}: {_format_bytes(data)}",), None)

        chip = register_map(self._chips[site])
        counter, payload = (self._counters[address], data) if read else (data[0], data[1:])
        lines = [f"{head} at {counter:02X}h" + f": {_format_bytes(payload)}" * bool(payload)]
        names = [] if read else ["the memory address"]
        unmapped: dict[str, None] = {}
        span = 256 if read else chip.page_size
        for byte in payload:
            explanation = explain_register(chip.chip, counter, byte)
            names.append(explanation.register.name if explanation else f"unmapped {counter:02X}h")
            if explanation:
                lines.append(f"  {explanation}")
            elif not read:
                unmapped[f"{counter:02X}h"] = None
            counter += (counter + 1) % span - counter % span
        self._counters[address] = counter
        dropped = f"{', '.join(unmapped)} not written: the {chip.chip.name} has no register there" if unmapped else ""
        return MessageDescription(tuple(lines), tuple(names), dropped)


def _format_bytes(data: bytes) -> str:
    return data[:_MAX_PRINTED_BYTES].hex(" ").upper() + f" … ({len(data)} bytes)" * (len(data) > _MAX_PRINTED_BYTES)
