"""Runs an HDL compiler on a bench, and treats selected compiler warnings as errors."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from paneltwin_tb.board.layout import BOARD_HDL, RTL, find_module_names
from paneltwin_tb.runner import flags, tools
from paneltwin_tb.runner.flags import BuildOptions
from paneltwin_tb.runner.tools import Simulator, ToolError

_IGNORED_PARAMETER = re.compile(r"warning: (parameter \w+ not found.*)|error: (invalid value.*)")
_DANGLING_INPUT = re.compile(
    r"(\S+): warning: Instantiating module ((?:ds3|paneltwin_)\w+) with dangling input .*\((\w+)\)"
)
_MISSING_PIN = re.compile(r"PINMISSING: (.*?:\d+):.* '(\w+)'\n(?:[^%].*\n)*? *(.*?):\d+:\d+: .* declaration\n(.*)")


def check_warnings(output: str) -> None:
    """Raise ToolError if the compiler's `output` reports an ignored parameter or an unconnected built-in input."""
    if match := _IGNORED_PARAMETER.search(output):
        raise ToolError(f"iverilog: {match[1] or match[2]}")
    unconnected = _DANGLING_INPUT.findall(output) + [
        (location, Path(file).stem, port)
        for location, port, file, declaration in _MISSING_PIN.findall(output)
        if re.search(r"\binput\b", declaration) and re.match("ds3|paneltwin_", Path(file).name)
    ]
    for location, module, port in unconnected:
        raise ToolError(f"{location}: the input {port} of {module} is not connected.")


def compile_bench(
    options: BuildOptions,
    arguments: Sequence[str],
    directory: Path,
    cwd: Path,
    run_compiler: Callable[[list[str]], str],
) -> list[str]:
    """Compile a bench into `directory`, and return a note for each built-in module that user sources replace.

    `run_compiler` calls the compiler in `cwd` with the given arguments, and returns its output.
    """
    arguments = flags.add_bench_flags(options, arguments, directory, cwd)
    check_warnings(run_compiler(arguments))
    user_files = [
        path
        for path in get_files_read(options.simulator, directory, cwd)
        if not any(map(path.is_relative_to, (RTL, BOARD_HDL, directory.resolve() / "paneltwin_library")))
    ]
    modules = {module: path for path in user_files for module in find_module_names(path)}
    if options.simulator is Simulator.VERILATOR:
        # A file that Verilator found in a library directory has no public signals, unless it is named with -v.
        candidates = {path for module, path in modules.items() if module == path.stem}
        if found_by_search := candidates - _get_listed_files(arguments, cwd):
            run_compiler([*arguments, *(word for path in sorted(found_by_search) for word in ("-v", str(path)))])
    builtin = {module for path in flags.get_library_sources() for module in find_module_names(path)}
    return [f"{name} is taken from {modules[name]}, in place of paneltwin's." for name in sorted(builtin & {*modules})]


def get_files_read(simulator: Simulator, directory: Path, cwd: Path) -> list[Path]:
    """Return the source files in the compiler's dependency list in `directory`, resolved against `cwd`."""
    if simulator is Simulator.ICARUS:
        listing, pattern = directory / flags.ICARUS_DEPENDENCIES, r"(.+)"
    else:
        listing, pattern = directory / "Vtop__verFiles.dat", r'(?m)^S [^"]*(?:"\S*" +)?"(.*)"$'
    names = re.findall(pattern, os.fsdecode(listing.read_bytes())) if listing.exists() else []
    paths = ((cwd / name).resolve() for name in names)
    return [path for path in paths if path.is_file() and not path.name.startswith(("verilator_bin", "verilated_std"))]


def _get_listed_files(arguments: Sequence[str], cwd: Path) -> set[Path]:
    """Return the files that `arguments` name, directly or through file lists and includes."""
    verilator = tools.find_verilator()
    text = tools.run_command([verilator.program, *arguments, "-E"], cwd, verilator.env)
    return {(cwd / name).resolve() for name in re.findall(r'(?m)^`line \d+ "(.*)" 1$', text)}
