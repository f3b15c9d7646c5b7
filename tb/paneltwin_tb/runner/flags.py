"""Every flag that paneltwin adds to those of cocotb: for the HDL compilers, for the C++ build and for the simulator."""

import os
import re
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from paneltwin_tb.board.layout import (
    BOARD_HDL,
    RTL,
    find_module_names,
    get_chip_sources,
    get_lamp_sources,
    get_socket_sources,
)
from paneltwin_tb.runner import tools
from paneltwin_tb.runner.tools import Simulator, ToolError

#: HDL semantics of every Verilator build. Assertions are on, and a register with no initial value gets one at run
#: time. Lint is a separate job: a warning that Icarus does not give must not change a verdict. Of two modules with one
#: name, Verilator would use the first.
SEMANTIC_FLAGS = ["--timing", "--assert", "--x-initial", "unique", "--x-assign", "fast", "-Wno-fatal", "-Werror-MODDUP"]
OPTIMIZATION_FLAGS = ["-O3", "--output-split", "0", "--inline-mult", "0", "--quiet"]
#: Fused multiply-adds would round differently from Icarus, and the engines must agree to the bit.
CXX_FLAGS = ["-std=c++20", "-ffp-contract=off", "-fno-math-errno", "-w"]
TRACE = ["--trace", "--no-trace-params"]
COVERAGE = ["--coverage-line", "--coverage-toggle"]
CORES_ONLY = BOARD_HDL / "cores_only.vlt"
#: In the build directory: the files that Icarus read.
ICARUS_DEPENDENCIES = "paneltwin.deps"
_PACKAGE = BOARD_HDL / "paneltwin_layout.sv"
_DUMP = BOARD_HDL / "paneltwin_dump.sv"


@dataclass(frozen=True)
class BuildOptions:
    simulator: Simulator
    top: str = ""
    parameters: Mapping[str, int | str] = field(default_factory=dict)
    rtl: Path = RTL  # a directory whose files replace those of the RTL
    force: Sequence[str] = ()  # signals that Verilator lets a test force, as module.signal
    waves: bool = False
    coverage: bool = False  # on Verilator: line, branch and toggle coverage
    public_cores: bool = False  # on Verilator: tests can access the inside of the chips, which is slower


def get_compiler_flags(options: BuildOptions) -> list[str]:
    """Return the flags that every design gets, with or without paneltwin's library."""
    if options.simulator is Simulator.ICARUS:
        return ["-Wportbind", *(f"-P{options.top}.{name}={value}" for name, value in options.parameters.items())]
    return [
        *SEMANTIC_FLAGS, *OPTIMIZATION_FLAGS,
        "--no-skip-identical",  # its comparison of timestamps misses a new file that shadows an included one
        "-CFLAGS", " ".join(CXX_FLAGS), "-LDFLAGS", " ".join(tools.get_thread_link_flags()),
        *(f"-G{name}={value}" for name, value in options.parameters.items()),
        *(COVERAGE if options.coverage else ()),
    ]  # fmt: skip


def get_library_sources() -> list[Path]:
    """Return the files of the built-in modules that a bench may instantiate."""
    return [*get_chip_sources(), *get_lamp_sources(), *get_socket_sources()]


def add_bench_flags(options: BuildOptions, arguments: Sequence[str], directory: Path, cwd: Path) -> list[str]:
    """Return the compiler `arguments` of a bench with paneltwin's flags and modules. Generated files go to `directory`.

    The built-in modules are a library, which a compiler searches only for a module that the design does not define.
    So a user's module always takes precedence over a built-in one, wherever it is listed.
    """
    library = get_library_sources()
    replacements = [] if options.rtl == RTL else [path for path in get_chip_sources(options.rtl) if path not in library]
    builtin_sources = {*library, *replacements}  # `paneltwin config --sources` lists these, so the bench may too
    arguments = [argument for argument in arguments if Path(os.path.realpath(cwd / argument)) not in builtin_sources]
    user_sources = [cwd / argument for argument in arguments if os.path.isfile(cwd / argument)]  # noqa: PTH113  any word length
    forced = _expand_forced(options.force, [*library, *replacements, *user_sources])

    leading_arguments = [*get_compiler_flags(options), str(_PACKAGE), *map(str, replacements)]
    design_sources = [*replacements, *user_sources]
    if not any(options.top in find_module_names(source) for source in design_sources):  # Verilator searches for no top.
        leading_arguments += [str(source) for source in library if source.stem == options.top]
    trailing_arguments = ["-y", str(_write_library(library, directory)), *get_include_flags(design_sources)]
    if options.waves:
        trailing_arguments += ["-DPANELTWIN_PROBES", str(_DUMP)]
    if options.simulator is Simulator.ICARUS:
        arguments = [argument for argument in arguments if not argument.endswith(".vlt")]  # One list serves both tools.
        trailing_arguments += ["-s", _DUMP.stem] if options.waves else []
        return [f"-Mall={directory / ICARUS_DEPENDENCIES}", *leading_arguments, *arguments, *trailing_arguments]

    if options.waves:
        leading_arguments += [*TRACE, f"-DPANELTWIN_DUMP_IN={options.top}", str(CORES_ONLY)]
    # cocotb passes --public-flat-rw, which would slow the analog parts several times over. The metacomment has the same
    # effect on each file that follows it, and none on library files.
    public = directory / "paneltwin_public.v"
    public.write_text("/*verilator public_flat_rw_on*/\n", "utf-8")
    access = _write_access_rules(options, [*get_chip_sources(), *replacements], forced, directory)
    trailing_arguments += ["--no-public-flat-rw"] if arguments.count("--public-flat-rw") < 2 else []
    return [str(BOARD_HDL / "bench.vlt"), str(access), *leading_arguments, str(public), *arguments, *trailing_arguments]


