"""The pyuvm agent of the analog side: supplies, BRIGHT, external clocks and lamps."""

from collections.abc import Mapping

from pyuvm import ConfigDB, uvm_sequence_item

from paneltwin_tb.board.settings import Value
from paneltwin_tb.uvm.agent import ItemAgent, ItemDriver


class AnalogItem(uvm_sequence_item):
    """Changes some of the board's settings, and then holds all of them for `seconds`."""

    def __init__(self, changes: Mapping[str, Value], seconds: float = 0.0) -> None:
        super().__init__("analog")
        self.changes = changes
        self.seconds = seconds


class AnalogDriver(ItemDriver):
    def build_phase(self) -> None:
        self.bfm = ConfigDB().get(self, "", "BFM")

    async def drive(self, item: AnalogItem) -> None:
        if item.changes:
            await self.bfm.set(item.changes)
        await self.bfm.wait(item.seconds)


class AnalogAgent(ItemAgent):
    """Takes "BFM" from ConfigDB."""

    driver_type = AnalogDriver

    async def set(self, changes: Mapping[str, Value]) -> None:
        await self.execute_item(AnalogItem(changes))

    async def wait(self, seconds: float) -> None:
        await self.execute_item(AnalogItem({}, seconds))
