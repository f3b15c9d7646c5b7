"""The two kinds of pyuvm test that every bench has. A bench subclasses them under `@pyuvm.test()`."""

from typing import Any, ClassVar

import cocotb

from paneltwin_models.registers import register_map
from paneltwin_tb.board import Board
from paneltwin_tb.stimulus import draw_board
from paneltwin_tb.stimulus.mix import Mix
from paneltwin_tb.testbench.board_factory import create_board
from paneltwin_tb.testbench.panel_test import PanelTest
from paneltwin_tb.uvm.register_model import RegisterSequence


class RegisterTest(PanelTest):
    """Runs a `sequence` of the register model on each chip. It must check each register `reads` times."""

    sequence: ClassVar[type[RegisterSequence]]
    reads: ClassVar[int]

    def board(self) -> Board:
        """Return a board with the factory EEPROM contents, which the register model expects, and the inverters off."""
        wiring = self.wiring()
        eeprom = {
            site: {
                register.name: register.reset
                for register in register_map(instance.chip).registers
                if register.nonvolatile
            }
            for site, instance in wiring.chips.items()
            if instance.initial_eeprom
        }
        inverter_off = {} if wiring.get_unsupported_reason("vinv") else {"vinv": 0.0}
        return create_board(wiring, {**inverter_off, **self.settings}, eeprom or None)

    async def stimulus(self) -> None:
        for site, chip in self.env.hardware.chips.items():
            sequence = self.sequence(self.bfm, site, self.env.registers[site])
            await sequence.start()
            assert sequence.checked_count == self.reads * len(register_map(chip).registers)


class RandomTest(PanelTest):
    """cocotb's seed selects the traffic, disturbances and faults, and where supported the resistors and the EEPROM."""

    def board(self) -> Board:
        wiring = self.wiring()
        random_board: dict[str, Any] = draw_board(cocotb.RANDOM_SEED, wiring.hardware.chips)
        eeprom = {
            site: values for site, values in random_board.pop("eeprom").items() if wiring.chips[site].initial_eeprom
        }
        resistors = {name: ohms for name, ohms in random_board.items() if not wiring.get_unsupported_reason(name)}
        contents = (eeprom or None) if self.eeprom is None else self.eeprom
        return create_board(wiring, {**resistors, **self.settings}, contents)

    @property
    def seconds(self) -> float:
        """The duration of the run. A shorter run of a seed is a prefix of a longer one."""
        return 0.008 if "icarus" in cocotb.SIM_NAME.lower() else 0.06

    async def stimulus(self) -> None:
        await self.run_sequence(Mix, self.seconds)
