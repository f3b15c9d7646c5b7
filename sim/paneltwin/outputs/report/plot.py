"""The data model of an oscilloscope-style plot: rows of traces on one time axis."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_LAMP_COLOURS = ("#ffd93d", "#4dd9f0", "#ff7ac8", "#7be87b", "#ffa94d", "#8fa8ff", "#d9a0ff", "#c8e6a0")
NEUTRAL_COLOUR = "#d5dbe3"
ALARM_COLOUR = "#ff6b6b"


def get_colour(number: int) -> str:
    """Return the colour of lamp or gamma output `number`, counted from 1."""
    return _LAMP_COLOURS[(number - 1) % len(_LAMP_COLOURS)]


@dataclass(frozen=True, eq=False)
class Trace:
    """A step function of `times` in seconds, or unconnected markers if `dots` is set."""

    name: str
    colour: str
    times: NDArray[np.float64]
    values: NDArray[np.float64]
    dots: bool = False
    texts: tuple[str, ...] = ()  # hover text for each point


@dataclass(frozen=True)
class Row:
    label: str
    traces: list[Trace]
    height: int = 110  # pixels
    levels: tuple[str, ...] | None = None  # labels of the values 0, 1, …; None for a numeric axis
    min_range: float = 0.0  # a numeric axis always includes this value, so that negligible values are not magnified


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str
    begin: float
    end: float
    rows: list[Row]
    cursor: float | None = None
