"""Explain i2cdump's output field by field."""

import argparse
import sys
from pathlib import Path

from paneltwin.decode import dump
from paneltwin.decode.report import format_dump_report
from paneltwin.eeprom.verilog import format_dropin_parameters
from paneltwin.errors import InputError
from paneltwin_models.registers import Chip, register_map


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("dump", type=Path, metavar="DUMP", help="a file with i2cdump's output, or - for standard input")
    parser.add_argument("--chip", type=str.lower, choices=[chip.value for chip in Chip], help="default: from the dump")
    parser.add_argument("--eeprom", type=Path, metavar="FILE", help="stores the bytes in this EEPROM file")
    parser.add_argument(
        "--name",
        type=str.lower,
        choices=("ccfl0", "ccfl1", "gamma0", "gamma1"),
        help="the chip's name in the EEPROM file (default: by its bus address, else the first)",
    )
    parser.add_argument("--verilog", action="store_true", help="print the bytes as a drop-in module's parameter")
    parser.add_argument("--embedded", action="store_true", help="as --verilog, for an embedded module")


def _get_family(chip: Chip) -> str:
    return "gamma" if chip is Chip.DS3508 else "ccfl"


def _store_contents(path: Path, name: str, chip: Chip, contents: bytes) -> None:
    from paneltwin.eeprom.file import EepromFile, StoredChip

    with EepromFile(path, None) as file:
        chips = file.stored
        if chips is None:
            default_board = {"ccfl0": Chip.DS3994, "gamma0": Chip.DS3508, f"{_get_family(chip)}0": chip}
            chips = {site: StoredChip.from_factory_defaults(site_chip) for site, site_chip in default_board.items()}
        # A board has no second chip of a kind without a first.
        chips = dict.fromkeys([f"{_get_family(chip)}0", name], StoredChip.from_factory_defaults(chip)) | chips
        if chips[name].chip is not chip:
            raise InputError(
                f"{path}: {name} is a {chips[name].chip.name}, and the dump was read as a {chip.name}. "
                f"Give --chip {chips[name].chip}, another --name, or another file."
            )
        file.save(chips | {name: StoredChip(chip, contents, chips[name].writes)})


def run(args: argparse.Namespace) -> int:
    source = Path("/dev/stdin") if args.dump == Path("-") else args.dump
    parsed_dump = dump.read_dump(source)
    chip = Chip(args.chip) if args.chip else dump.infer_chip(parsed_dump)
    name = args.name or f"{_get_family(chip)}{int(parsed_dump.bus_address == register_map(chip).base_address + 1)}"
    if not name.startswith(_get_family(chip)):
        raise InputError(f"--name: {name} cannot be a {chip.name}. Give {_get_family(chip)}0 or {_get_family(chip)}1.")

    verilog = args.verilog or args.embedded
    is_guessed = chip is Chip.DS3994 and not args.chip
    explanation = [] if verilog else list(format_dump_report(parsed_dump, chip))
    contents = dump.extract_eeprom_contents(parsed_dump, chip) if verilog or args.eeprom else b""
    if contents and is_guessed and (evidence := dump.find_ds3984_evidence(parsed_dump)):
        raise InputError(
            f"{source}: this may be a DS3984's dump, or a DS3994's with {evidence}. "
            "Give --chip ds3984 or --chip ds3994."
        )
    title = chip.name + (". A DS3984 looks the same in a dump; for that, give --chip ds3984." if is_guessed else "")
    if verilog:  # with no file name, since tools take some comments for pragmas
        lines = [f"// Decoded as a {title}", format_dropin_parameters(chip, contents, embedded=args.embedded)]
    else:
        lines = [f"{source}: {title}", *explanation]
    if args.eeprom:
        _store_contents(args.eeprom, name, chip, contents)
    print("\n".join(lines))
    if args.eeprom:
        print(f"Stored as {name} in {args.eeprom}.", file=sys.stderr if verilog else sys.stdout)
    return 0
