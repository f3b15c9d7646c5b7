"""The pyuvm agent of the I²C bus: a sequencer and a driver."""

from collections.abc import Callable, Sequence
from typing import Any

from pyuvm import ConfigDB, uvm_sequence_item

from paneltwin_tb.bus.i2c import BusTiming, ByteMaster, Message, TransferResult, transfer
from paneltwin_tb.uvm.agent import ItemAgent, ItemDriver

#: Returns the bus controller for an item's timing; None selects the default controller.
MasterFactory = Callable[[BusTiming | None], ByteMaster]


class I2cItem(uvm_sequence_item):
    def __init__(self, messages: Sequence[Message], timing: BusTiming | None = None) -> None:
        super().__init__("transfer")
        self.messages = messages
        self.timing = timing
        self.outcome = TransferResult()


class I2cDriver(ItemDriver):
    def build_phase(self) -> None:
        self.master_for: MasterFactory | None = getattr(self.get_parent(), "master_for", None)
        self.bfm: Any = None if self.master_for else ConfigDB().get(self, "", "BFM")

    async def drive(self, item: I2cItem) -> None:
        if self.master_for:
            item.outcome = await transfer(self.master_for(item.timing), item.messages)
        else:
            item.outcome = await self.bfm.transfer(item.messages, item.timing)


class I2cAgent(ItemAgent):
    """Takes "BFM" from ConfigDB. In a testbench without a `BoardBfm`, pass `master_for`."""

    driver_type = I2cDriver

    def __init__(self, name: str, parent: Any, master_for: MasterFactory | None = None) -> None:
        super().__init__(name, parent)
        self.master_for = master_for

    async def transfer(self, messages: Sequence[Message], timing: BusTiming | None = None) -> TransferResult:
        item = I2cItem(messages, timing)
        await self.execute_item(item)
        return item.outcome
