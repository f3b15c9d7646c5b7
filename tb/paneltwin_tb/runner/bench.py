"""A directory with a bench's Makefile, built and run through cocotb's Python runner."""

import hashlib
import pickle
import shutil
import sys
import tempfile
import weakref
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from filelock import FileLock

from paneltwin_tb.board.layout import RTL
from paneltwin_tb.runner import cocotb_runner, tools, tracing
from paneltwin_tb.runner.compilation import compile_bench, get_files_read
from paneltwin_tb.runner.description import DESCRIPTION_VARIABLE, BenchDescription
from paneltwin_tb.runner.junit import Case
from paneltwin_tb.runner.run_options import DEFAULT_STALL_TIMEOUT, RunOptions
from paneltwin_tb.runner.selection import Selection
from paneltwin_tb.runner.simulation import CompiledBench, get_name_pattern
from paneltwin_tb.runner.tools import Simulator, ToolError
from paneltwin_tb.runner.verdict import SIMULATION


class Bench:
    """A bench that is built at most once, in `build_directory` or a temporary directory.

    Processes with the same `build_directory` share the build. `variables` are passed on make's command line. If
    `simulator` is None, the Makefile selects it.
    """

    def __init__(
        self,
        directory: Path,
        simulator: Simulator | None = None,
        variables: Mapping[str, int | str] = {},
        rtl: Path = RTL,
        waves: bool = False,
        coverage: bool = False,
        build_directory: Path | None = None,
    ) -> None:
        self.directory = directory.resolve()
        self._variables = {
            **variables,
            **({"SIM": simulator} if simulator else {}),
            **({} if rtl == RTL else {"RTL": rtl.resolve()}),
        }
        self._waves, self._coverage = waves, coverage
        self._build_directory = build_directory

    @cached_property
    def _temporary_directory(self) -> Path:
        path = Path(tempfile.mkdtemp(prefix="paneltwin-"))
        weakref.finalize(self, shutil.rmtree, path, ignore_errors=True)
        return path

    @cached_property
    def description(self) -> BenchDescription:
        file = self._temporary_directory / "description.pickle"
        env = cocotb_runner.get_clean_environment() | {
            DESCRIPTION_VARIABLE: str(file),
            "PANELTWIN_PYTHON": sys.executable,
        }
        env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
        command = [tools.require_program("make", "make"), "-s", "paneltwin-describe"]
        command += [f"{name}={value}" for name, value in self._variables.items()]
        lock_directory = self._build_directory.parent if self._build_directory else self._temporary_directory
        with FileLock(lock_directory / "make.lock"):
            try:  # It may generate sources, so only one make runs at a time.
                tools.run_command(command, self.directory, env)
            except ToolError as error:
                if "No rule to make target 'paneltwin-describe'" in str(error):
                    raise ToolError(
                        f"{self.directory}: its Makefile must have `include $(shell paneltwin config --makefile)`."
                    ) from None
                raise ToolError(f"{self.directory}: {error}") from None
        description: BenchDescription = pickle.loads(file.read_bytes())
        is_verilator = description.build_options.simulator is Simulator.VERILATOR
        if self._coverage and not is_verilator:
            raise ToolError("line, branch and toggle coverage need Verilator. Add --sim verilator.")
        waves = self._waves or description.build_options.waves
        options = replace(description.build_options, waves=waves, coverage=self._coverage)
        return replace(description, build_options=options)

    @cached_property
    def compiled(self) -> CompiledBench:
        description, directory = self.description, self._build_directory or self._temporary_directory / "build"
        options = description.build_options
        inherited = cocotb_runner.INHERITED_VARIABLES
        env = {name: value for name, value in description.env.items() if name not in inherited}

        def run_compiler(arguments: list[str]) -> str:
            return cocotb_runner.build_hdl(
                options, arguments, directory, self.directory, description.timescale, env, description.make_arguments
            )

        directory.mkdir(parents=True, exist_ok=True)
        with FileLock(directory / "paneltwin.lock"):
            if not (directory / "paneltwin.notes").exists():
                notes = compile_bench(options, description.compile_arguments, directory, self.directory, run_compiler)
                (directory / "paneltwin.notes").write_bytes("\n".join(notes).encode("utf-8", "surrogateescape"))
        return CompiledBench(
            options.simulator, options.top, directory, self.directory, description.prefix, description.run_arguments,
            description.plusargs, env,
        )  # fmt: skip

    def get_build_notes(self) -> list[str]:
        return (self.compiled.build_directory / "paneltwin.notes").read_text("utf-8", "replace").splitlines()

    def get_fingerprint(self) -> str:
        """Return a hash of the contents of the HDL that was compiled, and of the Python in the bench's directory."""
        compiled = self.compiled
        files = get_files_read(compiled.simulator, compiled.build_directory, self.directory)
        sources = {path for path in files if not path.is_relative_to(compiled.build_directory.resolve())}
        sources |= set(self.directory.glob("*.py"))
        digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in sources)
        return hashlib.sha256(b"".join(digests)).hexdigest()

    def run(
        self,
        module: str,
        tests: Iterable[str],
        directory: Path,
        seed: int,
        view_directory: Path | None = None,
        window: tuple[float, float] = (0.0, tracing.LONGEST),
    ) -> dict[str, Case]:
        """Run the named tests of `module` in one simulation, and return the result of each.

        `directory` is as for `simulate`. An error outside the tests fails them all, as does a test with no result.
        """
        names = list(tests)
        options = replace(
            self.description.run_options,
            window=window if self.description.build_options.waves else (),
            view_directory=str((view_directory or self._temporary_directory).resolve()),
            stall_timeout=DEFAULT_STALL_TIMEOUT,
        )
        cases = self.simulate(Selection([module], get_name_pattern(names)), seed, options, directory)
        by_name = {case.name: case for case in cases}
        error = next((case for case in cases if case.module == SIMULATION), None)
        missing = Case(module, "", "failed", 0.0, "the test did not run", "The test did not run.")
        return {name: replace(error or by_name.get(name, missing), name=name) for name in names}

    def simulate(self, tests: Selection, seed: int, options: RunOptions, directory: Path) -> list[Case]:
        """Run `tests` with `seed`. Write simulation.log, and coverage.dat if coverage is enabled, to `directory`."""
        coverage = [f"+verilator+coverage+file+{directory.resolve() / 'coverage.dat'}"] if self._coverage else []
        compiled = replace(self.compiled, plusargs=[*self.compiled.plusargs, *coverage])
        return compiled.run(tests, seed, options, directory / "simulation.log")
