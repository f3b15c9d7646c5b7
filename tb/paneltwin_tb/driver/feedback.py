"""Overrides the lamps' LCM and OVD feedback, so that a test controls the comparators' inputs."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from paneltwin_tb.board.settings import FEEDBACK_THRESHOLDS, Value
from paneltwin_tb.driver.bench import BoardDriver

# Volts on the pins, each 10 mV from one of the datasheet's thresholds
DARK, LIT = (round(FEEDBACK_THRESHOLDS["v_lot"] + margin, 2) for margin in (-0.01, 0.01))
UNDER, OVER = (round(FEEDBACK_THRESHOLDS["v_lrt"] + margin, 2) for margin in (-0.01, 0.01))  # at OVD too
OVERCURRENT = round(FEEDBACK_THRESHOLDS["v_loc"] + 0.01, 2)


def get_forced_settings(lcm: Value, ovd: Value = UNDER, lamps: Iterable[int] = range(1, 5)) -> dict[str, Value]:
    """Return the settings that force the LCM and OVD pins of `lamps` to the voltages `lcm` and `ovd`."""
    return {f"{pin}{lamp}": volts for lamp in lamps for pin, volts in (("lcm", lcm), ("ovd", ovd))}


def _compute_cycle_timing(board: BoardDriver, cycle_starts: NDArray[np.float64]) -> tuple[float, float, float, float]:
    """Return, in seconds, a tick, the lamp period, a margin, and the first cycle start from a margin ago onward."""
    tick = 1 / board.board.hardware.timing.clk_hz
    previous_start, latest_start = cycle_starts[-2:].tolist()
    period, margin = latest_start - previous_start, 10 * tick
    earliest_start = board.now * tick - margin
    return tick, period, margin, earliest_start + (latest_start - earliest_start) % period


async def force_for_cycles(
    board: BoardDriver, cycle_starts: NDArray[np.float64], cycles: int, pins: Mapping[str, Value]
) -> int:
    """Force `pins` for exactly `cycles` lamp cycles, and return the index of the first.

    The pins then return to their power-up values. `cycle_starts` are the start times of the lamp cycles so far.
    """
    tick, period, margin, start = _compute_cycle_timing(board, cycle_starts)
    initial_values = {name: board.board.settings[name] for name in pins}

    await board.wait(start + margin - board.now * tick)
    await board.set(pins)
    first_cycle: int = len(cycle_starts) - 1 + round((start - cycle_starts[-1]) / period)
    end = board.now * tick + cycles * period - 3 * margin
    if cycles > 1:  # the regulation comparator must trip again in a cycle at whose end it is low
        await board.wait((cycles - 1) * period)
        await board.set(initial_values)
        await board.set(pins)
    await board.wait(end - board.now * tick)
    await board.set(initial_values)
    await board.wait(1.5 * margin)
    return first_cycle


async def force_strike(board: BoardDriver, cycle_starts: NDArray[np.float64], lamps: Iterable[int]) -> None:
    """Force a regulated peak on `lamps` in two cycles, and return just before the cycle start that enters RUN.

    The peaks lie in the cycles' second halves, which belong to the same cycle for every slot (TIME-37).
    """
    tick, period, margin, start = _compute_cycle_timing(board, cycle_starts)
    initial_values = {f"lcm{lamp}": board.board.settings[f"lcm{lamp}"] for lamp in lamps}

    for position in 0.625, 1.625:
        await board.wait(start + position * period - board.now * tick)
        await board.set(dict.fromkeys(initial_values, OVER))
        await board.wait(period / 8)
        await board.set(initial_values)
    await board.wait(start + 3 * period - margin / 2 - board.now * tick)
