"""The output voltages of a DS3508 that has no resistor strings in the HDL, by the datasheet's Table 1."""

from collections.abc import Mapping

import numpy as np

from paneltwin_models.formulas import gamma_voltage
from paneltwin_models.pins import PinLog
from paneltwin_tb.board.layout import LAYOUT, Line
from paneltwin_tb.board.records import Batch, extract_changes, get_last_word, get_words_at
from paneltwin_tb.board.settings import Value, get_number


class IdealStrings:
    def __init__(self, site: str) -> None:
        self._index = int(site[-1])
        self._references: list[float] = []
        self._lines = self._codes = self._until = 0  # before the next batch

    def compute_volts(self, batch: Batch, settings: Mapping[str, Value]) -> dict[int, PinLog]:
        """Return the streams that paneltwin_resistor_strings would have logged in `batch`."""
        lines, codes = batch.get_stream("LINES"), batch.get_stream("CODES", self._index)
        ready_bit = Line.GAMMA_READY + self._index
        references = [get_number(settings, name) for name in ("vhh", "vhm", "vlm", "vll")]
        ticks = np.union1d(codes.ticks, extract_changes(lines, ready_bit, self._lines).ticks)
        if references != self._references:
            ticks = np.union1d(ticks, [self._until])
        words = zip(
            *(get_words_at(*log, ticks).tolist() for log in ((lines, self._lines), (codes, self._codes))), strict=True
        )
        volts = np.zeros((8, len(ticks)))
        for column, (line_word, code_word) in enumerate(words):
            if line_word >> ready_bit & 1:
                outputs = enumerate(code_word.to_bytes(8, "little"), 1)
                volts[:, column] = [gamma_voltage(output, code, *references) for output, code in outputs]
        self._lines, self._codes = get_last_word(lines, self._lines), get_last_word(codes, self._codes)
        self._references, self._until = references, batch.until
        first_source = LAYOUT["REC_VOLTS"] + 8 * self._index
        return {first_source + row: PinLog(ticks, volts[row].view(np.uint64)) for row in range(8) if len(ticks)}
