"""Synthesizes SCL and SDA edges for decoded traffic, at the requested times or as soon after as fast mode allows."""

from collections.abc import Iterator

# Nanoseconds.
_LOW = 1300
_HIGH = 600  # also the set-up and hold times of START and STOP
_BUS_FREE = 1300
_PERIOD = 2500
_DATA_HOLD = 300

Rows = Iterator[tuple[int, int]]  # the time in ns, and SCL + 2 × SDA


class BusWriter:
    """Starts with an idle bus at time zero. Between a START and a STOP, each call leaves SCL low."""

    start_time = _HIGH + _LOW  # minimum time from a START to the first clock
    stop_time = _LOW + _HIGH  # minimum time from the end of the last clock to a STOP

    def __init__(self) -> None:
        self.now = 0  # time of the last edge
        self.busy = False
        self.max_delay = 0  # maximum delay past a requested time
        self._sda = 1
        self.last_rise = -_PERIOD

    def write_start(self, requested_ns: int) -> Rows:
        if self.busy:
            yield from self._raise_clock(1, requested_ns - _HIGH)
        yield self._write_condition(0, requested_ns, _HIGH if self.busy else _BUS_FREE)
        self.busy = True
        yield self._lower_clock(_HIGH)

    def write_byte(self, value: int, ack: bool, requested_ns: int, period: int) -> Rows:
        """Yield the edges of `value` and `ack`: nine bits, the first clocked at `requested_ns`."""
        for index, bit in enumerate(f"{value:08b}{not ack:b}"):
            yield from self._raise_clock(int(bit), requested_ns + index * period)
            if index == 0:
                self.max_delay = max(self.max_delay, self.now - requested_ns)
            yield self._lower_clock(max(_HIGH, period * 2 // 5))

    def write_stop(self, requested_ns: int) -> Rows:
        if self.busy:
            yield from self._raise_clock(0, requested_ns - _HIGH)
            yield self._write_condition(1, requested_ns, _HIGH)
            self.busy = False

    def _write_condition(self, sda: int, requested_ns: int, setup_ns: int) -> tuple[int, int]:
        self.now, self._sda = max(requested_ns, self.now + setup_ns), sda
        self.max_delay = max(self.max_delay, self.now - requested_ns)
        return self.now, 1 + 2 * sda

    def _raise_clock(self, sda: int, requested_ns: int) -> Rows:
        if sda != self._sda:
            self._sda = sda
            yield self.now + _DATA_HOLD, 2 * sda
        self.now = self.last_rise = max(requested_ns, self.now + _LOW, self.last_rise + _PERIOD)
        yield self.now, 1 + 2 * sda

    def _lower_clock(self, high_ns: int) -> tuple[int, int]:
        self.now += high_ns
        return self.now, 2 * self._sda
