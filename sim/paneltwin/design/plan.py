"""Formats a complete design as text, JSON, `i2cset` commands, Verilog or a scenario."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from textwrap import wrap
from typing import Any

from paneltwin.design.backlight import Backlight
from paneltwin.design.gamma import Gamma
from paneltwin.design.trial import Trial
from paneltwin.eeprom.verilog import format_dropin_parameters
from paneltwin.inputs.values import format_quantity
from paneltwin_models.registers import Chip, register_map

SCENARIO_MARKER = "# Written by `paneltwin design`, which may replace this file as long as this line is here."
_WRITE_TIME = 0.03  # s: maximum EEPROM write time of all the chips


def _format_table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths, strict=True)).rstrip() for row in rows]


@dataclass(frozen=True)
class Plan:
    backlight: Backlight
    gamma: Gamma | None
    bus: int = 1

    @cached_property
    def _trial(self) -> Trial:
        return Trial(self.backlight)

    @property
    def _notes(self) -> list[str]:
        notes = list(self.backlight.notes)
        if any(code.code != code.exact_code for code in self.backlight.stagger):
            exact = ", ".join(f"{code.exact_code:02X}h" for code in self.backlight.stagger)
            notes.append(f"The BDS bytes suit the E96 resistors. With the exact ones they would be {exact}.")
        return [*notes, *self._trial.generate_notes()]

    @property
    def _writes(self) -> dict[str, tuple[Chip, Mapping[str, int]]]:
        chips = {
            "ccfl0": (self.backlight.chip, self.backlight.registers),
            "gamma0": (Chip.DS3508, self.gamma.registers if self.gamma else {}),
        }
        return {name: (chip, values) for name, (chip, values) in chips.items() if values}

    def format_i2cset(self) -> Iterator[str]:
        """Yield shell commands. A chip NACKs during an EEPROM write, so each such write is followed by a sleep."""
        for chip, values in self._writes.values():
            layout = register_map(chip)
            # A DS3508 would not store its codes if MODE were still 1.
            for name, byte in {**({"CR": 0} if chip is Chip.DS3508 else {}), **values}.items():
                register = layout.register(name)
                wait = f" && sleep {_WRITE_TIME}" if register.nonvolatile else ""
                yield f"i2cset -y {self.bus} 0x{layout.base_address:02X} 0x{register.address:02X} 0x{byte:02X}{wait}"

    def format_text(self) -> str:
        resistor_rows = [["Resistor", "Exact", "E96", "Sets", "With E96", "Error"]]
        for resistor in self.backlight.resistors.values():
            ohms = [format_quantity(value, "Ω") for value in (resistor.exact, resistor.e96)]
            actual = format_quantity(resistor.actual, resistor.unit)
            resistor_rows.append([resistor.name, *ohms, resistor.sets, actual, f"{resistor.error_percent:+z.2f} %"])
        code_cells = {
            code.register: [format_quantity(value, code.unit) for value in (code.wanted, code.actual)]
            for code in self.backlight.stagger + (self.gamma.codes if self.gamma else ())
        }
        register_rows = [["Chip", "Register", "Address", "Byte", "Wanted", "Gives"]]
        for chip, values in self._writes.values():
            for name, byte in values.items():
                address, cells = register_map(chip).register(name).address, code_cells.get(name, ["", ""])
                register_rows.append([chip.name, name, f"{address:02X}h", f"{byte:02X}h", *cells])
        tables = [_format_table(rows) for rows in (resistor_rows, register_rows) if len(rows) > 1]
        return "\n\n".join("\n".join(lines) for lines in (*tables, list(self.format_i2cset()), self._notes) if lines)

    def to_json(self) -> dict[str, Any]:
        """Return the design as JSON-serializable data in SI units."""
        resistors = self.backlight.resistors
        return {
            "chip": self.backlight.chip.value,
            "resistors": {name: asdict(r) | {"error_percent": r.error_percent} for name, r in resistors.items()},
            "registers": {name: dict(values) for name, (_, values) in self._writes.items()},
            "stagger": [asdict(code) for code in self.backlight.stagger],
            "gamma": [asdict(code) for code in self.gamma.codes] if self.gamma else [],
            "references": asdict(self.gamma.references) if self.gamma else None,
            "i2cset": list(self.format_i2cset()),
            "notes": self._notes,
            "c_lamp": self._trial.c_lamp,
            "least_brightness": self._trial.min_brightness,
            "shortfall": self._trial.verdict.shortfall,
            "needs_extra_protection": self._trial.verdict.needs_extra_protection,
        }

    def format_verilog(self, *, embedded: bool = False) -> str:
        """Return parameters for the drop-in or `embedded` modules, with the E96 resistors that the registers assume."""
        chip, resistors = self.backlight.chip, self.backlight.resistors
        blocks = []
        if resistors:
            ohms = {name: resistors[name].e96 for name in ("R_LOSC", "R_POSC") if name in resistors}
            contents = register_map(chip).image(**self.backlight.registers)
            blocks.append(format_dropin_parameters(chip, contents, ohms, embedded=embedded))
        if self.gamma:
            contents = register_map(Chip.DS3508).image(**self.gamma.registers)
            blocks.append(format_dropin_parameters(Chip.DS3508, contents, embedded=embedded))
        return "\n".join([*(f"// {note}" for note in self._notes), *blocks])

    def format_scenario(self) -> str:
        """Return a scenario: the board with E96 values, the EEPROM contents, and steps with expected measurements."""
        lines = [
            SCENARIO_MARKER,
            *(f"# {line}" for line in wrap(self._trial.verdict.shortfall or "", 110)),
            "",
            "[board]",
        ]
        lines += self._trial.format_board() if self.backlight.resistors else ["controllers = []"]
        if self.gamma:
            lines += [f'{name} = "{volts:g} V"' for name, volts in asdict(self.gamma.references).items()]
        for name, (_, values) in self._writes.items():
            lines += ["", f"[eeprom.{name}]", *(f"{register} = 0x{byte:02X}" for register, byte in values.items())]
        lines += self._trial.format_steps() if self.backlight.resistors else ["", "[[step]]", 'wait = "1 ms"']
        if self.gamma:
            lines += ["", "[[step]]", "[step.expect]"]
            lines += [f'{code.register.lower()} = "{code.actual:.3f} V ± 5 mV"' for code in self.gamma.codes]
        return "\n".join(lines) + "\n"
