"""A board on the native engine, driven in lamp cycles and bursts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from paneltwin.panel import Panel
from paneltwin_models import formulas
from paneltwin_models.controller.config import Config
from paneltwin_models.pins import CcflPin
from paneltwin_models.registers import Chip
from paneltwin_tb.board.layout import State
from paneltwin_tb.board.settings import get_number, get_ovd_level

_PAUSE_CYCLES = 40  # the tank's oscillation has decayed by then, so a longer pause has no effect
_CONSTANT_PSYNC_HZ = 100  # arbitrary frequency for a PSYNC signal at 100 % duty
LAMPS = range(1, 5)


@dataclass(frozen=True)
class Cycles:
    """Each array has a row for each lamp, and a column for each lamp cycle."""

    rms_amps: NDArray[np.float64]
    lcm_volts: NDArray[np.float64]  # absolute peak, relative to the bias
    ovd_ratio: NDArray[np.float64]  # the peak lamp voltage, divided by the OVD level
    has_overcurrent: bool  # at any channel's comparator, which sees only positive peaks


class Fixture:
    """The four channels are a quarter cycle apart, so each event is tested at four lamp phases."""

    def __init__(self, chip: Chip, keys: Mapping[str, object]) -> None:
        board = {"controllers": [chip.value], **keys}
        eeprom = {"ccfl0": {"ARD": 1, "DPSS": 1}}
        self.panel = Panel(eeprom=eeprom, checks=False, history=1.0, **board)  # type: ignore[arg-type]
        description, timing = self.panel.scenario.board, self.panel.hardware.timing
        self.config = Config.decode(chip, description.contents["ccfl0"], timing)
        self._settings, self._clk_hz = description.settings, timing.clk_hz
        self._cycle_ticks = round(timing.clk_hz / formulas.compute_lamp_frequency(get_number(self._settings, "r_losc")))

    def close(self) -> None:
        self.panel.abandon()

    @property
    def is_running(self) -> bool:
        history = self.panel.history
        return all(history.state(lamp) is State.RUN for lamp in LAMPS)

    def set_lamps(self, condition: str) -> None:
        self.panel.set(**{f"lamp{lamp}": condition for lamp in LAMPS})

    def get_max_duty(self, cycle_count: int) -> float:
        """Return the highest gate duty of the last `cycle_count` cycles, as a fraction."""
        history, period = self.panel.history, self._cycle_ticks / self._clk_hz
        widths = [history.pulses(lamp, since=self.panel.now - cycle_count * period)["width"] for lamp in LAMPS]
        return float(np.concatenate(widths).max(initial=0)) / period

    def run_undimmed(self, cycle_count: int) -> Cycles:
        self.panel.set(psync=_CONSTANT_PSYNC_HZ, psync_duty=100)
        return self._run_cycles(cycle_count)

    def run_bursts(self, burst_cycles: int, burst_count: int = 1) -> Cycles:
        """Pause; run `burst_count` bursts of `burst_cycles`. Each burst plus its pause has equally many columns."""
        self.panel.set(psync="off")
        self._run_cycles(_PAUSE_CYCLES)
        period = burst_cycles + _PAUSE_CYCLES
        hertz = self._clk_hz / (period * self._cycle_ticks)
        self.panel.set(psync=hertz, psync_duty=100 * (burst_cycles - 1) / period)
        cycles = self._run_cycles(period * burst_count - 1, period * burst_count)
        self.panel.set(psync="off")
        return cycles

    def _run_cycles(self, cycle_count: int, column_count: int | None = None) -> Cycles:
        start = round(self.panel.now * self._clk_hz)
        self.panel.wait(cycle_count * self._cycle_ticks / self._clk_hz)
        history, shape = self.panel.history, (len(LAMPS), column_count or cycle_count)
        rms_amps, peak_amps, peak_volts = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        for row, lamp in enumerate(LAMPS):
            cycles = history.lamp_cycles(lamp, since=(start + 0.5) / self._clk_hz)
            columns = np.minimum((cycles["tick"] - start - 1) // self._cycle_ticks, shape[1] - 1)
            rms_amps[row, columns], peak_amps[row, columns] = cycles["rms_amps"], cycles["peak_amps"]
            peak_volts[row, columns] = cycles["peak_volts"]
        level = get_ovd_level(self._settings, "ccfl0")
        has_overcurrent = any(
            history.edges(CcflPin.LCM_OVERCURRENT, channel=lamp, since=start / self._clk_hz).size for lamp in LAMPS
        )
        return Cycles(rms_amps, peak_amps * get_number(self._settings, "r_sense"), peak_volts / level, has_overcurrent)
