"""The base classes of the I²C and analog agents: a sequencer, and a driver that takes one item at a time."""

from typing import Any, ClassVar

from pyuvm import uvm_agent, uvm_driver, uvm_sequence, uvm_sequence_item, uvm_sequencer


class SingleItemSequence(uvm_sequence):
    def __init__(self, item: uvm_sequence_item) -> None:
        super().__init__(item.get_name())
        self.item = item

    async def body(self) -> None:
        await self.start_item(self.item)
        await self.finish_item(self.item)


class ItemDriver(uvm_driver):
    async def run_phase(self) -> None:
        while True:
            await self.drive(await self.seq_item_port.get_next_item())
            self.seq_item_port.item_done()

    async def drive(self, item: Any) -> None:
        raise NotImplementedError


class ItemAgent(uvm_agent):
    driver_type: ClassVar[type[ItemDriver]]

    def build_phase(self) -> None:
        super().build_phase()
        self.sequencer = uvm_sequencer.create("sequencer", self)
        self.driver = self.driver_type.create("driver", self)

    def connect_phase(self) -> None:
        self.driver.seq_item_port.connect(self.sequencer.seq_item_export)

    async def execute_item(self, item: uvm_sequence_item) -> None:
        await SingleItemSequence(item).start(self.sequencer)
