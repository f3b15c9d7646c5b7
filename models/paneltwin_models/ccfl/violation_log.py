"""Collects the oscillator checks' violations, and formats times for their messages."""

from ..prediction import Violation


class ViolationLog:
    def __init__(self, clk_hz: int) -> None:
        self._clk_hz = clk_hz
        self._violations: list[Violation] = []

    def add(self, tick: int, message: str) -> None:
        self._violations.append(Violation(tick, message))

    def pop_violations(self) -> list[Violation]:
        violations, self._violations = self._violations, []
        return sorted(violations, key=lambda violation: (violation.tick, violation.message))

    def format_time(self, ticks: float) -> str:
        return f"{ticks / self._clk_hz * 1e6:.2f} µs"

    def format_period(self, ticks: float) -> str:
        return f"{self.format_time(ticks)} ({self._clk_hz / ticks:.1f} Hz)"
