"""The design under test and its bench, which is compiled without the built-in cores."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from paneltwin_models.pins import CoreTiming
from paneltwin_models.registers import Chip
from paneltwin_tb.board.layout import BOARD_HDL, RTL, find_module_names, get_lamp_sources, get_socket_sources
from paneltwin_tb.conform import interface
from paneltwin_tb.runner import cocotb_runner, flags
from paneltwin_tb.runner.compilation import check_warnings
from paneltwin_tb.runner.flags import BuildOptions
from paneltwin_tb.runner.simulation import CompiledBench
from paneltwin_tb.runner.tools import Simulator, ToolError

DATASHEET_PARAMETERS = {name.upper(): int(value) for name, value in asdict(CoreTiming()).items()}
SHORTENED_PARAMETERS = {"WRITE_US": 200, "QUIET_US": 3000, "TIMEOUT_SHIFT": 7}
#: The supported parameter ranges. The tests must be able to address a busy chip, and strike a lamp before its timeout.
_PARAMETER_RANGES = {
    "CLK_HZ": (12_000_000, 150_000_000),
    "WRITE_US": (200, 100_000),
    "QUIET_US": (3000, 100_000),
    "TIMEOUT_SHIFT": (0, 7),
    "EXTRA_PROTECTION": (0, 1),
}

MAX_FILE_BYTES = 256 << 20

_TOP = BOARD_HDL / "conform" / "paneltwin_conform_top.sv"
_EEPROM = RTL / "dropin" / "paneltwin_register_eeprom.v"


@dataclass(frozen=True)
class Candidate:
    chip: Chip
    files: Sequence[Path]
    simulator: Simulator
    flags: Sequence[str]  # for the compiler
    values: Mapping[str, int]  # of all the core's parameters
    fixed_parameters: Sequence[str]  # parameters that the module lacks, whose values the user states

    @classmethod
    def from_files(
        cls,
        chip: Chip,
        files: Sequence[Path],
        simulator: Simulator,
        stated_values: Mapping[str, int],
        flags: Sequence[str] = (),
        shorten: bool = True,
    ) -> Candidate:
        """Return the candidate for `chip` in `files`. Raise ToolError if the design cannot be tested."""
        names = interface.get_core_interface(chip).parameters
        for name, value in stated_values.items():
            _validate_parameter(name, value, names)
        user_files = _get_user_files(chip, files)
        user_interface = interface.get_user_interface(chip, user_files, flags, simulator)
        interface.validate_ports(chip, user_interface)
        defaults = DATASHEET_PARAMETERS | {
            name: value for name, value in SHORTENED_PARAMETERS.items() if shorten and name in user_interface.parameters
        }
        values = {name: stated_values.get(name, defaults[name]) for name in names}
        fixed_parameters = [name for name in names if name not in user_interface.parameters]
        return cls(chip, user_files, simulator, flags, values, fixed_parameters)

    @property
    def is_shortened(self) -> bool:
        return any(
            self.values.get(name, DATASHEET_PARAMETERS[name]) != DATASHEET_PARAMETERS[name]
            for name in SHORTENED_PARAMETERS
        )

    def compile(self, directory: Path) -> CompiledBench:
        """Build the bench in `directory`."""

        def copy_renamed(source: Path) -> Path:
            """Copy `source` with the EEPROM module renamed, so the tests never preload a same-named user module."""
            text = source.read_text("utf-8").replace(_EEPROM.stem, "paneltwin_conform_eeprom")
            (directory / source.name).write_text(text, "utf-8")
            return directory / source.name

        options = BuildOptions(self.simulator, _TOP.stem, {"PART": int(self.chip.removeprefix("ds")), **self.values})
        parameter_overrides = ",".join(f".{name}({name})" for name in self.values if name not in self.fixed_parameters)
        arguments = [*flags.get_compiler_flags(options), *self.flags]
        arguments += [f"-DPANELTWIN_CORE={self.chip}{f'#({parameter_overrides})' * bool(parameter_overrides)}"]
        if self.chip is Chip.DS3508:
            arguments.append("-DPANELTWIN_GAMMA")
        sources = [*get_lamp_sources(), *map(copy_renamed, (*get_socket_sources(), _EEPROM)), _TOP, *self.files]
        if self.simulator is Simulator.VERILATOR:
            modules = (_TOP.stem, "paneltwin_controller_socket", "paneltwin_conform_eeprom")
            lines = ["`verilator_config", *(f'public_flat_rw -module "{module}" -var "*"' for module in modules)]
            lines += [
                f'public_flat_rd -module "{self.chip}" -var "{port}"'
                for port in interface.get_core_interface(self.chip).ports
            ]
            (directory / "ports.vlt").write_text("\n".join([*lines, ""]), "utf-8")
            arguments += ["--no-public-flat-rw", str(BOARD_HDL / "bench.vlt"), str(directory / "ports.vlt")]
        arguments += [*flags.get_include_flags(sources), *map(str, sources)]
        check_warnings(cocotb_runner.build_hdl(options, arguments, directory, directory, ("1ns", "1ps")))
        return CompiledBench(self.simulator, _TOP.stem, directory, directory)


def _validate_parameter(name: str, value: int, names: Sequence[str]) -> None:
    if name not in names:
        raise ToolError(f"the core has no parameter {name}. It has {', '.join(names)}.")
    if name == "PHASE_DEGREES":
        if value not in (45, 90):
            raise ToolError(f"{name} is {value}, and must be 90 or 45.")
    elif not _PARAMETER_RANGES[name][0] <= value <= _PARAMETER_RANGES[name][1]:
        raise ToolError("{} is {:,}, and the tests need {:,} to {:,}.".format(name, value, *_PARAMETER_RANGES[name]))


def _get_user_files(chip: Chip, files: Sequence[Path]) -> list[Path]:
    """Return `files` without duplicates or testbench sources, which `paneltwin config --sources` also lists."""
    testbench_sources = [*get_lamp_sources(), *get_socket_sources(), _TOP]
    testbench_contents = {source.read_bytes() for source in testbench_sources}
    reserved_modules = {module for source in testbench_sources for module in find_module_names(source)}
    user_files: dict[Path, None] = {}
    for file in files:
        if not file.is_file():
            raise ToolError(f"{file} {'is no file. Name the Verilog files' if file.exists() else 'does not exist'}.")
        if file.stat().st_size > MAX_FILE_BYTES:
            raise ToolError(
                f"{file} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB. Check that it is the right file."
            )
        content = file.read_bytes()
        if b"\0" in content or not re.search(rb"`|\b(module|package|interface|primitive)\b", content):
            raise ToolError(f"{file} is not Verilog: it has no module, package or compiler directive.")
        if content not in testbench_contents:
            if conflicts := reserved_modules.intersection(find_module_names(file)):
                raise ToolError(
                    f"{file} has a module {min(conflicts)}, which is a part of the testbench. Leave it out."
                )
            user_files[file.resolve()] = None
    modules = [module for file in user_files for module in find_module_names(file)]
    if chip not in modules and not any(b"`include" in file.read_bytes() for file in user_files):
        hint = f" They have {', '.join(modules[:5])}{' and more' * (len(modules) > 5)}." * bool(modules)
        raise ToolError(f"the files have no module {chip}.{hint}")
    return list(user_files)
