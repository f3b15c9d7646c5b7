"""The top-level sequence, and the job that starts it."""

from dataclasses import dataclass

from paneltwin_tb.driver.bench import BoardDriver
from paneltwin_tb.stimulus import disturbances, episodes, traffic
from paneltwin_tb.stimulus.constraints import draw_log_uniform, draw_weighted
from paneltwin_tb.stimulus.sequence import BoardSequence, run_sequence

_SEQUENCE_WEIGHTS: dict[type[BoardSequence], float] = {
    traffic.LiveWrite: 6,
    traffic.ClockSwitch: 2,
    traffic.Traffic: 3,
    traffic.BrokenTransfer: 1.5,
    disturbances.Idle: 3,
    disturbances.Brightness: 3,
    disturbances.ClockChange: 2,
    disturbances.LampTrouble: 1,
    disturbances.Chatter: 3,
    disturbances.InverterDip: 1.5,
    disturbances.VccDip: 1.5,
    episodes.FaultEpisode: 2,
    episodes.RetryEpisode: 0.7,
    episodes.SoftStartEpisode: 1,
    episodes.ReturnEpisode: 0.6,
    episodes.DimmingEpisode: 0.6,
}


class Mix(BoardSequence):
    """Runs the other sequences that the top's pins support, until the time limit. Each seed scales their weights."""

    async def body(self) -> None:
        weights = {kind: weight * draw_log_uniform(self.rng, 0.4, 2.5) for kind, weight in _SEQUENCE_WEIGHTS.items()}
        weights = {kind: weight for kind, weight in weights.items() if self.can_run(kind)}
        while True:
            await self.do(draw_weighted(self.rng, weights))
            await self.wait(draw_log_uniform(self.rng, 1e-6, 1.5e-3))


@dataclass(frozen=True)
class RandomRun:
    """A job for a Panel: `panel.run(RandomRun(seed, seconds))`."""

    seed: int
    seconds: float

    async def __call__(self, bench: BoardDriver) -> None:
        agent = getattr(bench, "agent", None)  # on the cocotb engines
        await run_sequence(Mix, bench, self.seed, self.seconds, agent and agent.sequencer)
