"""The reference models running standalone, with ideal oscillators."""

from .lamps import Feedback, LampCycle, SimpleLamps
from .result import Simulation, TimedEvent
from .run import simulate

__all__ = ["Feedback", "LampCycle", "SimpleLamps", "Simulation", "TimedEvent", "simulate"]
