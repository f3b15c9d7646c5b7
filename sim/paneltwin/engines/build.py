"""Compiles the board for an engine."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from pathlib import Path

from paneltwin.engines import edge_loop, synchronous
from paneltwin.engines.verilate import BuildConfig, get_source_key, verilate
from paneltwin_tb.board import Hardware
from paneltwin_tb.board.layout import BOARD_HDL, RTL, get_board_sources, get_rtl_sources
from paneltwin_tb.runner import cocotb_runner, flags, tools
from paneltwin_tb.runner.cache import get_or_build
from paneltwin_tb.runner.compilation import check_warnings
from paneltwin_tb.runner.flags import CORES_ONLY, COVERAGE, TRACE, BuildOptions
from paneltwin_tb.runner.tools import Simulator, ToolError

COCOTB_TOP = "clocked_board"
_ONLY_UNDER_COCOTB = ("clocked_board", "cocotb_host", "paneltwin_dump")


@dataclass(frozen=True)
class Build:
    hardware: Hardware
    simulator: Simulator
    trace: bool = False  # dump every internal signal
    coverage: bool = False  # line, branch and toggle coverage; native engine only
    rtl: Path = RTL  # another copy of the cores, such as one with an injected fault
    probes: bool = False  # with `trace`: add the lamps' instantaneous values, and leave out the board's other signals
    plain: bool = False  # on the native engine: Verilator's own code, not regrouped

    @property
    def defines(self) -> list[str]:
        return ["-DPANELTWIN_BOARD"] + ["-DPANELTWIN_DUMP"] * self.trace + ["-DPANELTWIN_PROBES"] * self.probes


def _get_verilator_sources(build: Build) -> list[Path]:
    configurations = [BOARD_HDL / "verilator.vlt", *([CORES_ONLY] if build.probes else [])]
    return [*configurations, *get_board_sources(), *get_rtl_sources(build.rtl)]


def _get_native_config(build: Build) -> BuildConfig:
    parameters = [f"-G{name}={value}" for name, value in build.hardware.parameters.items()]
    return BuildConfig(
        prefix="Vboard",
        main=BOARD_HDL / "native.cpp",
        flags=["--top-module", "board", *parameters, *build.defines, *edge_loop.VERILATOR_FLAGS, "-DPANELTWIN_NATIVE"],
        sources=[source for source in _get_verilator_sources(build) if source.stem not in _ONLY_UNDER_COCOTB],
        features=[*(TRACE if build.trace else ()), *(COVERAGE if build.coverage else ())],
        header=BOARD_HDL / "print.h",
        defines=[f"-DPANELTWIN_CLK_HZ={build.hardware.timing.clk_hz}"],
    )


def preprocess_board(rtl: Path) -> str:
    """Return the HDL that the native engine compiles with the cores in `rtl`, with every included file expanded."""
    return str(_get_native_config(Build(Hardware(), Simulator.NATIVE, rtl=rtl)).translation_key[-1])


def _announce_compilation(build: Build, announce: Callable[[str], None]) -> None:
    announce(f"Compiling the board for {build.simulator}. This is done once for each set of chips.")


def compile_for_cocotb(build: Build, directory: Path, announce: Callable[[str], None]) -> None:
    """Leave the board's program in `directory`, where cocotb's runner looks for it."""
    options = BuildOptions(build.simulator, COCOTB_TOP, build.hardware.parameters)
    arguments = [*flags.get_compiler_flags(options), *build.defines]

    def compile_sources(sources: list[Path], target: Path) -> Path:
        compiler_arguments = [*arguments, *flags.get_include_flags(sources), *map(str, sources)]
        check_warnings(cocotb_runner.build_hdl(options, compiler_arguments, target, target, ("1ps", "1ps")))
        return target / COCOTB_TOP

    if build.simulator is Simulator.ICARUS:
        compile_sources([*get_board_sources(), *get_rtl_sources(build.rtl)], directory)
        return

    def compile_once(scratch: Path) -> Path:
        _announce_compilation(build, announce)
        return compile_sources(sources, scratch)

    # A Panel takes no flags from its user, so the preprocessed sources identify its program exactly.
    tools.require_libpython()
    arguments += ["--no-public-flat-rw", *(TRACE if build.trace else ())]
    sources = _get_verilator_sources(build)
    key = [*get_source_key(arguments, sources), *flags.get_make_variables(), metadata.version("cocotb")]
    key.append(tools.get_program_fingerprint(tools.find_compiler()))
    (directory / COCOTB_TOP).symlink_to(get_or_build("board-verilator", key, compile_once))


def compile_native_library(build: Build, announce: Callable[[str], None] = lambda text: None) -> Path:
    """Return the native library for `build`. `announce` is notified of a compilation or a slower fallback."""
    config, on_compile = _get_native_config(build), partial(_announce_compilation, build, announce)
    if build.plain or build.coverage:
        return verilate("board-plain", config, on_compile)
    try:
        if not (reason := _get_unsupported_reason(config)):
            return verilate("board-native", config, on_compile, regrouped_board=build.hardware)
    except ToolError as error:  # Nothing is cached then, so the next run tries again.
        reason = f"regrouping failed: {str(error).splitlines()[-1]}"
    library = verilate("board-plain", config, on_compile)  # which shows the true error, if it is the design's
    announce(f"The native engine runs Verilator's own code, which is slower, because {reason}.")
    return library


def _get_unsupported_reason(config: BuildConfig) -> str:
    """Return the reason why the design of `config` must not be regrouped, or an empty string."""
    if (release := tools.find_verilator().release) not in synchronous.TESTED_VERILATORS:
        return "regrouping was never tested with Verilator {}.{:03}".format(*release)

    def write_reason(directory: Path) -> Path:
        config.translate_to_cpp(directory)
        (directory / "reason.txt").write_text(synchronous.get_unsupported_reason(directory), "utf-8")
        return directory / "reason.txt"

    return get_or_build("reason.txt", [*edge_loop.SOURCES, *config.translation_key], write_reason).read_text("utf-8")
