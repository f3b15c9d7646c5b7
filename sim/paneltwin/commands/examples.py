"""List the example scenarios, or copy them or the RTL."""

import argparse
import re
from pathlib import Path

from paneltwin.drafts import Draft, attach_filename
from paneltwin.errors import InputError, find_closest_match
from paneltwin_tb.board.layout import ROOT, RTL

_SCENARIOS = ROOT / "sim" / "scenarios"
_CORE_FILE = ROOT / "paneltwin.core"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="scenarios, or `rtl` (default: every scenario)")
    parser.add_argument("--copy", type=Path, metavar="DIR", help="copy them there; nothing is overwritten")


def _get_example_files(name: str) -> dict[Path, Path]:
    """Return the source files of the example `name`, keyed by their relative path in a copy."""
    if name == "rtl":
        # The FuseSoC core's `sim` target also needs the monitor and the example.
        core_file_paths = re.findall(r"^ +- ((?:tb|docs)/[\w./]+)", _CORE_FILE.read_text("utf-8"), re.MULTILINE)
        paths = [*sorted(RTL.rglob("*")), _CORE_FILE, *(ROOT / name for name in core_file_paths)]
        return {path.relative_to(ROOT): path for path in paths if not path.is_dir()}
    scenarios = {path.stem: path for path in _SCENARIOS.glob("*.toml")}
    if name not in scenarios:
        closest_match = find_closest_match(name, [*scenarios, "rtl"])
        hint = f"Did you mean {closest_match}?" if closest_match else "`paneltwin examples` lists them."
        raise InputError(f"there is no example named {name!r}. {hint}")
    netlists = _SCENARIOS.glob(f"{name}.cir")
    return {Path(path.name): path for path in (scenarios[name], *netlists)}


def run(args: argparse.Namespace) -> int:
    names = [name.lower().removesuffix(".toml") for name in args.names]
    names = names or sorted(path.stem for path in _SCENARIOS.glob("*.toml"))
    files = {target: source for name in names for target, source in _get_example_files(name).items()}
    if args.copy is None:
        for target, source in files.items():
            title = source.read_text("utf-8").partition("\n")[0].removeprefix("# ")
            if source.suffix != ".cir":  # a netlist is referenced by its scenario
                print(f"{target.stem:16} {title}" if source.suffix == ".toml" else source)
        return 0

    for target, source in files.items():
        if (args.copy / target).exists() and (args.copy / target).read_bytes() != source.read_bytes():
            raise InputError(f"{args.copy / target} exists and differs. Move it, or copy to another directory.")
    with Draft(args.copy) as draft:
        for target, source in files.items():
            if not (args.copy / target).exists():
                (draft.path / target).parent.mkdir(parents=True, exist_ok=True)
                with attach_filename(draft.path / target):
                    (draft.path / target).write_bytes(source.read_bytes())
        draft.commit()
    print(*(args.copy / target for target in files), sep="\n")
    return 0
