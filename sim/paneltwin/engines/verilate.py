"""Builds a shared library from HDL and one C++ file with Verilator, for the engines that run without cocotb."""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from paneltwin.engines import edge_loop
from paneltwin_tb.board import Hardware
from paneltwin_tb.runner import tools
from paneltwin_tb.runner.cache import get_or_build
from paneltwin_tb.runner.compilation import check_warnings
from paneltwin_tb.runner.flags import CXX_FLAGS, OPTIMIZATION_FLAGS, SEMANTIC_FLAGS, get_include_flags

# Without --no-MMD, make would read a dependency file, which cannot represent paths with spaces.
_FLAGS = ["--cc", "--exe", "--no-MMD", "--timescale", "1ps/1ps", *OPTIMIZATION_FLAGS, *SEMANTIC_FLAGS]
_CXX_FLAGS = [*CXX_FLAGS, "-fPIC", "-fvisibility=hidden", "-include", "first.h"]
# Verilator's runtime dominates a first build. As one translation unit it compiles in less than half the time.
_RUNTIME_RULE = """runtime.o:
\t$(CXX) -O1 $(CXXFLAGS) $(CPPFLAGS) $(patsubst %.o,-include %.cpp,$(VK_GLOBAL_OBJS)) -x c++ -c /dev/null -o $@
"""
_PROFILING_RULE = """profiler.o: edge_loop.cpp
\t$(CXX) -O0 $(CXXFLAGS) $(CPPFLAGS) -DPANELTWIN_PROFILING -c $< -o $@
"""


@dataclass(frozen=True)
class BuildConfig:
    prefix: str
    main: Path
    flags: Sequence[str]  # Verilator's
    sources: Sequence[Path]
    features: Sequence[str] = ()  # flags that affect Verilator's runtime library
    header: Path | None = None  # included before every file
    defines: Sequence[str] = ()  # flags for the C++ of the design

    @cached_property
    def translation_key(self) -> list[str | Path]:
        """The cache key of all inputs to `translate_to_cpp`."""
        source_key = get_source_key([*self.features, *self.flags], self.sources)
        return [*_FLAGS, self.prefix, self.main, Path(__file__), *source_key]

    def translate_to_cpp(self, output_directory: Path) -> None:
        """Run Verilator on `sources`, writing its C++ to `output_directory`."""
        verilator = tools.find_verilator()
        shutil.copy(self.main, output_directory / "main.cpp")
        command = [verilator.program, *_FLAGS, "--prefix", self.prefix, *self.features, *self.flags]
        command += [*get_include_flags(self.sources), "--Mdir", ".", *map(str, self.sources), "main.cpp"]
        check_warnings(tools.run_command(command, output_directory, verilator.env))


def get_source_key(flags: Sequence[str], sources: Sequence[Path]) -> list[str | Path]:
    """Return the cache key of `sources` and `flags`. The preprocessor output covers the included files."""
    verilator = tools.find_verilator()
    program = (
        verilator.version if verilator.root else tools.get_program_fingerprint(verilator.program) + verilator.version
    )
    command = [verilator.program, "-E", "-P", *flags, *get_include_flags(sources), *map(str, sources)]
    with tempfile.TemporaryDirectory(prefix="paneltwin-") as empty_directory:
        return [program, *flags, *sources, tools.run_command(command, Path(empty_directory), verilator.env)]


def verilate(
    name: str,
    config: BuildConfig,
    on_compile: Callable[[], None] = lambda: None,
    regrouped_board: Hardware | None = None,
) -> Path:
    """Build the shared library `name`, or reuse the cached one, and return its path.

    With `regrouped_board`, `edge_loop` rewrites the code of the clock edge after a profiling run on that hardware.
    """
    verilator, cxx = tools.find_verilator(), tools.find_compiler()
    header = config.header.read_text("utf-8") if config.header else ""
    runtime_key = [verilator.version, tools.get_program_fingerprint(cxx), *config.features, *_CXX_FLAGS, header]
    runtime_key += [_RUNTIME_RULE, *(os.environ.get(variable, "") for variable in ("CXXFLAGS", "CPPFLAGS"))]

    def build_library(output_directory: Path) -> Path:
        config.translate_to_cpp(output_directory)
        on_compile()
        (output_directory / "first.h").write_text(header)
        (output_directory / "goals.mk").write_text(_RUNTIME_RULE + _PROFILING_RULE)
        command = [tools.require_program("make", "make"), "-j2", "-f", f"{config.prefix}.mk", "-f", "goals.mk"]
        command += [f"CXX={cxx}", f"PYTHON3='{sys.executable}'", "OBJCACHE=", "VM_PARALLEL_BUILDS=0", "OPT_FAST=-O1"]
        if verilator.root:  # make does not support spaces in paths, so it gets only copies and symlinks
            (output_directory / "root").symlink_to(verilator.root)
            command.append("VERILATOR_ROOT=root")
        env = {key: value for key, value in os.environ.items() if key not in ("MAKEFLAGS", "MFLAGS")}

        def make_objects(targets: list[str], defines: Sequence[str] = ()) -> None:
            user_flags = " ".join([*_CXX_FLAGS, *defines])
            tools.run_command([*command, f"USER_CPPFLAGS={user_flags}", *targets], output_directory, env)

        def build_runtime(_: Path) -> Path:
            make_objects(["runtime.o"])
            return output_directory / "runtime.o"

        def link_objects(output: str, objects: list[str], *options: str) -> Path:
            tools.run_command([cxx, "-o", output, *objects, *tools.get_thread_link_flags(), *options], output_directory)
            return output_directory / output

        # Verilator selects its runtime's sources and flags from the design and the user's flags.
        makefiles = "".join(path.read_text("utf-8") for path in sorted(output_directory.glob(f"{config.prefix}*.mk")))
        library = re.findall(r"^VM_(?:GLOBAL_\w+|USER_CFLAGS|TIMING|TRACE\w*|COVERAGE) (?:.*\\\n)*.*", makefiles, re.M)
        runtime = str(get_or_build("runtime.o", [*runtime_key, *library], build_runtime))  # which designs share

        model, defines = f"{config.prefix}__ALL.o", list(config.defines)
        objects = [model, "main.o"]
        if regrouped_board:
            loop = edge_loop.EdgeLoop(output_directory, regrouped_board)
            defines.append("-DPANELTWIN_EDGE_LOOP")
            make_objects(["profiler.o", model], defines)
            loop.apply_profile(link_objects("profiler", ["profiler.o", model, runtime]))
            objects.insert(0, "edge_loop.o")
        make_objects(objects, defines)
        return link_objects("linked", [*objects, runtime], "-shared")

    generator_sources = edge_loop.SOURCES if regrouped_board else ()
    key = [*runtime_key, *config.defines, *generator_sources, *config.translation_key]
    return get_or_build(name, key, build_library)
