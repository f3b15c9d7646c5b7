"""Bus traffic for the capture tests, synthesized independently of the code under test."""

from dataclasses import dataclass

import numpy as np

from paneltwin.captures import Edges
from paneltwin.captures.decoder import transfers

# A transfer is a list of messages, and a message is (address, read, address ACK, data, data ACKs).
SESSION = [
    [(0x50, False, True, b"\xf9\x26", (True, True))],
    [(0x50, False, False, b"", ())],
    [(0x74, False, True, b"\x00", (True,)), (0x74, True, True, b"\x80\x5a", (True, False))],
]
CHANNEL_NAMES = ("SCL", "SDA")


@dataclass(frozen=True)
class Timing:
    """I²C timing parameters, in nanoseconds."""

    low: int = 5000
    high: int = 5000
    data_set_up: int = 4000
    start_set_up: int = 5000
    start_hold: int = 5000
    stop_set_up: int = 5000
    bus_free: int = 20_000


STANDARD = Timing()
FAST_MODE = Timing(1300, 1200, 100, 600, 600, 600, 1300)  # at the limits


def encode_symbols(session):
    """Return `session` as a string of symbols: S for a START, P for a STOP, and 0 or 1 for each bit."""
    text = ""
    for transfer in session:
        for address, read, ack, data, acks in transfer:
            pairs = zip([address << 1 | read, *data], [ack, *acks], strict=True)
            text += "S" + "".join(f"{byte:08b}{not acked:b}" for byte, acked in pairs)
        text += "P"
    return text


def synthesize_rows(symbols, timing=STANDARD):
    """Return (time in ns, SCL + 2 × SDA) rows for `symbols`. The last row repeats the levels, to mark the end."""
    rows = {0: 3}
    now, idle = 0, True

    def drive_after(delay, scl, sda):
        nonlocal now
        now += delay
        if scl + 2 * sda != next(reversed(rows.values())):
            rows[now] = scl + 2 * sda

    for symbol in symbols.replace(" ", ""):
        sda = int(symbol in "1S")
        if not idle:
            drive_after(timing.low - timing.data_set_up, 0, sda)
            drive_after(timing.data_set_up, 1, sda)
        if symbol == "S":
            drive_after(timing.bus_free if idle else timing.start_set_up, 1, 0)
            drive_after(timing.start_hold, 0, 0)
        elif symbol == "P":
            drive_after(timing.stop_set_up, 1, 1)
        else:
            drive_after(timing.high, 0, sda)
        idle = symbol == "P"
    return [*rows.items(), (now + 20_000, next(reversed(rows.values())))]


def split_into_chunks(rows, chunk_size=10_000):
    time, words = np.array(rows).T
    spans = [slice(start, start + chunk_size) for start in range(0, len(rows), chunk_size)]
    return [Edges(time[span] * 1e-9, words[span] & 1 > 0, words[span] & 2 > 0) for span in spans]


def decode_session(edges):
    return [
        [(m.address, m.read, m.address_ack, m.data, m.acks) for m in transfer.messages] for transfer in transfers(edges)
    ]


ROWS = synthesize_rows(encode_symbols(SESSION))
