"""What `run`, `sweep` and `replay` share: something drives a panel, and the result is collected to its very end."""

from typing import Protocol

from paneltwin.panel import Panel
from paneltwin.results.result import Result
from paneltwin_tb.scoreboard.board import Observation


class Player(Protocol):
    def observe(self, observation: Observation) -> None:
        """Take every observation, including those made while the panel closes."""

    def play(self, panel: Panel, result: Result) -> None: ...

    def conclude(self, result: Result) -> None:
        """Add to `result` what is known only once the panel is closed."""


def play_and_close(panel: Panel, player: Player, result: Result) -> None:
    """Run `player`, then close `panel`, whose observers must include `player.observe` and `result.add`."""
    panel.closing_observers += [player.observe, result.add_late]
    player.play(panel, result)
    result.readings = panel.measure()
    panel.close(check=False)
    player.conclude(result)
