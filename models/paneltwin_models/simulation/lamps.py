"""The lamp feedback interface: the controller's drive in a lamp cycle, and the resulting LCM and OVD peaks."""

import math
from typing import NamedTuple

from .arguments import Range, check_number


class LampCycle(NamedTuple):
    """One channel's drive in one lamp cycle."""

    lamp: int  # from 1
    start: float  # seconds
    length: float  # seconds
    duty: float  # of each gate, as a fraction of the drive's period; 0 if the channel gives no pulse
    frequency: float  # of the drive: above 1 / length under strike boost
    vinv: float  # the inverter supply


class Feedback(NamedTuple):
    """The cycle's peak volts at the two monitor pins, over their 1.35 V bias."""

    lcm: float = 0.0
    ovd: float = 0.0


NO_FEEDBACK = Feedback()


class SimpleLamps:
    """Lamps whose feedback follows the fundamental of the push-pull wave, vinv × sin(π × duty), with no resonance.

    At 12 V a dark lamp ignites at `strike_duty`, and a lit one reaches the regulation threshold at `run_duty`. A lamp
    is extinguished when it has not been driven for `deionize_time`.
    """

    NOMINAL_VINV = 12.0
    IGNITION_OVD = 0.48  # 1300 V peak through the divider of the datasheet's Table 6
    RUNNING_OVD = 0.33  # 890 V peak, at the regulated current

    def __init__(self, run_duty: float = 0.315, strike_duty: float = 0.11, deionize_time: float = 0.1) -> None:
        check_number("run_duty", run_duty, Range(0.01, 0.5, "as a fraction of the period"))
        check_number("strike_duty", strike_duty, Range(0.01, 0.5, "as a fraction of the period"))
        check_number("deionize_time", deionize_time, Range(0, math.inf, "in seconds"))
        self._run_drive = self.NOMINAL_VINV * math.sin(math.pi * run_duty)
        self._strike_drive = self.NOMINAL_VINV * math.sin(math.pi * strike_duty)
        self._deionize_time = deionize_time
        self._last_lit: dict[int, float] = {}

    def __call__(self, cycle: LampCycle) -> Feedback:
        if not cycle.duty:
            return NO_FEEDBACK
        drive = cycle.vinv * math.sin(math.pi * cycle.duty)
        ionized = 0 < cycle.start - self._last_lit.get(cycle.lamp, math.inf) < self._deionize_time
        if not ionized and drive < self._strike_drive:
            self._last_lit.pop(cycle.lamp, None)
            return Feedback(0.0, self.IGNITION_OVD * drive / self._strike_drive)
        self._last_lit[cycle.lamp] = cycle.start
        current = drive / self._run_drive
        return Feedback(current, self.RUNNING_OVD * current)