def get_include_flags(sources: Iterable[Path]) -> list[str]:
    """Return the flags that let an `include find a file beside the source that contains it."""
    hdl = (source for source in sources if source.suffix in (".v", ".sv"))
    return [f"-I{directory}" for directory in sorted({path.parent for path in hdl if b"`include" in path.read_bytes()})]


def _write_library(sources: Iterable[Path], directory: Path) -> Path:
    """Write a -y directory with one file for each module of `sources`."""
    library = directory / "paneltwin_library"
    shutil.rmtree(library, ignore_errors=True)
    library.mkdir(parents=True)
    for source in sources:
        # Icarus 11 crashes when a library file uses a macro with arguments that another file has defined.
        includes = [_PACKAGE, source]
        for module in find_module_names(source):
            (library / f"{module}.v").write_bytes(b"".join(b'`include "%b"\n' % bytes(path) for path in includes))
    return library


def _write_access_rules(
    options: BuildOptions, chips: Iterable[Path], forced: Iterable[tuple[str, str]], directory: Path
) -> Path:
    """Write the Verilator configuration that lets tests access more of `chips` than bench.vlt does."""
    modules = [
        name for source in chips for name in find_module_names(source) if options.public_cores or name == options.top
    ]
    lines = ["`verilator_config", *(f'public_flat_rw -module "{module}" -var "*"' for module in modules)]
    for module, signal in forced:
        lines += [f'{access} -module "{module}" -var "{signal}"' for access in ("public_flat_rw", "forceable")]
    lines.append(f'coverage_off -file "{BOARD_HDL}/*"')
    path = directory / "paneltwin_access.vlt"
    path.write_text("\n".join([*lines, ""]), "utf-8")
    return path


def _expand_forced(patterns: Sequence[str], sources: Iterable[Path]) -> list[tuple[str, str]]:
    """Return the module and signal for each match of a module.signal pattern. `paneltwin_` may be omitted."""
    files = {module: source for source in sources for module in find_module_names(source)} if patterns else {}
    forced = []
    for pattern in patterns:
        module_pattern, _, signal = pattern.partition(".")
        modules = [
            module
            for module, source in files.items()
            if fnmatchcase(module, module_pattern) or fnmatchcase(module, f"paneltwin_{module_pattern}")
            if any(fnmatchcase(word, signal) for word in re.findall(r"\w+", source.read_text("utf-8", "replace")))
        ]
        if not modules:
            raise ToolError(f"FORCE: {pattern} matches no module.signal of this bench.")
        forced += [(module, signal) for module in modules]
    return forced


def get_make_variables() -> list[str]:
    """Return the variables for Verilator's Makefile. ccache stores its object files by content."""
    variables = ["OPT_FAST=-O1", "OPT_GLOBAL=-O1", f"CXX={tools.find_compiler()}", f"LINK={tools.find_compiler()}"]
    if "OBJCACHE" not in os.environ and shutil.which("ccache"):
        variables.append("OBJCACHE=ccache")
    return [*variables, f"AR={os.environ.get('AR', 'ar')}", f"PYTHON3={sys.executable}"]


def get_simulator_flags(simulator: Simulator, seed: int) -> list[str]:
    """Return the flags that directly follow the simulator's program name."""
    if simulator is Simulator.ICARUS:
        return ["-n", "-i"]  # $stop does not wait for input, and output is unbuffered
    # Registers start at random values, which exposes a missing reset. A failed assertion does not end the run.
    randomization_flags = ["+verilator+rand+reset+2", f"+verilator+seed+{tools.get_verilator_seed(seed)}"]
    return [*randomization_flags, f"+verilator+error+limit+{2**31 - 1}"]
