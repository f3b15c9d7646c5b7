"""The kinds of step, and how each is read."""

import re
from dataclasses import dataclass

from paneltwin.inputs.values import parse_integer
from paneltwin.measure import get_measurement_types
from paneltwin.scenario import i2ctransfer
from paneltwin.scenario.expectations import Expectation, read_expectation
from paneltwin.scenario.keys import parse_bounded_quantity, read_changes, read_chips, read_registers
from paneltwin.scenario.table import Table, parse_boolean
from paneltwin_tb.board import Hardware
from paneltwin_tb.board.settings import Value
from paneltwin_tb.bus.i2c import Message

MAX_RUN_SECONDS = 600.0  # simulated seconds


@dataclass(frozen=True)
class Wait:
    seconds: float


@dataclass(frozen=True)
class Set:
    changes: dict[str, Value]


@dataclass(frozen=True)
class Transfer:
    messages: tuple[Message, ...]
    ack: bool | None = None  # as the step states it; None expects an ACK too
    returns: bytes | None = None
    lost: bool = False  # whether the chip is expected to drop or misplace the written bytes


@dataclass(frozen=True)
class Write:
    chips: dict[str, dict[str, int]]


@dataclass(frozen=True)
class Expect:
    measurements: tuple[Expectation, ...]
    registers: dict[str, dict[str, int]]
    within: float = 0.0  # timeout in seconds for the measurements


Action = Wait | Set | Transfer | Write | Expect


@dataclass(frozen=True)
class Step:
    location: str
    action: Action

    @property
    def max_duration(self) -> float:
        """The approximate maximum of simulated seconds, for the limit on a run."""
        match self.action:
            case Wait(seconds) | Expect(within=seconds):
                return seconds
            case Transfer(messages):
                return sum(1 + len(message.data) + (message.length or 0) for message in messages) * 9 / 400e3
            case Write(chips):
                return 0.02 * sum(map(len, chips.values()))
        return 0.0


_OPTIONS = {"wait": (), "set": (), "i2c": ("ack", "returns", "lost"), "write": (), "expect": ("within",)}


def _read_duration(table: Table, key: str, value: object) -> float:
    with table.locate_errors(key):
        return parse_bounded_quantity(value, "s", 0, MAX_RUN_SECONDS)


def _read_transfer(table: Table, values: dict[str, object]) -> Transfer:
    with table.locate_errors("i2c"):
        messages = i2ctransfer.parse(values["i2c"])
    with table.locate_errors("ack"):
        ack = parse_boolean(values["ack"]) if "ack" in values else None
    with table.locate_errors("lost"):
        lost = parse_boolean(values.get("lost", False))
    if "returns" not in values:
        return Transfer(messages, ack, lost=lost)
    with table.locate_errors("returns"):
        listed = values["returns"]
        items = listed if isinstance(listed, list) else re.findall(r"[^\s,]+", str(listed))
        returns = bytes(parse_integer(item, 0, 255) for item in items)
        if len(returns) != (length := sum(message.length or 0 for message in messages)):
            raise ValueError(f"{len(returns)} bytes are listed, and the transfer reads {length}. Make them agree")
    return Transfer(messages, ack, returns, lost)


def _read_expect(table: Table, hardware: Hardware, seconds: float) -> Expect:
    measurement_types = get_measurement_types(hardware)
    expectations, registers = [], {}
    for name, value in table.normalize_keys([*measurement_types, *hardware.chips], "figure or chip").items():
        if name in hardware.chips:
            registers[name] = read_registers(table.get_subtable(name, value), hardware.chips[name])
        else:
            with table.locate_errors(name):
                expectations.append(read_expectation(name, measurement_types[name], value))
    if not expectations and not any(registers.values()):
        raise table.create_error("", "nothing is expected. Name a figure, or remove the step")
    return Expect(tuple(expectations), registers, seconds)


def read_step(table: Table, hardware: Hardware) -> Step:
    values = table.normalize_keys([*_OPTIONS, "ack", "returns", "lost", "within"])
    kinds = [name for name in values if name in _OPTIONS]
    if len(kinds) != 1:
        problem = f"a step has one of {', '.join(_OPTIONS)}, and this has {' and '.join(kinds) or 'none'}"
        raise table.create_error("", f"{problem}. Give each its own [[step]]")
    kind = kinds[0]
    for name in values.keys() - {kind, *_OPTIONS[kind]}:
        raise table.create_error(name, f"this does not go with {kind}. Remove it")

    action: Action
    if kind == "wait":
        action = Wait(_read_duration(table, kind, values[kind]))
    elif kind == "i2c":
        action = _read_transfer(table, values)
    elif kind == "set":
        action = Set(read_changes(table.get_subtable(kind, values[kind]), hardware))
    elif kind == "write":
        action = Write(read_chips(table.get_subtable(kind, values[kind]), hardware))
    else:
        expect_table = table.get_subtable(kind, values[kind])
        action = _read_expect(expect_table, hardware, _read_duration(table, "within", values.get("within", 0)))
    return Step(table.format_location(), action)
