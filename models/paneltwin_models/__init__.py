"""Register maps, reference models and datasheet formulas. No module requires an HDL simulator.

`simulate` runs a chip's model standalone.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .simulation import Feedback, LampCycle, SimpleLamps, Simulation, simulate

__all__ = ["Feedback", "LampCycle", "SimpleLamps", "Simulation", "simulate"]


def __getattr__(name: str) -> object:
    # Imported lazily, so that importing a register map does not import numpy.
    if name in __all__:
        return getattr(import_module(".simulation", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
