"""Splits the board's log into its streams."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from paneltwin_models.pins import PinLog
from paneltwin_tb.board.description import Board
from paneltwin_tb.board.layout import LAYOUT
from paneltwin_tb.board.settings import Value

#: One lamp over the lamp cycle that ends at `tick`. A dark lamp reports once, then nothing until it is driven again.
LAMP_CYCLE = np.dtype(
    [("tick", "i8"), ("ticks", "i4"), ("rms_amps", "f4"), ("peak_amps", "f4"), ("peak_volts", "f4"), ("ionized", "?")]
)
#: The inverter supply's current over the lamp cycle that ends at `tick`, in amperes. Idle cycles report once.
SUPPLY_CYCLE = np.dtype([("tick", "i8"), ("mean", "f4"), ("rms", "f4"), ("lowest", "f4"), ("highest", "f4")])

_SUPPLY_UNIT = 4e-3
TICK_MASK = np.uint64(2**56 - 1)
EMPTY_LOG = PinLog(np.empty(0, np.int64), np.empty(0, np.uint64))


@dataclass(frozen=True)
class Batch:
    """The records that the board logged after the previous batch and before the tick `until`."""

    until: int
    streams: dict[int, PinLog]
    settings: Mapping[str, Value] | None = None  # the new settings, if they changed at the start of the batch
    failure: tuple[int, str] | None = None  # the tick and the message of a failed assertion, or of a port that is X
    #: By site, for each chip whose EEPROM, A0 and resistors were first read in this batch: the board with those values.
    identified: Mapping[str, Board] = field(default_factory=dict)

    def get_stream(self, kind: str, index: int = 0) -> PinLog:
        """Return the stream `index` of `kind`, which names a REC_ constant of paneltwin_layout.sv."""
        return self.streams.get(LAYOUT[f"REC_{kind}"] + index, EMPTY_LOG)


def split_streams(words: NDArray[np.uint64]) -> dict[int, PinLog]:
    """Return the records in `words` by source. A record is a source and a signed 56-bit tick, and then a payload."""
    sources = words.view(np.uint8)[7::16]
    order = np.argsort(sources, kind="stable")
    ticks = words[0::2][order].view(np.int64) << 8 >> 8
    payloads = words[1::2][order]
    ends = np.cumsum(np.bincount(sources, minlength=1)).tolist()
    spans = enumerate(zip([0, *ends], ends, strict=False))
    return {source: PinLog(ticks[start:end], payloads[start:end]) for source, (start, end) in spans if end > start}


def get_words_at(log: PinLog, previous_word: int, ticks: NDArray[np.int64]) -> NDArray[np.uint64]:
    """Return the value of `log` at each of `ticks`. `previous_word` is its value before the first record."""
    return np.append(np.uint64(previous_word), log.words)[np.searchsorted(log.ticks, ticks, "right")]


def decode_lamp_cycles(log: PinLog) -> NDArray[np.void]:
    fields = log.words.view(np.uint16).reshape(-1, 4)
    cycles = np.empty(len(fields), LAMP_CYCLE)
    cycles["tick"] = log.ticks
    cycles["rms_amps"] = fields[:, 0] * 1e-6
    cycles["peak_amps"] = fields[:, 1] * 1e-6
    cycles["peak_volts"] = fields[:, 2]
    cycles["ticks"] = fields[:, 3] & 0x7FFF
    cycles["ionized"] = fields[:, 3] >> 15
    return cycles


def decode_supply_cycles(log: PinLog) -> NDArray[np.void]:
    fields = log.words.view(np.int16).reshape(-1, 4) * _SUPPLY_UNIT
    cycles = np.empty(len(fields), SUPPLY_CYCLE)
    cycles["tick"] = log.ticks
    for column, name in enumerate(("mean", "rms", "lowest", "highest")):
        cycles[name] = fields[:, column]
    return cycles


def iterate_records(log: PinLog) -> Iterator[tuple[int, int]]:
    """Yield the tick and the word of each record."""
    return zip(log.ticks.tolist(), log.words.tolist(), strict=True)


def concatenate_logs(*logs: PinLog) -> PinLog:
    return PinLog(np.concatenate([log.ticks for log in logs]), np.concatenate([log.words for log in logs]))


def get_bits(words: NDArray[np.uint64], position: int, width: int = 1) -> NDArray[np.uint64]:
    return words >> np.uint64(position) & np.uint64((1 << width) - 1)


def extract_changes(log: PinLog, position: int, previous_word: int = 0, width: int = 1) -> PinLog:
    """Return the changes of the `width` bits at `position`. `previous_word` is the whole word before `log`."""
    return extract_masked_changes(
        PinLog(log.ticks, log.words >> np.uint64(position)), (1 << width) - 1, previous_word >> position
    )


def extract_masked_changes(log: PinLog, mask: int, previous_word: int) -> PinLog:
    """Return the changes of the bits in `mask`, with the other bits cleared."""
    values = log.words & np.uint64(mask)
    has_changed = np.empty(len(values), bool)
    has_changed[:1] = values[:1] != (previous_word & mask)
    np.not_equal(values[1:], values[:-1], out=has_changed[1:])
    rows = np.flatnonzero(has_changed)
    return PinLog(log.ticks[rows], values[rows])


def find_edge_ticks(log: PinLog, position: int, previous_word: int, level: int = 1) -> NDArray[np.int64]:
    """Return the ticks at which the bit at `position` changes to `level`."""
    changes = extract_changes(log, position, previous_word)
    ticks: NDArray[np.int64] = changes.ticks[changes.words == level]
    return ticks


def get_last_word(log: PinLog, previous_word: int) -> int:
    return int(log.words[-1]) if len(log.words) else previous_word
