"""The names of an FST file's signals."""

from collections.abc import Iterator
from dataclasses import dataclass

from paneltwin.captures.fst.decompression import ByteChunks, FieldReader
from paneltwin_tb.waves.vcd_reader import MAX_SCOPE_DEPTH

_ATTRIBUTE, _ATTRIBUTE_END, _SCOPE, _SCOPE_END = range(252, 256)
_NOT_WIRES = (0, 2, 3, 4, 18, 20, 21, 29)  # events, parameters, ports with strengths, strings and the kinds of real


@dataclass(frozen=True)
class Wire:
    name: str
    signal: int  # counted from 0; several names can share one
    width: int
    bit: int = 0  # counted from the least significant


def parse_wires(hierarchy: ByteChunks) -> Iterator[Wire]:
    """Yield the signals in `hierarchy` that consist of bits."""
    reader = FieldReader(hierarchy)
    scopes: list[str] = []
    signal_count = 0
    for tag in reader.remaining:
        if tag == _SCOPE:
            _kind, name, _module = reader.read_byte(), reader.read_string(), reader.read_string()
            scopes.append(name)
            if len(scopes) > MAX_SCOPE_DEPTH:
                raise ValueError(f"the scopes are nested deeper than the limit of {MAX_SCOPE_DEPTH}")
        elif tag == _SCOPE_END:
            del scopes[-1:]
        elif tag == _ATTRIBUTE:
            reader.read_byte(), reader.read_byte(), reader.read_string(), reader.read_varint()
        elif tag != _ATTRIBUTE_END:
            _direction, name = reader.read_byte(), reader.read_string()
            (bits, _), (alias, _) = reader.read_varint(), reader.read_varint()
            signal_count += not alias
            if bits and tag not in _NOT_WIRES:
                yield Wire(".".join([*scopes, name.replace(" [", "[")]), (alias or signal_count) - 1, bits)
