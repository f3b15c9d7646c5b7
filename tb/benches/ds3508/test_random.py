"""Random traffic under pyuvm, from a sequence defined in this bench."""

import pyuvm

from paneltwin_tb.stimulus.disturbances import VccDip
from paneltwin_tb.stimulus.sequence import BoardSequence
from paneltwin_tb.stimulus.traffic import BrokenTransfer, Traffic
from paneltwin_tb.testbench import PanelTest


class GammaMix(BoardSequence):
    async def body(self):
        while True:
            await self.do(self.rng.choice([Traffic, Traffic, Traffic, BrokenTransfer, VccDip]))
            await self.wait(self.rng.uniform(0, 150e-6))


@pyuvm.test()
class RandomTrafficAgreesWithTheModel(PanelTest):
    async def stimulus(self):
        await self.run_sequence(GammaMix, 0.012)
        assert self.env.scoreboard.scoreboard.chips["gamma0"].compared["bus bits"] > 100
