"""The plan of a `regress` run: each test module of each bench, once for each seed."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from paneltwin_tb.runner.bench import Bench
from paneltwin_tb.runner.selection import Selection
from paneltwin_tb.runner.tools import Simulator, ToolError
from paneltwin_tb.runner.variables import get_bench_name
from paneltwin_tb.runner.verdict import compile_filter, split_filter


@dataclass(frozen=True)
class PlannedBench:
    """A bench's configuration, which is serialized to the workers as JSON."""

    name: str  # of the directory; unique in the plan
    directory: str
    simulator: str  # empty until it is read from the Makefile
    variables: Mapping[str, str]
    code_coverage: bool
    build_directory: str
    pattern: str = ""
    modules: Sequence[str] = ()  # those that have a selected test

    def create_bench(self) -> Bench:
        simulator = Simulator(self.simulator) if self.simulator else None
        directory, variables = Path(self.directory), {**self.variables, "WAVES": "0"}
        build_directory = Path(self.build_directory)
        return Bench(directory, simulator, variables, coverage=self.code_coverage, build_directory=build_directory)


@dataclass(frozen=True)
class Simulation:
    bench: PlannedBench
    module: str
    seed: int

    @property
    def class_name(self) -> str:
        return f"{self.bench.name}.{self.bench.simulator}.{self.module}"

    @property
    def name(self) -> str:
        return f"{self.class_name}-{self.seed}"


def list_simulations(benches: Sequence[PlannedBench], seeds: Sequence[int]) -> Iterator[Simulation]:
    return (Simulation(bench, module, seed) for seed in seeds for bench in benches for module in bench.modules)


def find_benches(directories: Sequence[Path]) -> dict[str, Path]:
    """Return the benches in `directories` by unique name. A directory without a Makefile is searched one level down."""
    benches: list[Path] = []
    for directory in directories:
        if not directory.is_dir():
            raise ToolError(f"{directory} {'is no directory' if directory.exists() else 'does not exist'}.")
        candidates = [directory] if _has_makefile(directory) else sorted(directory.iterdir())
        bench_directories = list(filter(_has_makefile, candidates))
        if not bench_directories:
            raise ToolError(f"{directory} has no Makefile, and neither has any directory in it.")
        benches += [path.resolve() for path in bench_directories]
    names = {get_bench_name(path): path for path in benches}
    if len(names) < len(set(benches)):
        root = Path(os.path.commonpath(benches)).parent
        names = {"/".join(path.relative_to(root).parts): path for path in benches}
    return names


def _has_makefile(directory: Path) -> bool:
    return any((directory / name).is_file() for name in ("Makefile", "makefile", "GNUmakefile"))


def prepare_benches(
    benches: Sequence[PlannedBench], pattern: str, jobs: int
) -> tuple[list[PlannedBench], str, list[str]]:
    """Build `benches`. Return them with their modules, the fingerprint of their sources, and the builds' notes."""
    compile_filter(pattern)

    def prepare_bench(planned: PlannedBench) -> tuple[PlannedBench, list[str], str, list[str]]:
        bench = planned.create_bench()
        description = bench.description
        bench_pattern = pattern or description.test_filter
        compile_filter(bench_pattern)
        try:
            tests = bench.compiled.list_tests(Selection(description.modules, bench_pattern), description.run_options)
        except ToolError as error:
            raise ToolError(f"{planned.directory}: {error}") from None
        names = [name for module_tests in tests.values() for name in module_tests]
        if not pattern:
            _require_matches(bench_pattern, names, planned.directory)
        planned = replace(
            planned, simulator=description.build_options.simulator, pattern=bench_pattern, modules=list(tests)
        )
        return planned, names, bench.get_fingerprint(), bench.get_build_notes()

    with ThreadPoolExecutor(jobs) as pool:
        completed, names, fingerprints, notes = zip(*pool.map(prepare_bench, benches), strict=True)
    _require_matches(pattern, [name for group in names for name in group], "--filter")
    design = hashlib.sha256(repr((fingerprints, pattern, dict(benches[0].variables))).encode()).hexdigest()[:12]
    return list(completed), design, list(dict.fromkeys(note for group in notes for note in group))


def _require_matches(pattern: str, names: Sequence[str], source: str) -> None:
    for part in split_filter(pattern):
        if not any(compile_filter(part).search(name) for name in names):
            raise ToolError(
                f"{source}: no test matches {part!r}. Only the modules in COCOTB_TEST_MODULES are searched."
                if part
                else f"{source}: the test modules have no test."
            )
