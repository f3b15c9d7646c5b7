"""Shared definitions of the backlight tests on the native engine."""

from functools import partial

from paneltwin_tb.analysis import scope as checks
from paneltwin_tb.driver import feedback
from paneltwin_tb.driver.feedback import DARK, LIT, OVER, OVERCURRENT, UNDER, get_forced_settings

__all__ = ["DARK", "LIT", "OVER", "OVERCURRENT", "UNDER", "get_forced_settings"]

TICK = 1 / 12e6

#: The fastest clocks that the datasheet allows, which are the fastest to simulate.
FAST_CLOCKS = {"r_losc": 20e3, "r_posc": 18.2e3, "POSCR": 3}
CYCLE = 12.5e-6
PERIOD = 2.275e-3

#: Lamps that strike within 30 cycles, at a duty that still gives every soft-start cycle a pulse.
FAST_STRIKE_LAMPS = {"lamp_model": "resistor", "v_ignite": 200, "r_sense": 800}

#: One build covers the DS3984's real timeouts, the alternative phasing and multiple lamps per channel.
TWIN_LAMPS = {"controllers": ["ds3984"], "phasing": 45, "lamps_per_channel": 2}


class Scope(checks.Scope):
    """A scope on a panel, which can also drive the feedback pins."""

    def __init__(self, panel, controller=0):
        super().__init__(lambda: panel.history, controller)
        self.panel = panel

    def show(self, cycles, **pins):
        return self.panel.run(
            partial(feedback.force_for_cycles, cycle_starts=self.cycle_starts, cycles=cycles, pins=pins)
        )

    def strike(self, after):
        """Run the strike ramp for `after` seconds with LCM forced low, then force all four lamps to read as struck."""
        self.panel.wait(after)
        self.panel.run(partial(feedback.force_strike, cycle_starts=self.cycle_starts, lamps=self.lamps))
