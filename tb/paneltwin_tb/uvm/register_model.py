"""The pyuvm register model, generated from the SystemRDL maps, and its test sequences. They need cocotb."""

import runpy
import tempfile
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from pyuvm import ConfigDB, uvm_access_e, uvm_component, uvm_endianness_e, uvm_reg_adapter, uvm_sequence, uvm_status_e

from paneltwin_models.registers import Chip, register_map
from paneltwin_tb.bus.i2c import Message
from paneltwin_tb.driver.bench import BoardDriver
from paneltwin_tb.uvm.i2c_agent import I2cItem


def build_block(chip: Chip) -> Any:
    """Return the `uvm_reg_block` of `chip`, locked and at its reset values."""
    from peakrdl_pyuvm.exporter import PyUVMExporter  # type: ignore[import-untyped]  # slow, and in an extra

    from paneltwin_models.generate import elaborate

    with tempfile.TemporaryDirectory(prefix="paneltwin-") as directory:
        source = str(Path(directory) / f"{chip}.py")
        PyUVMExporter().export(elaborate(chip), source)
        block = runpy.run_path(source)[chip](chip.value)
    block.build()
    # The exporter gives a map of byte registers no byte order, and pyuvm then finds no addresses in it.
    block.get_default_map().configure(block, 0, 1, uvm_endianness_e.UVM_LITTLE_ENDIAN)
    block.lock_model()
    block.reset()
    return block


class RegisterModel(uvm_component):
    """Holds a block for each chip. They are created on first access, when the chips' addresses are known."""

    sequencer: Any

    def create_block(self, chip: Chip) -> Any:
        return build_block(chip)

    @cached_property
    def blocks(self) -> dict[str, Any]:
        hardware = ConfigDB().get(self, "", "BFM").board.hardware
        blocks = {site: self.create_block(chip) for site, chip in hardware.chips.items()}
        for site, block in blocks.items():
            block.get_default_map().set_sequencer(self.sequencer, I2cAdapter(hardware.address(site)))
            block.get_default_map().set_auto_predict()
        return blocks


class I2cAdapter(uvm_reg_adapter):
    """A register access is one transfer. A NACK gives UVM_NOT_OK."""

    def __init__(self, address: int) -> None:
        super().__init__("i2c_adapter")
        self._address = address

    def reg2bus(self, rw: Any) -> I2cItem:
        if rw.kind == uvm_access_e.UVM_WRITE:
            return I2cItem([Message(self._address, bytes([rw.addr, rw.data]))])
        return I2cItem([Message(self._address, bytes([rw.addr])), Message(self._address, length=1)])

    def bus2reg(self, bus_item: I2cItem, rw: Any) -> None:
        rw.status = uvm_status_e.UVM_NOT_OK if bus_item.outcome.nack else uvm_status_e.UVM_IS_OK
        if bus_item.outcome.reads:
            rw.data = bus_item.outcome.reads[0][0]


class RegisterSequence(uvm_sequence):
    """`body` counts its reads in `checked_count`, and raises AssertionError if a register differs from its mirror."""

    def __init__(self, bench: BoardDriver, site: str, block: Any) -> None:
        super().__init__(type(self).__name__)
        self._bench, self._site, self._block = bench, site, block
        self._map = register_map(bench.board.hardware.chips[site])
        self.registers = sorted(block.get_registers(), key=lambda register: register.get_address())
        self.checked_count = 0

    async def check_registers(self, registers: Sequence[Any]) -> None:
        for register in registers:
            expected = register.get_mirrored_value()
            status, value = await register.read()
            location = f"{self._site}, {register.get_name()}"
            assert status == uvm_status_e.UVM_IS_OK, f"{location}: the read was not acknowledged"
            assert value == expected, f"{location} reads {value:02X}h, the register model holds {expected:02X}h"
            self.checked_count += 1

    async def write(self, register: Any, value: int) -> None:
        """Write `value` to `register`. The map's access rules omit UMWP, so set it before a write to user memory."""
        if register.get_address() in self._map.user_memory and not self._block.CR2.UMWP.get_mirrored_value():
            await self.write(self._block.CR2, self._block.CR2.get_mirrored_value() | 1)
        status = await register.write(value)
        assert status == uvm_status_e.UVM_IS_OK, f"{self._site}, {register.get_name()}: the write was not acknowledged"
        await self._bench.wait(self._bench.board.hardware.get_timing(self._site).write_us * 1e-6)


class ResetValues(RegisterSequence):
    async def body(self) -> None:
        await self.check_registers(self.registers)


class BitBash(RegisterSequence):
    """Toggles each bit individually, and restores it. A read-only bit must not change."""

    async def body(self) -> None:
        for register in self.registers:
            original_value = register.get_mirrored_value()
            for value in (*(original_value ^ 1 << bit for bit in range(8)), original_value):
                await self.write(register, value)
                await self.check_registers([register])


class Access(RegisterSequence):
    """Writes a unique value to every register before reading any, which detects aliasing. Then cycles the power."""

    async def body(self) -> None:
        for index, register in enumerate(self.registers):
            await self.write(register, (0xA7 + 0x1A * index) % 256)
        await self.check_registers(self.registers)
        for volts in (0.0, 5.0):
            await self._bench.set({"vcc": volts})
            await self._bench.wait(10e-6)
        for register, definition in zip(self.registers, self._map.registers, strict=True):
            if not definition.nonvolatile:
                register.reset()
        await self.check_registers(self.registers)
