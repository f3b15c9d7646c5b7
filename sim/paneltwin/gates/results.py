"""The result of each rule."""

from dataclasses import dataclass

import numpy as np

from paneltwin_tb.conform.gate_rules import Floats


@dataclass(frozen=True, order=True)
class Violation:
    time: float  # seconds from the start of the capture
    message: str


@dataclass
class RuleResult:
    name: str
    unit: str  # unit of `checked_count`
    skip_reason: str  # reported if `checked_count` is 0
    checked_count: int = 0
    violation_count: int = 0
    first_violation: Violation | None = None

    def add_violation(self, violation: Violation, count: int = 1) -> None:
        self.violation_count += count
        self.first_violation = min(violation, self.first_violation or violation)

    def merge(self, other: RuleResult) -> None:
        self.checked_count += other.checked_count
        if other.first_violation:
            self.add_violation(other.first_violation, other.violation_count)


@dataclass
class RunningStats:
    """The count, sum and extremes of a stream of values."""

    count: int = 0
    total: float = 0.0
    minimum: float = np.inf
    maximum: float = -np.inf

    def add(self, values: Floats) -> None:
        self.count += len(values)
        self.total += float(values.sum())
        self.minimum = float(values.min(initial=self.minimum))
        self.maximum = float(values.max(initial=self.maximum))
