"""The signals of the `pins` trace, which are the same on every engine."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from paneltwin_models.pins import CcflPin, PinLog
from paneltwin_tb.board import Hardware, records
from paneltwin_tb.board.layout import Line
from paneltwin_tb.board.settings import LAMP_LETTERS

# GTKWave's translate filter files, which map a signal's values to text
STATES_FILE, BYTES_FILE, BUS_LABELS_FILE = "states.txt", "words/bytes.txt", "words/i2c.txt"


@dataclass(frozen=True)
class Signal:
    """Bits of a stream's word, or a real: the stream's word itself, or a named field of its per-cycle record.

    A signal with no `kind` is derived from other signals.
    """

    name: str
    group: str
    kind: str = ""  # as for Batch.get_stream
    index: int = 0
    position: int = 0
    width: int = 1  # 0 for a real
    field: str = ""
    filter_file: str = STATES_FILE  # for a width over 1
    parent: str = ""  # the signal that it follows in the view

    def decode_values(self, log: PinLog) -> NDArray[np.float64] | NDArray[np.uint64]:
        if self.width:
            return records.get_bits(log.words, self.position, self.width)
        if not self.field:
            return log.words.view(np.float64)
        parse = records.decode_lamp_cycles if self.kind == "LAMP" else records.decode_supply_cycles
        return parse(log)[self.field].astype(np.float64)


def generate_pin_signals(hardware: Hardware) -> Iterator[Signal]:
    """Yield the signals of `hardware` in display order."""
    yield Signal("scl", "I2C", "LINES", position=Line.SCL)
    yield Signal("sda", "I2C", "LINES", position=Line.SDA)
    if hardware.controllers:
        for name, pin in (("lsync", CcflPin.LSYNC_IN), ("psync", CcflPin.PSYNC_IN), ("posc", CcflPin.POSC_IN)):
            yield Signal(name, "Clocks and status", "CCFL", position=pin)
        yield Signal("lamp_clock", "Clocks and status", "CCFL", position=CcflPin.LSYNC_OUT)
        yield Signal("dpwm", "Clocks and status", "CCFL", position=CcflPin.PSYNC_OUT)
        yield Signal("vcc_ok", "Clocks and status", "CCFL", position=CcflPin.VCC_OK)
        yield Signal("svm_ok", "Clocks and status", "CCFL", position=CcflPin.SVM_OK)
        yield Signal("fault_n", "Clocks and status", "LINES", position=Line.FAULT_N)
    for lamp in hardware.channels:
        group, (controller, channel) = f"Lamp {lamp}", divmod(lamp - 1, 4)
        yield Signal(f"lamp{lamp}_state", group, "STATE", controller, 3 * channel, 3)
        yield Signal(f"ga{lamp}", group, "CCFL", controller, CcflPin.GA + channel)
        yield Signal(f"gb{lamp}", group, "CCFL", controller, CcflPin.GB + channel)
        for lamp_index in range(hardware.lamps_per_channel):
            name, index = f"lamp{lamp}{LAMP_LETTERS[lamp_index] if lamp_index else ''}", 4 * (lamp - 1) + lamp_index
            yield Signal(f"{name}_current", group, "LAMP", index, width=0, field="rms_amps")
            yield Signal(f"{name}_voltage", group, "LAMP", index, width=0, field="peak_volts")
    if hardware.controllers:
        yield Signal("supply_current", "Supply", "SUPPLY", width=0, field="mean")
        yield Signal("supply_peak", "Supply", "SUPPLY", width=0, field="highest")
    for output in range(8 * hardware.gammas):
        yield Signal(f"gm{output + 1}", f"Gamma {output // 8}", "VOLTS", output, width=0)
