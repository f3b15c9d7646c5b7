"""Model-independent gate checks: no overlap, no duty over 44 %, and equal GA and GB widths in each pair."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from paneltwin_models.pins import CcflPin, PinLog
from paneltwin_models.pulses import concatenate_pulses
from paneltwin_tb.board.records import extract_masked_changes, find_edge_ticks, get_bits, get_last_word, get_words_at
from paneltwin_tb.decoder.gates import OBSERVED_PULSE, GateActivity

Ticks = NDArray[np.int64]

_MAX_DUTY = 0.44  # Note 5 of the datasheets
_MAX_CYCLE_SECONDS = 81e-6  # the slowest cycle, extended to resynchronize with LSYNC
_SHUTDOWN_MASK = 1 << CcflPin.FAULT_N | 1 << CcflPin.SVM_OK | 1 << CcflPin.VCC_OK
_NO_TICKS: Ticks = np.empty(0, np.int64)


class GateSafety:
    """Only a Fault State or a supply loss may truncate a pair, so the pairs adjacent to such a shutdown are exempt."""

    def __init__(self, clk_hz: int) -> None:
        self._lag_ticks = round(2 * _MAX_CYCLE_SECONDS * clk_hz)  # until a pair's cycle and any shutdown are known
        self._word = 0
        self._pulses = np.empty(0, OBSERVED_PULSE)
        self._cycle_starts = self._shutdown_ticks = _NO_TICKS
        self._inversion_ticks = [_NO_TICKS] * 4  # the changes of each channel's idle level
        self._checked_until = 0  # every pair before this tick has been checked

    def advance(self, pins: PinLog, gates: GateActivity, states: PinLog, until: int) -> Iterator[tuple[int, int, str]]:
        """Yield the tick, the channel and the message of each violation."""
        changes = extract_masked_changes(pins, _SHUTDOWN_MASK, self._word)
        # FAULT has no edge for a second channel's Fault State, or for FRS being set.
        was_faulted = get_bits(get_words_at(changes, self._word, states.ticks - 1), CcflPin.FAULT_N) == 0
        self._shutdown_ticks = np.sort(np.concatenate((self._shutdown_ticks, changes.ticks, states.ticks[was_faulted])))
        self._cycle_starts = np.concatenate((self._cycle_starts, find_edge_ticks(pins, CcflPin.LSYNC_OUT, self._word)))
        self._word = get_last_word(pins, self._word)
        self._pulses = concatenate_pulses(self._pulses, gates.pulses)
        self._inversion_ticks = [
            np.concatenate((old, new.ticks)) for old, new in zip(self._inversion_ticks, gates.idle_levels, strict=True)
        ]

        first_tick, self._checked_until = self._checked_until, until - self._lag_ticks
        for channel in range(4):
            if len(pulses := self._pulses.compress(self._pulses["channel"] == channel)):
                for tick, message in self._find_violations(pulses, self._inversion_ticks[channel], first_tick):
                    yield tick, channel, message
        oldest_tick = self._checked_until - self._lag_ticks
        self._pulses = self._pulses.compress(self._pulses["start"] >= oldest_tick)
        self._cycle_starts, self._shutdown_ticks = (
            ticks[ticks >= oldest_tick] for ticks in (self._cycle_starts, self._shutdown_ticks)
        )
        self._inversion_ticks = [ticks[ticks >= oldest_tick] for ticks in self._inversion_ticks]

    def _find_violations(
        self, pulses: NDArray[np.void], inversion_ticks: Ticks, first_tick: int
    ) -> Iterator[tuple[int, str]]:
        # Without these annotations the dtype is Any, and mypy spends minutes on numpy's overloads.
        start: Ticks = pulses["start"].copy()
        width: Ticks = pulses["width"].copy()
        is_b: NDArray[np.bool_] = pulses["gate"] == 1
        in_window = (first_tick <= start) & (start < self._checked_until)
        bounds: Ticks = np.concatenate(([-(2**40)], self._cycle_starts, [2**60]))
        cycle: Ticks = np.minimum(np.diff(bounds)[np.searchsorted(bounds, start, "right") - 1], self._lag_ticks // 2)
        was_truncated = np.searchsorted(self._shutdown_ticks, start - 2 * cycle) < np.searchsorted(
            self._shutdown_ticks, start + 2 * cycle
        )

        period = cycle.copy()  # a boosted pair's is shorter
        period[:-2] = np.minimum(cycle[:-2], start[2:] - start[:-2])
        has_equal_b = np.append(is_b[1:] & (width[1:] == width[:-1]), False)
        touches_next = np.append(start[:-1] + width[:-1] >= start[1:], False)
        for is_violation, message in (
            (np.isin(start + width, inversion_ticks) & ~was_truncated, "GA and GB overlap"),
            (touches_next, "one gate follows the other with no gap"),
            (~is_b & (width > _MAX_DUTY * period) & ~was_truncated, "a pulse is over 44 % of its cycle"),
            (~is_b & (width > _MAX_DUTY * self._lag_ticks // 2), "a pulse is over 44 % of the longest cycle"),
            (~is_b & ~has_equal_b & ~was_truncated, "GA has no GB of the same width"),
            (is_b & np.append(True, is_b[:-1]), "GB has no GA"),
        ):
            yield from ((tick, message) for tick in start[is_violation & in_window].tolist())
