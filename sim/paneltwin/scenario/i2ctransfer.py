"""The message syntax of i2c-tools' i2ctransfer."""

import re

from paneltwin.inputs.values import parse_address, parse_integer
from paneltwin_tb.bus.i2c import Message

MAX_MESSAGE_LENGTH = 8192  # as in Linux
MAX_MESSAGE_COUNT = 42

_HEAD = re.compile(r"([rw])(\w+)(?:@(\S+))?", re.IGNORECASE)
_FILLS = {"=": 0, "+": 1, "-": -1}
_EXAMPLE = 'Write it like "w2@0x50 0xF9 0x26" or "w1@0x50 0xF4 r2"'


def parse(text: object) -> tuple[Message, ...]:
    tokens = re.sub(" ?@ ?", "@", " ".join(text.split())).split()[::-1] if isinstance(text, str) else []
    if not tokens:
        raise ValueError(f"this is not a transfer. {_EXAMPLE}")
    messages: list[Message] = []
    while tokens:
        head = _HEAD.fullmatch(token := tokens.pop())
        if head is None:
            problem = "is one byte more than the message's length" if messages else "does not begin a message"
            raise ValueError(f"{token!r} {problem}. {_EXAMPLE}")
        if head[3] is None and not messages:
            raise ValueError(f"{token!r} has no address. Add one, as in {token}@0x50")
        target = messages[-1].address if head[3] is None else parse_address(head[3])
        length = parse_integer(head[2], 0, MAX_MESSAGE_LENGTH)
        is_read = head[1].lower() == "r"
        messages.append(
            Message(target, length=length) if is_read else Message(target, _parse_data(token, length, tokens))
        )
        if len(messages) > MAX_MESSAGE_COUNT:
            raise ValueError(f"a transfer takes {MAX_MESSAGE_COUNT} messages at most. Split it into steps")
    return tuple(messages)


def _parse_data(head: str, length: int, tokens: list[str]) -> bytes:
    data = bytearray()
    while len(data) < length:
        if not tokens or _HEAD.fullmatch(tokens[-1]):
            raise ValueError(
                f"{head!r} promises {length} bytes and has {len(data)}. The register's address counts as one"
            )
        token = tokens.pop()
        if token[-1] in _FILLS:
            first = parse_integer(token[:-1], 0, 255)
            data.extend([(first + _FILLS[token[-1]] * index) % 256 for index in range(length - len(data))])
        else:
            data.append(parse_integer(token, 0, 255))
    return bytes(data)
