"""Frames the bits of one I²C message into bytes, for the bus monitor and for captures."""

from dataclasses import dataclass

_ACK_BIT = 8


@dataclass
class ByteFramer:
    """Create one at each START or repeated START."""

    bit_index: int = 0  # of the next bit in its byte, from 0 to _ACK_BIT
    byte_count: int = 0  # the address included
    address: int = 0
    read: bool = False
    _value: int = 0
    _target_sends: bool = False

    @property
    def is_target_bit(self) -> bool:
        """Whether the target drives the next bit."""
        return not self.read if self.bit_index == _ACK_BIT else self._target_sends

    def push_bit(self, sda: bool) -> int | None:
        """Return the byte if `sda` is the level of its ACK slot."""
        if self.bit_index < _ACK_BIT:
            self.bit_index, self._value = self.bit_index + 1, self._value << 1 | sda
            return None
        byte, self.bit_index, self._value = self._value, 0, 0
        self.byte_count += 1
        if self.byte_count == 1:
            self.address = byte >> 1
            self.read = self._target_sends = bool(byte & 1)
        self._target_sends &= not sda
        return byte
